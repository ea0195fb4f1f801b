import { Level, type Log } from '../../base/log.js';
import { codeOf } from '../../base/system-error.js';
import { fromBytes } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import { hasTrait } from '../../rules/action-traits.js';
import { Actions, runsProgram } from '../../sink/actions/actions.js';
import type { SinkCounters } from '../../sink/counters.js';
import { FailureError, failureOf } from '../../sink/outputs/failure.js';
import type { PendingMessage, StoreDeadLetter } from '../../sink/outputs/pending-message.js';
import { policySchema } from '../../sink/outputs/policy.js';
import { Sender, type SenderOptions, type Writer } from '../../sink/outputs/sender.js';
import { type ActionRecord, effectOf } from '../../sink/record.js';
import type { DeliverSettings } from './settings.js';

export interface ActionContext {
  readonly settings: DeliverSettings;
  readonly log: Log;
  readonly counters: SinkCounters;
  readonly deadLetter: StoreDeadLetter;
  onStdoutError(error: Error): void;
}

/** Few, since what a sender holds stays in memory for as long as its target is dead. */
const RECORDS_A_TARGET = 32;

type Attempt = Promise<Error | undefined>;

/** A program may have done half of its work, and no wait cures a wrong name. */
function isFinal(effect: Effect, error: Error): boolean {
  if (runsProgram(effect) || error instanceof RangeError) return true;
  const code = codeOf(error) ?? '';
  return (
    /^E(?:NAMETOOLONG|ISDIR|NOTDIR|MSGSIZE)$/.test(code) || (code === 'ENOENT' && hasTrait(effect.action, 'writes'))
  );
}

const describe = ({ action, target }: ActionRecord) => `${action} ${JSON.stringify(target.slice(0, 200))}`;

/** Records with the same result go to the same file or peer. A rule's commands differ in their values, and count as one. */
export function targetOf({ action, target, rule }: ActionRecord): string {
  return `${action} ${hasTrait(action, 'runs-program') && target !== '' ? rule : target.slice(0, 1000)}`;
}

/** Puts SEC's own actions behind the senders that named outputs use. */
export class ActionSenders {
  private readonly context: ActionContext;
  private readonly actions: Actions;
  private readonly policies: Readonly<Record<'program' | 'other', SenderOptions['policy']>>;

  constructor(context: ActionContext) {
    const { settings, counters, onStdoutError } = context;
    const { resumeRetryCount, resumeInterval, maxChildren, outputBuffer } = settings;
    this.context = context;
    // Commands that the senders hold must find a place to wait; the others wait before them.
    const limits = { childPatience: 0, maxWaitingChildren: Number.POSITIVE_INFINITY };
    this.actions = new Actions({ ...settings, ...limits }, counters, { onStdoutError });
    const usual = policySchema.parse({});
    const policy = (most: number, workerThreads: number) => ({
      ...usual,
      resumeRetryCount,
      resumeInterval,
      queue: {
        ...usual.queue,
        highWatermark: most,
        lowWatermark: most - 1,
        maxBytes: outputBuffer / 32,
        workerThreads,
        dequeueBatchSize: most / workerThreads,
      },
    });
    // A rule whose commands hang leaves room for those of the others.
    const children = Math.max(1, Math.floor(maxChildren * 0.75));
    this.policies = { program: policy(children, children), other: policy(RECORDS_A_TARGET, 1) };
  }

  /**
   * Performs the action on the spot if it can, so that writes to files keep the order of the topic. If it cannot,
   * gives a sender for the target, to which the record must be offered next.
   */
  begin({ message: { record }, startSpan }: Omit<PendingMessage, 'done'>): Sender | undefined {
    const effect = effectOf(record);
    if (runsProgram(effect)) return this.sender(record, this.policies.program);
    const attempt = this.attempt(effect);
    if (attempt) return this.sender(record, this.policies.other, attempt);
    startSpan?.(record.action).end();
    this.context.counters.action(record.action).delivered++;
    return undefined;
  }

  reopen(): void {
    this.actions.reopen();
  }

  abandon(): void {
    this.actions.abandon();
  }

  /** `begun` is the attempt that is under way for `first`. */
  private sender(first: ActionRecord, policy: SenderOptions['policy'], begun?: Attempt): Sender {
    const { counters, log, deadLetter } = this.context;
    let unclaimed = begun;
    const writer: Writer = {
      write: async (batch, confirm) => {
        for (const [index, { pending }] of batch.entries()) {
          const { record } = pending.message;
          const effect = effectOf(record);
          const attempt = unclaimed && record === first ? unclaimed : this.attempt(effect);
          unclaimed = undefined;
          const error = await attempt;
          if (!error) confirm(index + 1);
          else {
            const kind = isFinal(effect, error) ? 'rejected' : 'outage';
            throw new FailureError({ ...failureOf(error), kind, culprit: record });
          }
        }
      },
    };
    return new Sender({
      name: first.action,
      policy,
      retriesPerOutage: true,
      writers: Array.from({ length: policy.queue.workerThreads }, () => writer),
      counters: counters.action(first.action),
      log: (level, message) => log(level, `${describe(first)} ${message}`, { rule: first.rule }),
      async deadLetters(messages, kind, reason) {
        await Promise.all(
          messages.map((message) => deadLetter({ kind, reason: `${describe(message.record)}: ${reason}`, message })),
        );
        return messages.length;
      },
    });
  }

  /** Undefined if it was done on the spot. */
  private attempt(effect: Effect): Attempt | undefined {
    if (effect.action === 'logonly') return void this.context.log(Level.notice, fromBytes(effect.text));
    let succeeded = false;
    const outcome = new Promise<Error | undefined>((resolve) => {
      this.actions.attempt(effect, (error) => {
        succeeded = !error;
        resolve(error);
      });
    });
    this.actions.files.flush();
    return succeeded ? undefined : outcome;
  }
}
