import { randomBytes } from 'node:crypto';
import { Level } from '../../base/log.js';
import { bytes, EMPTY } from '../../base/text.js';
import { monotonicSeconds } from '../../base/time.js';
import type { SinkCounters } from '../counters.js';
import { recordOf } from '../record.js';
import type { OutputSpec } from './config.js';
import { Connection } from './connection.js';
import { type Message, messageFor } from './message.js';
import type { OutputContext } from './output.js';
import type { PendingMessage, StoreDeadLetter } from './pending-message.js';
import { PolicyFilter } from './policy-filter.js';
import { Sender } from './sender.js';

export interface OutputSenderContext extends Omit<OutputContext, 'name'> {
  readonly counters: SinkCounters;
  readonly deadLetter: StoreDeadLetter;
}

const isAlert = ({ record }: Message) => record.action !== 'mark';

/** A named output at work: a sender with the output's connections, behind the policy that thins out its records. */
export class OutputSender extends Sender {
  readonly name: string;
  private readonly filter: PolicyFilter;
  private readonly connections: readonly Connection[];
  private readonly markTimer: NodeJS.Timeout | undefined;
  private lastWritten = Number.NEGATIVE_INFINITY;

  constructor(
    readonly spec: OutputSpec,
    context: OutputSenderContext,
    backup?: OutputSender,
  ) {
    const { name, policy } = spec;
    const log = (level: Level, message: string) => context.log(level, `output ${name} ${message}`, { output: name });
    const connections = Array.from(
      { length: policy.queue.workerThreads },
      () => new Connection(spec, { name, log: context.log, kafka: context.kafka }),
    );
    super({
      name,
      policy,
      writers: connections,
      backup,
      counters: context.counters.output(name, spec.type.name),
      log,
      onDelivered: (message) => {
        if (isAlert(message)) this.lastWritten = monotonicSeconds();
      },
      async deadLetters(messages, kind, reason) {
        const alerts = messages.filter(isAlert);
        if (alerts.length > 0) log(Level.error, `sends ${alerts.length} to dead letters: ${reason}`);
        await Promise.all(alerts.map((message) => context.deadLetter({ output: name, kind, reason, message })));
        return alerts.length;
      },
    });
    this.name = name;
    this.connections = connections;
    this.filter = new PolicyFilter(policy, this.counters, (pending) => this.enqueue(pending));
    if (policy.markInterval > 0) this.markTimer = setInterval(() => this.mark(), policy.markInterval * 1000).unref();
  }

  override offer(pending: PendingMessage): void {
    this.filter.offer(pending);
  }

  /** Stops holding repeats back. */
  flush(): void {
    this.filter.flush();
  }

  reopen(): void {
    if (!this.spec.type.outlivesReopen) for (const connection of this.connections) connection.reopen();
  }

  /** Stops at once, and gives back what is not done. */
  async close(): Promise<PendingMessage[]> {
    this.filter.flush();
    clearInterval(this.markTimer);
    const left = this.stop();
    await Promise.all(this.connections.map((connection) => connection.close()));
    return left.filter(({ message }) => isAlert(message));
  }

  private enqueue(pending: PendingMessage): void {
    const { discardMark, discardSeverity } = this.spec.policy.queue;
    if (this.length >= discardMark && pending.message.severity >= discardSeverity) {
      this.counters.drop('discard_mark');
      pending.done();
    } else super.offer(pending);
  }

  /** A heartbeat says nothing while records wait, so none is added then. */
  private mark(): void {
    const { writeAllMarkMessages, markInterval } = this.spec.policy;
    const waiting = this.suspendedBy ? !this.empty : !this.idle;
    if (waiting || (!writeAllMarkMessages && monotonicSeconds() - this.lastWritten < markInterval)) return;
    const time = Math.floor(Date.now() / 1000);
    const effect = { action: 'mark', time, rule: '', operation: EMPTY, words: [], text: bytes`-- MARK --` };
    const record = recordOf(randomBytes(16).toString('hex'), effect, { internal: 'mark' });
    this.enqueue({ message: { ...messageFor(record), facility: 5, severity: 6 }, done() {}, resent: true });
  }
}

/** Starts the outputs, each linked to its backup. */
export function startOutputs(specs: readonly OutputSpec[], context: OutputSenderContext): Map<string, OutputSender> {
  const started = new Map<string, OutputSender>();
  const start = (spec: OutputSpec): OutputSender => {
    const backup = specs.find(({ name }) => name === spec.backup);
    const sender = started.get(spec.name) ?? new OutputSender(spec, context, backup && start(backup));
    started.set(spec.name, sender);
    return sender;
  };
  return new Map(specs.map((spec) => [spec.name, start(spec)]));
}
