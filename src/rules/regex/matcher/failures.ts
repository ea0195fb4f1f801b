import type { Scope } from './frames.js';
import type { Step } from './program.js';

const MOST_BYTES = 64 * 1024 * 1024;

/** The positions from which a step is known to fail. This is what makes `(a+)+$` take linear time. */
export class Failures {
  private readonly bitmaps = new Map<number, Uint8Array>();
  private bytes = 0;

  constructor(
    private readonly steps: number,
    private readonly length: number,
  ) {}

  /** Undefined if failures of this step cannot be remembered. */
  of(step: Step, scope: Scope | undefined): Uint8Array | undefined {
    const key = (scope ? scope.context : 0) * this.steps + step.id;
    if (!step.memorable || !Number.isSafeInteger(key)) return undefined;
    let bitmap = this.bitmaps.get(key);
    if (!bitmap && this.bytes < MOST_BYTES) {
      bitmap = new Uint8Array((this.length >> 3) + 1);
      this.bytes += bitmap.length + 200;
      this.bitmaps.set(key, bitmap);
    }
    return bitmap;
  }
}

export function hasFailed(bitmap: Uint8Array, at: number): boolean {
  return ((bitmap[at >> 3] as number) & (1 << (at & 7))) !== 0;
}

/** The start of a round is left out: a round that takes nothing ends its loop, so what follows there differs. */
export function markFailed(bitmap: Uint8Array, from: number, to: number, scope: Scope | undefined): void {
  for (let at = scope?.at === from ? from + 1 : from; at <= to; at++) {
    bitmap[at >> 3] = (bitmap[at >> 3] as number) | (1 << (at & 7));
  }
}
