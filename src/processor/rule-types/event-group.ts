import { type Bytes, detach } from '../../base/text.js';
import type { Trigger } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import { fill } from '../actions/render.js';
import type { Operation } from '../operations/operation.js';
import { forgetBefore, hasRoom, isScattered, note, type Range, slide, windowsAround } from './counting.js';
import { ignore, type OperationType } from './type.js';

const isCounting = (operation: Operation): boolean => !operation.fired || operation.table.owner.rule.multact;

function matchesGroupPattern({ table }: Operation, tokens: Bytes[], times: number[]): boolean {
  const { owner } = table;
  const pattern = owner.rule.groupPattern;
  if (!pattern) return true;
  const text = tokens.join(' ');
  const { code } = pattern.matcher;
  try {
    const matched = code
      ? owner.core.perl().test(code, [text, tokens, times])
      : pattern.matcher.match(text, owner.core.event) !== null;
    return matched !== pattern.negated;
  } catch (error) {
    owner.survive(error, 'egpattern');
    return false;
  }
}

function count(operation: Operation, now: number, kind: number, values: Values): boolean {
  if (!hasRoom(operation)) return false;
  const { triggers, groupPattern } = operation.table.owner.rule;
  operation.group ??= { kinds: [], tokens: groupPattern && [], counts: triggers.map(() => 0) };
  const { kinds, tokens, counts } = operation.group;
  const at = note(operation, now);
  kinds.splice(at, 0, kind);
  tokens?.splice(at, 0, detach(fill((triggers[kind] as Trigger).token, values)));
  counts[kind] = (counts[kind] ?? 0) + 1;
  operation.trace('counted');
  return true;
}

function forget(operation: Operation, time: number): void {
  const gone = forgetBefore(operation, time);
  if (!operation.group) return;
  const { kinds, tokens, counts } = operation.group;
  for (const kind of kinds.splice(0, gone)) counts[kind] = (counts[kind] ?? 0) - 1;
  tokens?.splice(0, gone);
}

/** Whether every kind of event has reached its threshold, among all that were counted or within a range of them. */
function isComplete(operation: Operation, range?: Range): boolean {
  const { triggers } = operation.table.owner.rule;
  const { group, times = [] } = operation;
  const within = <Item>(items: Item[]) => (range ? items.slice(...range) : items);
  const kinds = within(group?.kinds ?? []);
  const seen = (kind: number) => (range ? kinds.filter((each) => each === kind).length : (group?.counts[kind] ?? 0));
  if (triggers.some(({ thresh }, kind) => seen(kind) < thresh)) return false;
  return matchesGroupPattern(operation, within(group?.tokens ?? []), within(times));
}

function check(operation: Operation, now: number, kind: number, values: Values, counted: boolean): void {
  const { owner } = operation.table;
  const { triggers } = owner.rule;
  const list = triggers[kind]?.count;
  if (list && operation.alive) owner.run(list, values);
  if (!counted || !operation.alive) return;
  const complete = isScattered(operation)
    ? windowsAround(operation, now).some((range) => isComplete(operation, range))
    : isComplete(operation);
  if (!complete) return;
  operation.fired = true;
  if (!isCounting(operation)) {
    operation.times = undefined;
    operation.group = undefined;
  }
  operation.run('action');
}

/** `end` may itself move the window, which must not run it again. */
const finishing = new WeakSet<Operation>();

function finish(operation: Operation): void {
  if (finishing.has(operation)) return;
  finishing.add(operation);
  operation.run('end');
  operation.end();
}

/** Counts several kinds of event in a sliding window, and acts when every kind has reached its threshold. */
export const eventGroup: OperationType = {
  start(operation, now, kind, values) {
    const counted = count(operation, now, kind, values);
    operation.run('init');
    check(operation, now, kind, values, counted);
  },
  repeat(operation, now, kind, values) {
    if (!isCounting(operation)) ignore(operation);
    check(operation, now, kind, values, isCounting(operation) && count(operation, now, kind, values));
  },
  expire(operation, now) {
    forget(operation, now - operation.table.owner.rule.window);
    if (slide(operation)) operation.run('slide');
    else finish(operation);
  },
  moved(operation) {
    forget(operation, operation.start);
    if (isCounting(operation) && !operation.times?.length) finish(operation);
  },
};
