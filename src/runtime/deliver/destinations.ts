import { feedsEngine } from '../../rules/action-traits.js';
import { runsProgram } from '../../sink/actions/actions.js';
import type { OutputsConfig } from '../../sink/outputs/config.js';
import { type Message, messageFor } from '../../sink/outputs/message.js';
import { type OutputSender, type OutputSenderContext, startOutputs } from '../../sink/outputs/output-sender.js';
import type { DeadLetter } from '../../sink/outputs/pending-message.js';
import { isRoutable, route } from '../../sink/outputs/routes.js';
import { outputNameOf } from '../../sink/path.js';
import { type ActionRecord, effectOf } from '../../sink/record.js';
import { ActionScheduler } from './action-scheduler.js';
import type { ActionContext } from './action-senders.js';
import type { DeliveryRules } from './rules.js';

/** A named output, or, with an empty name, SEC's own actions. */
export type Destination = OutputSender | ActionScheduler;

/** What one destination is to do about one record, if anything. */
export type Disposition = { readonly send: Message } | { readonly refuse: DeadLetter } | undefined;

/** All that `deliver` can send to, and the judgement of which records go where. */
export class Destinations {
  readonly all: readonly Destination[];
  readonly own: ActionScheduler;
  readonly named: ReadonlyMap<string, OutputSender>;

  constructor(
    private readonly config: OutputsConfig,
    private readonly rules: DeliveryRules,
    private readonly context: OutputSenderContext & ActionContext,
  ) {
    this.own = new ActionScheduler(context);
    this.named = startOutputs(config.outputs, context);
    this.all = [this.own, ...this.named.values()];
  }

  /** Nothing is being sent: what is left, if anything, waits for a retry. */
  get idle(): boolean {
    return this.all.every((destination) => destination.idle);
  }

  /** Each destination reads at its own pace, so each judges for itself, under the rules of that moment. */
  judge(record: ActionRecord, destination: Destination): Disposition {
    if (feedsEngine(record.action)) return undefined;
    const named = outputNameOf(effectOf(record));
    const { messages, discarded } = route(this.config.routes, record, named);
    if (destination !== this.own) {
      const message = messages.get(destination.name);
      return message && this.vet(message, destination.name);
    }
    if (discarded) return void this.context.counters.action(record.action).drop('route');
    if (named === undefined) return this.vet(messageFor(record), undefined);
    if (!isRoutable(record.action)) return void this.named.get(named)?.reopen();
    return this.named.has(named) ? undefined : this.vet(messageFor(record), named);
  }

  /** For a dead letter, which goes to the output that it failed at and to no other. */
  judgeAgain(record: ActionRecord, output: string | undefined, destination: Destination): Disposition {
    if (destination !== (this.named.get(output ?? '') ?? this.own) || feedsEngine(record.action)) return undefined;
    const { messages } = route(this.config.routes, record, output);
    return this.vet(messages.get(output ?? '') ?? messageFor(record), output);
  }

  reopen(): void {
    for (const destination of this.all) destination.reopen();
  }

  async close(): Promise<void> {
    await Promise.all(this.all.map((destination) => destination.close()));
  }

  private vet(message: Message, output: string | undefined): Disposition {
    const { record } = message;
    const effect = effectOf(record);
    const refuse = (kind: DeadLetter['kind'], reason: string) => ({ refuse: { output, kind, reason, message } });
    const what = JSON.stringify(`${record.action} ${record.target}`.slice(0, 200).trim());
    if (!this.rules.allows(effect)) return refuse('not_permitted', `no loaded rule has the action ${what}`);
    if (output !== undefined && !this.named.has(output)) {
      return refuse('no_such_output', `there is no output ${JSON.stringify(output)} (see --outputs)`);
    }
    if (output === undefined && runsProgram(effect) && !this.context.settings.allowExec) {
      return refuse('not_permitted', `${what} runs a program, which needs --allow-exec`);
    }
    return { send: message };
  }
}
