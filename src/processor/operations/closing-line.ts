import type { Match } from '../../rules/pattern.js';
import { runsBeforePattern } from '../matching/candidates.js';
import type { CompiledCondition } from '../matching/compiled-condition.js';
import type { Operation } from './operation.js';
import type { OperationTable } from './operation-table.js';

const oldestFirst = (operations: Iterable<Operation>): Operation[] =>
  [...operations].sort((a, b) => a.serial - b.serial);

/** The operations that the line could close, oldest first. */
function candidates(table: OperationTable, closer: CompiledCondition): Operation[] {
  const index = runsBeforePattern(closer.condition, table.scope.settings) ? undefined : closer.condition.key;
  const tuples = index && closer.closingValues();
  if (!index || !tuples) return oldestFirst(table.byKey.values());
  let found: Operation[] = [];
  for (const tuple of tuples) {
    const match = table.byClosingKey.get(index.keyOf(tuple));
    if (match instanceof Set) found = found.concat([...match]);
    else if (match) found.push(match);
  }
  return found.length > 1 ? oldestFirst(new Set(found)) : found;
}

/** Offers the current event to the open operations of a pair, and says whether it closed any. */
export function closeOperations(table: OperationTable, closer: CompiledCondition): boolean {
  if (table.byKey.size === 0) return false;
  const { takesValues, pattern } = closer.condition;
  // A pattern that is the same for every operation is tried once.
  let shared: Match | null = null;
  if (!takesValues && !closer.before && !pattern.matcher.stateful) {
    shared = closer.capture();
    if (!shared) return false;
  }
  const time = table.scope.clock.eventTime;
  const { type } = table;
  let closed = false;
  for (const operation of candidates(table, closer)) {
    if (!type.closing?.whenOverdue && operation.alive && operation.due <= time) operation.end();
    if (!operation.alive || time < operation.start) continue;
    if (closer.before && !closer.before(operation.values)) continue;
    const captures = shared ?? closer.capture(operation.values);
    if (!captures) continue;
    const values = closer.bind(captures, operation.values);
    if (closer.after && !closer.after(values)) continue;
    if (operation.lateAt !== undefined && operation.isOverAt(time)) {
      operation.expire(time);
      continue;
    }
    if (!closed) table.actions.reporter.matched('2');
    closed = true;
    type.closing?.close(table.params, operation, values);
  }
  return closed;
}
