import { type Bytes, detach, joinBytes, textOf } from '../base/text.js';
import { type Effect, type Status, statusOf } from '../processor/effect.js';

export interface Alert {
  readonly time: number;
  readonly rule: string;
  readonly operation: Bytes;
  readonly action: string;
  readonly target: Bytes;
  readonly text: Bytes;
  readonly labels: readonly (readonly [name: string, value: Bytes])[];
  readonly status: Status;
  readonly cause: string | undefined;
  readonly evidence: readonly Bytes[];
}

const KEPT = 200;
/** More than the page shows, so that the page makes the visible cut. */
const LONGEST = 2048;
const MOST_EVIDENCE_LINES = 20;

const clip = (text: Bytes): Bytes => detach(text.slice(0, LONGEST));

/** The last few outside actions, for the status page. */
export class RecentAlerts {
  private readonly ring: Alert[] = [];
  private next = 0;

  /** `cause` names the input event for a reader, as in `logs/2@913`. */
  add(effect: Effect, cause?: string): void {
    this.ring[this.next] = {
      time: effect.time,
      rule: effect.rule,
      operation: clip(effect.operation),
      action: effect.action,
      target: clip(joinBytes(effect.words.map(textOf), ' ')),
      text: clip(effect.text),
      labels: Object.entries(effect.labels ?? {}).map(([name, value]) => [name, clip(value)]),
      status: statusOf(effect),
      cause,
      evidence: effect.evidence?.slice(-MOST_EVIDENCE_LINES).map(({ line }) => clip(line)) ?? [],
    };
    this.next = (this.next + 1) % KEPT;
  }

  newestFirst(): Alert[] {
    return [...this.ring.slice(this.next), ...this.ring.slice(0, this.next)].reverse();
  }
}
