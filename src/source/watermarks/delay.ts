import type { Bytes } from '../../base/text.js';

/** The longest delay that was needed lately, and when. */
export type DelayState = readonly [peak: number, at: number];

const PLATEAU_MS = 5 * 60_000;
const HALF_LIFE_MS = 10 * 60_000;
/** A source that was beyond the ceiling is taken to be catching up until it has been silent for this long. */
const CATCHING_UP_MS = 10_000;
/** With no key, a record is that source's if its stamp follows the last one this closely. */
const SAME_SOURCE_MS = 15_000;
const MOST_SOURCES = 1024;

/**
 * How far the watermark stays behind, to wait for records that are on their way. It is learned from how late they come:
 * it rises at once, and falls slowly. Times are in ms.
 */
export class Delay {
  value: number;
  readonly ceiling: number;
  private peak: number;
  private at: number;
  /** By key, the last record of each source that was beyond the ceiling. */
  private readonly catchingUp = new Map<Bytes | null, { stamp: number; at: number }>();

  constructor(
    readonly floor: number,
    ceiling: number,
    saved: DelayState = [0, 0],
  ) {
    this.ceiling = Math.max(floor, ceiling);
    [this.peak, this.at] = saved;
    this.value = Math.max(floor, Math.min(this.ceiling, this.peak));
  }

  /** Whether a record that far behind would change anything. */
  isRaisedBy(behind: number): boolean {
    return withMargin(behind) > this.value;
  }

  /** Takes a record that came that far behind. False if its source is one that nothing waits for. */
  learn(behind: number, key: Bytes | null, now: number): boolean {
    const stamp = now - behind;
    const last = this.catchingUp.get(key);
    const follows = last && (key !== null || Math.abs(stamp - last.stamp) <= SAME_SOURCE_MS);
    // A backlog that is sent at once passes through every delay below the ceiling, and says nothing of the usual delay.
    if (behind > this.ceiling || (follows && now - last.at < CATCHING_UP_MS)) {
      if (this.catchingUp.size >= MOST_SOURCES) this.catchingUp.clear();
      this.catchingUp.set(key, { stamp, at: behind > this.ceiling ? now : (last?.at ?? now) });
      return false;
    }
    this.value = this.peak = Math.min(this.ceiling, Math.ceil(withMargin(behind)));
    this.at = now;
    return true;
  }

  /** Lets it fall. */
  age(now: number): void {
    const fallen = this.peak * 2 ** (-Math.max(0, now - this.at - PLATEAU_MS) / HALF_LIFE_MS);
    this.value = Math.max(this.floor, Math.min(this.value, Math.ceil(fallen)));
  }

  save(): DelayState {
    return [this.peak, this.at];
  }
}

/** A source's next batch may take a little longer than its last. */
function withMargin(behind: number): number {
  return behind + Math.min(behind, 2000 + behind / 20);
}
