import { type ActionRecord, effectOf, recordKey, sizeOfLabels } from '../../sink/record.js';
import type { DeliveryRules } from './rules.js';

const MOST_RECORDS = 10_000;
const MOST_CHARACTERS = 16 << 20;
const LOOK_MS = 100;

interface Waiting {
  readonly record: ActionRecord;
  readonly key: string;
  readonly owner: unknown;
  readonly until: number;
  /** The `revision` of the rules that last refused it. */
  refusedBy: number;
  proceed(): void;
}

export interface WaitingHooks {
  /** The destination takes no records just now. */
  busy(): boolean;
  onRoom(): void;
}

const sizeOf = (record: ActionRecord) =>
  record.text.length + record.target.length + record.operation.length + sizeOfLabels(record) + 200;

/**
 * Records that no known rule allows. An edit may reach the stream first, so each waits a while for the rules to catch
 * up. Later records of its operation wait behind it, and all others pass.
 */
export class WaitingRecords {
  private readonly rules: DeliveryRules;
  private readonly hooks: WaitingHooks;
  /** Oldest first. */
  private readonly all = new Set<Waiting>();
  private readonly countByKey = new Map<string, number>();
  private characters = 0;
  /** A whole queue has waited in vain. Until it is empty, the oldest make room, so a flood holds up the others once. */
  private flooded = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(rules: DeliveryRules, hooks: WaitingHooks) {
    this.rules = rules;
    this.hooks = hooks;
  }

  /** No more records are to be read for now. */
  get full(): boolean {
    return this.atBound && !this.flooded;
  }

  private get atBound(): boolean {
    return this.all.size >= MOST_RECORDS || this.characters >= MOST_CHARACTERS;
  }

  /** `refused` says that the record would now go to dead letters, for whatever reason. */
  mustWait(record: ActionRecord, refused: boolean): boolean {
    if (this.all.size > 0 && this.countByKey.has(recordKey(record))) return true;
    return refused && this.rules.waitMs > 0 && !this.rules.allows(effectOf(record));
  }

  /** `proceed` is called once it is the record's turn, and the rules allow it or its time is up. */
  add(record: ActionRecord, owner: unknown, proceed: () => void): void {
    for (const oldest of this.all) {
      if (!this.flooded || !this.atBound) break;
      this.remove(oldest);
      oldest.proceed();
    }
    const key = recordKey(record);
    this.all.add({ record, key, owner, proceed, until: performance.now() + this.rules.waitMs, refusedBy: -1 });
    this.countByKey.set(key, (this.countByKey.get(key) ?? 0) + 1);
    this.characters += sizeOf(record);
    this.timer ??= setInterval(() => this.release(), LOOK_MS).unref();
  }

  /** Forgets records that another process will read again. */
  drop(owner: unknown): void {
    for (const waiting of this.all) if (waiting.owner === owner) this.remove(waiting);
    this.hooks.onRoom();
  }

  private release(): void {
    const now = performance.now();
    const held = new Set<string>();
    for (const waiting of this.all) {
      if (this.hooks.busy()) break;
      if (held.has(waiting.key)) continue;
      if (!this.isAllowed(waiting)) {
        if (now < waiting.until) {
          held.add(waiting.key);
          continue;
        }
        this.flooded ||= this.atBound;
      }
      this.remove(waiting);
      waiting.proceed();
    }
    this.hooks.onRoom();
    if (this.all.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
    this.flooded = false;
  }

  private isAllowed(waiting: Waiting): boolean {
    const rules = this.rules;
    if (waiting.refusedBy === rules.revision) return false;
    if (rules.allows(effectOf(waiting.record))) return true;
    waiting.refusedBy = rules.revision;
    rules.reportWaiting(waiting.record);
    return false;
  }

  private remove(waiting: Waiting): void {
    const others = (this.countByKey.get(waiting.key) ?? 1) - 1;
    if (others > 0) this.countByKey.set(waiting.key, others);
    else this.countByKey.delete(waiting.key);
    this.all.delete(waiting);
    this.characters -= sizeOf(waiting.record);
  }
}
