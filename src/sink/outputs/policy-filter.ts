import { isDeepStrictEqual } from 'node:util';
import type { OutputCounters } from '../counters.js';
import type { Message } from './message.js';
import type { PendingMessage } from './pending-message.js';
import type { Policy } from './policy.js';

/** An alert and its end often have one text, and neither is a repeat of the other. */
function sameAlert(a: Message, b: Message): boolean {
  return (
    a.record.text === b.record.text &&
    a.record.rule === b.record.rule &&
    a.host === b.host &&
    a.tag === b.tag &&
    a.record.status === b.record.status &&
    isDeepStrictEqual(a.record.labels, b.record.labels)
  );
}

/**
 * Thins out an output's messages as its policy asks. It goes by the records' own times, so a backlog
 * is thinned just as it would have been live.
 */
export class PolicyFilter {
  private previous: Message | undefined;
  /** The first repeat stays open until the summary is out, so that a crash cannot lose the count. */
  private repeats: { first: PendingMessage; last: Message; count: number; timer: NodeJS.Timeout } | undefined;
  private occurrences = 0;
  private lastOccurrence = Number.NEGATIVE_INFINITY;
  private lastPassed = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly policy: Policy,
    private readonly counters: OutputCounters,
    private readonly pass: (pending: PendingMessage) => void,
  ) {}

  offer(pending: PendingMessage): void {
    if (pending.resent) this.pass(pending);
    else if (!this.policy.repeatedMsgReduction) this.thin(pending);
    else if (this.previous && sameAlert(this.previous, pending.message)) this.repeat(pending);
    else {
      this.flush();
      this.previous = pending.message;
      this.thin(pending);
    }
  }

  /** Sends the summary of the repeats so far. */
  flush(): void {
    if (!this.repeats) return;
    const { first, last, count, timer } = this.repeats;
    this.repeats = undefined;
    clearTimeout(timer);
    const record = { ...last.record, text: `message repeated ${count} times: [${last.record.text}]` };
    // The repeats may have come from several sources, so losing the first one's does not cancel the summary.
    this.thin(count === 1 ? first : { ...first, cancelled: () => false, message: { ...last, record } });
  }

  private repeat(pending: PendingMessage): void {
    if (!this.repeats) {
      const timer = setTimeout(() => this.flush(), this.policy.repeatedMsgInterval * 1000).unref();
      this.repeats = { first: pending, last: pending.message, count: 1, timer };
      return;
    }
    this.repeats.last = pending.message;
    this.repeats.count++;
    this.counters.drop('repeat');
    pending.done();
  }

  private thin(pending: PendingMessage): void {
    const reason = this.reasonToDrop(pending.message);
    if (reason === undefined) this.pass(pending);
    else {
      this.counters.drop(reason);
      pending.done();
    }
  }

  private reasonToDrop(message: Message): 'nth_time' | 'interval' | undefined {
    const { execOnlyEveryNthTime: nth, execOnlyEveryNthTimeTimeout: timeout, execOnlyOnceEveryInterval } = this.policy;
    if (nth <= 1 && execOnlyOnceEveryInterval === 0) return undefined;
    const time = Date.parse(message.record.time) / 1000;
    if (nth > 1) {
      if (timeout > 0 && time - this.lastOccurrence > timeout) this.occurrences = 0;
      this.lastOccurrence = time;
      if (++this.occurrences < nth) return 'nth_time';
      this.occurrences = 0;
    }
    // Partitions are read in turns, so times can step back. One from long before is not silenced.
    if (Math.abs(time - this.lastPassed) < execOnlyOnceEveryInterval) return 'interval';
    this.lastPassed = time;
    return undefined;
  }
}
