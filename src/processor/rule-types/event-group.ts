import { detach } from '../../base/text.js';
import type { Trigger } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import type { Operation } from '../operations.js';
import { fill } from '../render.js';
import { count, forgetBefore, ignore, type OperationType, slide } from './type.js';

const isCounting = (operation: Operation): boolean => !operation.fired || operation.table.owner.rule.multact;

function matchesGroupPattern({ table, group, times = [] }: Operation): boolean {
  const { owner } = table;
  const pattern = owner.rule.groupPattern;
  if (!pattern) return true;
  const tokens = group?.tokens ?? [];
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

function note(operation: Operation, now: number, kind: number, values: Values): boolean {
  const { owner } = operation.table;
  const { triggers, groupPattern } = owner.rule;
  const { maxStored } = owner.core.settings;
  if ((operation.times?.length ?? 0) >= maxStored) {
    owner.overLimit('stored', `an event was not counted, as one window holds ${maxStored} (--max-stored)`);
    return false;
  }
  operation.group ??= { kinds: [], tokens: groupPattern && [], counts: triggers.map(() => 0) };
  const { kinds, tokens, counts } = operation.group;
  count(operation, now);
  kinds.push(kind);
  tokens?.push(detach(fill((triggers[kind] as Trigger).token, values)));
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

function check(operation: Operation, kind: number, values: Values, counted: boolean): void {
  const { owner } = operation.table;
  const { triggers } = owner.rule;
  const list = triggers[kind]?.count;
  if (list && operation.alive) owner.run(list, values);
  if (!counted || !operation.alive) return;
  if (triggers.some(({ thresh }, index) => (operation.group?.counts[index] ?? 0) < thresh)) return;
  if (!matchesGroupPattern(operation)) return;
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
    const counted = note(operation, now, kind, values);
    operation.run('init');
    check(operation, kind, values, counted);
  },
  repeat(operation, now, kind, values) {
    if (!isCounting(operation)) ignore(operation);
    check(operation, kind, values, isCounting(operation) && note(operation, now, kind, values));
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
