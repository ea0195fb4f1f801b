import type { FieldValue } from '../../../events/field-value.js';
import type { Values } from '../../../rules/template.js';
import type { AggregateExpr } from '../../../rules/where/tree.js';
import { EventLog } from '../../operations/event-log.js';
import type { Accumulator } from './accumulator.js';
import { Distinct } from './distinct.js';
import { InOrder } from './in-order.js';
import { Count, Extreme, Percentile, Sum } from './numbers.js';

/** One of a rule's aggregates that has an argument. */
export interface Term extends Pick<AggregateExpr, 'name' | 'rank'> {
  /** The match variable that holds the argument's value, as JSON. */
  readonly slot: number;
}

/** One or more events of one second, with their part of each term. */
type Entry = [time: number, events: number, ...parts: unknown[]];
const PARTS = 2;

const ACCUMULATORS: Readonly<Record<Term['name'], (rank: number) => Accumulator>> = {
  count: () => new Count(),
  distinct: () => new Distinct(),
  sum: () => new Sum(false),
  avg: () => new Sum(true),
  min: () => new Extreme(true),
  max: () => new Extreme(false),
  percentile: (rank) => new Percentile(rank),
  inOrder: () => new InOrder(),
};

/** The events in a window, and their aggregates. An event costs about the same however many there are. */
export class Window {
  events = 0;
  readonly log: EventLog<Entry>;
  private readonly accumulators: readonly Accumulator[];

  constructor(
    terms: readonly Term[],
    /** The second at which it ends: that of its newest event, or the last to which it has slid. */
    public end = Number.NEGATIVE_INFINITY,
    log = new EventLog(),
  ) {
    this.log = log as EventLog<Entry>;
    this.accumulators = terms.map(({ name, rank = 0 }) => ACCUMULATORS[name](rank));
    for (const entry of this.log.entries()) this.account(entry, 'add');
  }

  value(term: number): FieldValue | undefined {
    return this.accumulators[term]?.value();
  }

  add(time: number, terms: readonly Term[], values: Values): void {
    const entry: Entry = [time, 1];
    for (const [index, { slot }] of terms.entries()) {
      const json = values[slot];
      entry.push(json === undefined ? null : this.accumulators[index]?.partOf(json, time));
    }
    this.end = Math.max(this.end, time);
    const last = this.log.changeable(time);
    if (last && this.merge(last, entry)) return;
    this.log.add(entry);
    this.account(entry, 'add');
  }

  dropBefore(time: number): void {
    this.log.dropBefore(time, (entry) => this.account(entry, 'remove'));
  }

  clear(): void {
    for (const entry of this.log.entries()) this.account(entry, 'remove');
    this.log.replace([]);
    this.end = Number.NEGATIVE_INFINITY;
  }

  /** False, with nothing changed, if some part of the entry cannot be merged. */
  private merge(last: Entry, entry: Entry): boolean {
    const { accumulators } = this;
    const merged: unknown[] = [];
    for (const [index, accumulator] of accumulators.entries()) {
      const [earlier, later] = [last[PARTS + index], entry[PARTS + index]];
      const part = earlier === null ? later : later === null ? earlier : accumulator.merge(earlier, later);
      if (part === undefined) return false;
      merged.push(part);
    }
    for (const [index, accumulator] of accumulators.entries()) {
      const [earlier, part] = [last[PARTS + index], merged[index]];
      if (part === earlier) continue;
      if (earlier !== null) accumulator.remove(earlier, last[0]);
      accumulator.add(part, last[0]);
      last[PARTS + index] = part;
    }
    last[1]++;
    this.events++;
    return true;
  }

  private account(entry: Entry, change: 'add' | 'remove'): void {
    this.events += change === 'add' ? entry[1] : -entry[1];
    for (const [index, accumulator] of this.accumulators.entries()) {
      const part = entry[PARTS + index];
      if (part !== null) accumulator[change](part, entry[0]);
    }
  }
}
