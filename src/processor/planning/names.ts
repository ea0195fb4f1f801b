import { asBytes, type Bytes, bytes, EMPTY, fromBytes, joinBytes } from '../../base/text.js';
import { groupOf } from '../../rules/condition.js';
import type { Rule } from '../../rules/model.js';
import type { ByteSet } from '../../rules/regex/index.js';
import { spell, type Template, type Values, withDescription } from '../../rules/template.js';

/** Text that is known only at run time. */
export interface Hole {
  /** The match variable that fills it, if one does. */
  readonly slot: number | undefined;
  /** The bytes that it can hold, if that is known. */
  readonly bytes: readonly ByteSet[] | undefined;
}

/** A context name or a description, as a rule spells it: `texts` surround `holes`, so there is one more of them. */
export interface Name {
  readonly rule: Rule;
  readonly texts: readonly Bytes[];
  readonly holes: readonly Hole[];
}

function bytesOf(rule: Rule, index: number): ByteSet[] | undefined {
  const slot = rule.slots[index];
  if (!slot || slot.closing) return undefined;
  const sets: ByteSet[] = [];
  for (const trigger of rule.triggers) {
    const group = groupOf(slot, trigger);
    const bytes = group === undefined ? undefined : trigger.pattern.matcher.regex?.groupBytes(group);
    if (!bytes) return undefined;
    sets.push(bytes);
  }
  return sets;
}

export function nameOf(rule: Rule, template: Template, desc: Template = []): Name {
  const texts = [EMPTY];
  const holes: Hole[] = [];
  for (const part of withDescription(template, desc)) {
    if (typeof part === 'string') texts.push(asBytes(texts.pop() + part));
    else {
      holes.push(
        part.kind === 'slot'
          ? { slot: part.slot, bytes: bytesOf(rule, part.slot) }
          : { slot: undefined, bytes: undefined },
      );
      texts.push(EMPTY);
    }
  }
  return { rule, texts, holes };
}

export function spellName({ rule, texts, holes }: Name): Bytes {
  const spelt = holes.map(({ slot }) =>
    slot === undefined ? bytes`%...` : spell(rule.slots[slot] ?? { name: EMPTY, entry: undefined, closing: false }),
  );
  return joinBytes(texts.flatMap((text, index) => [text, spelt[index] ?? EMPTY]));
}

/** The name as a reason shows it. Reasons are for people, and so are Unicode. */
export function showName(name: Name): string {
  return fromBytes(spellName(name));
}

function canHold({ bytes }: Hole, byte: number): boolean {
  return bytes === undefined || bytes.some((set) => set.has(byte));
}

function unitsOf({ texts, holes }: Name): (number | Hole)[] {
  return texts.flatMap((text, index) => [...Buffer.from(text, 'latin1'), ...holes.slice(index, index + 1)]);
}

/** Whether some values make two names equal. */
export function canCoincide(a: Name, b: Name): boolean {
  const [startA = '', startB = '', endA = '', endB = ''] = [a.texts[0], b.texts[0], a.texts.at(-1), b.texts.at(-1)];
  if (!(startA.startsWith(startB) || startB.startsWith(startA)) || !(endA.endsWith(endB) || endB.endsWith(endA)))
    return false;
  const [left, right] = [unitsOf(a), unitsOf(b)];
  let row = new Set([0]);
  for (const unit of [...left, undefined]) {
    const below = new Set<number>();
    // A set also visits what is added while it is walked.
    for (const at of row) {
      const other = right[at];
      if (typeof other === 'object' || (typeof unit === 'object' && other !== undefined && canHold(unit, other)))
        row.add(at + 1);
      if (typeof unit === 'object' || (typeof other === 'object' && unit !== undefined && canHold(other, unit)))
        below.add(at);
      if (typeof unit === 'number' && unit === other) below.add(at + 1);
    }
    if (unit !== undefined) row = below;
  }
  return row.has(right.length);
}

export function haveSameText(a: Name, b: Name): boolean {
  return a.texts.length === b.texts.length && a.texts.every((text, index) => text === b.texts[index]);
}

/** The name as any rule that spells it so could fill it, since one may split a finished name where another does not. */
export function widened(name: Name, all: readonly Name[]): Name {
  const alike = all.filter((other) => haveSameText(name, other));
  const holes = name.holes.map(({ slot }, index): Hole => {
    const sets = alike.map((other) => other.holes[index]?.bytes);
    return { slot, bytes: sets.includes(undefined) ? undefined : sets.flatMap((set) => set ?? []) };
  });
  return { ...name, holes };
}

/** Whether the finished name shows where this hole's value begins and ends. */
export function isDetermined({ texts, holes }: Name, index: number): boolean {
  const stops = (hole: number, text = EMPTY) =>
    [...Buffer.from(text, 'latin1')].some((byte) => !canHold(holes[hole] as Hole, byte));
  const fromLeft = (upTo: number) => holes.every((_, hole) => hole >= upTo || stops(hole, texts[hole + 1]));
  const fromRight = (downTo: number) => holes.every((_, hole) => hole <= downTo || stops(hole, texts[hole]));
  const startKnown = fromLeft(index) || fromRight(index - 1);
  const endKnown = fromRight(index) || fromLeft(index + 1);
  return startKnown && endKnown;
}

/** Each way to read the values of a name's match variables back from a finished name, up to `most` of them. */
export function readingsOf({ texts, holes }: Name, finished: Bytes, most: number): Values[] {
  const readings: Values[] = [];
  if (!finished.startsWith(texts[0] as Bytes)) return readings;
  const values: (Bytes | undefined)[] = [];
  const failed = new Set<string>();
  function read(index: number, from: number): void {
    const text = texts[index] as Bytes;
    const hole = holes[index];
    if (!finished.startsWith(text, from) || failed.has(`${index} ${from}`)) return;
    const start = from + text.length;
    const before = readings.length;
    if (!hole && start === finished.length) readings.push([...values]);
    for (let end = start; hole && end <= finished.length && readings.length < most; end++) {
      if (hole.slot !== undefined) values[hole.slot] = finished.slice(start, end);
      read(index + 1, end);
      if (!canHold(hole, finished.charCodeAt(end))) break;
    }
    if (hole && readings.length === before) failed.add(`${index} ${from}`);
  }
  read(0, 0);
  return readings;
}
