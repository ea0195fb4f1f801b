import { hash32 } from '../../base/hash.js';
import type { Bytes } from '../../base/text.js';

export type SkewsState = readonly (readonly [key: number, skew: number, streak: number])[];

/** They are saved with each offset, and a broker takes 4,096 characters there. */
const MOST_SKEWS = 64;
const STEADY = 3;
const WOBBLE_MS = 2000;

const hashOf = (key: Bytes | null) => (key === null ? 0 : hash32(key));

/** By record key, how far ahead the clocks of some sources are, in ms. A backlog does not show it as live records do. */
export class Skews {
  private readonly byKey: Map<number, { skew: number; streak: number; time?: number }>;

  constructor(saved: SkewsState = []) {
    this.byKey = new Map(saved.map(([key, skew, streak]) => [key, { skew, streak }]));
  }

  get isEmpty(): boolean {
    return this.byKey.size === 0;
  }

  /** The last that was seen. */
  last(key: Bytes | null): number | undefined {
    return this.byKey.get(hashOf(key))?.skew;
  }

  /** Only of a key whose last few records agreed on it. */
  steady(key: Bytes | null): number | undefined {
    const known = this.byKey.get(hashOf(key));
    return known && known.streak >= STEADY ? known.skew : undefined;
  }

  /** Records of one batch have one time, and do not bear each other out. */
  note(key: Bytes | null, skew: number, time: number): void {
    const hash = hashOf(key);
    const known = this.byKey.get(hash);
    const agrees = known !== undefined && Math.abs(skew - known.skew) <= WOBBLE_MS;
    this.byKey.delete(hash);
    const streak = agrees ? Math.min(STEADY, known.streak + Number(time !== known.time)) : 1;
    this.byKey.set(hash, { skew: Math.round(skew), streak, time });
    for (const oldest of this.byKey.keys()) if (this.byKey.size > MOST_SKEWS) this.byKey.delete(oldest);
  }

  /** A record of that key was on time. With no key it may be another source's, so the skew is only no longer steady. */
  refute(key: Bytes | null): void {
    const known = this.byKey.get(hashOf(key));
    if (key !== null) this.byKey.delete(hashOf(key));
    else if (known) known.streak = 0;
  }

  save(): SkewsState {
    return Array.from(this.byKey, ([key, { skew, streak }]) => [key, skew, streak]);
  }
}
