// Searches the operations and contexts of a running process, for the status page.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { EngineView, TelemetryView } from './view.js';

export interface Found<Row> {
  readonly rows: Row[];
  readonly scanned: number;
  /** Why the search stopped early, or null if it saw everything. */
  readonly stopped: 'limit' | 'time' | null;
}

export interface Search<Item, Row> {
  list(engine: EngineView): Iterable<Item>;
  test(item: Item): boolean;
  /** Called at once, since the item may have changed by the time that the search ends. */
  row(item: Item, engine: EngineView, partition: number | undefined): Row;
  readonly limit: number;
  /** Aborted when the time is up, or when the visitor has gone. */
  readonly signal: AbortSignal;
}

const SLICE_MILLISECONDS = 5;
const CHECK_EVERY = 256;

/** Walks the state of every engine in short slices, so that a million entries do not hold up events or probes. */
export async function search<Item, Row>(view: TelemetryView, query: Search<Item, Row>): Promise<Found<Row>> {
  const rows: Row[] = [];
  let scanned = 0;
  let sliceEnds = performance.now() + SLICE_MILLISECONDS;
  for (const { engine, partition } of [...(view.engines?.() ?? [])]) {
    for (const item of query.list(engine)) {
      if (query.test(item)) {
        if (rows.length === query.limit) return { rows, scanned, stopped: 'limit' };
        rows.push(query.row(item, engine, partition));
      }
      if (++scanned % CHECK_EVERY === 0 && performance.now() > sliceEnds) {
        await nextTurn();
        if (query.signal.aborted) return { rows, scanned, stopped: 'time' };
        sliceEnds = performance.now() + SLICE_MILLISECONDS;
      }
    }
  }
  return { rows, scanned, stopped: null };
}
