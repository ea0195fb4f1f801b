import { createHash } from 'node:crypto';

/** Offsets count from the committed one. */
export interface StoredTargets {
  /** All of SEC's own actions before this are done, but for those of the targets that are `behind`. */
  readonly read: number;
  /** By a hash of the target, its first record that is not done. */
  readonly behind: Readonly<Record<string, number>>;
}

/** More would not fit in an offset's metadata. */
const MOST_TARGETS = 150;

/** Two targets with one hash share the earlier position, which can only cause repeats. */
const hashOf = (target: string) => createHash('sha256').update(target).digest('base64url').slice(0, 8);

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && Number(value) >= 0;

/**
 * How far each target of SEC's own actions has got in one partition, so that a dead one does not make the next
 * process repeat what the others have done since.
 */
export class TargetPositions {
  /** Offsets that are not done, in rising order. */
  private readonly open = new Map<string, Set<number>>();
  /** What the process before this one had done. */
  private earlier: { read: number; behind: Map<string, number> } | undefined;

  constructor(committed: number, stored: unknown) {
    const { read, behind }: Partial<Record<keyof StoredTargets, unknown>> = Object(stored);
    if (!isCount(read) || typeof behind !== 'object' || behind === null) return;
    const positions = Object.entries(behind).map(([hash, at]) => [hash, committed + (isCount(at) ? at : 0)] as const);
    this.earlier = { read: committed + read, behind: new Map(positions) };
  }

  wasDone(target: string, offset: number): boolean {
    const earlier = this.earlier;
    return !!earlier && offset < earlier.read && offset < (earlier.behind.get(hashOf(target)) ?? earlier.read);
  }

  /** Gives a call that marks it done here too. */
  take(target: string, offset: number, done: () => void): () => void {
    const offsets = this.open.get(target) ?? new Set();
    this.open.set(target, offsets.add(offset));
    return () => {
      if (offsets.delete(offset) && offsets.size === 0) this.open.delete(target);
      done();
    };
  }

  /** `next` is the offset to be read next. Gives nothing if the one position of all targets says as much. */
  stored(committed: number, next: number): StoredTargets | undefined {
    if (this.earlier && next >= this.earlier.read) this.earlier = undefined;
    if ((this.open.size === 0 && !this.earlier) || this.open.size > MOST_TARGETS) return undefined;
    const behind = new Map([...(this.earlier?.behind ?? [])].map(([hash, at]) => [hash, Math.max(at, next)]));
    for (const [target, [first = next]] of this.open) {
      const hash = hashOf(target);
      behind.set(hash, Math.min(first, behind.get(hash) ?? first));
    }
    return {
      read: (this.earlier?.read ?? next) - committed,
      behind: Object.fromEntries([...behind].map(([hash, at]) => [hash, at - committed])),
    };
  }
}
