import { printable } from '../../base/printable.js';
import { EMPTY, fromBytes } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import type { Engine } from '../../processor/engine.js';
import { type ActionMatcher, describeEffect } from './matcher.js';
import type { CheckStep } from './steps.js';

/** Beyond so many pairs, a diff compares the lists item by item. */
const MOST_PAIRS = 4_000_000;
const MOST_LINES = 40;
const LINES_BEFORE_A_CHANGE = 3;

function shorten(lines: readonly string[]): string[] {
  const more = lines.length - MOST_LINES;
  return more > 1 ? [...lines.slice(0, MOST_LINES), `  ... and ${more} more`] : [...lines];
}

/** How many of the items from `i` and `j` on can be paired in order. */
function pairings(
  wanted: readonly ActionMatcher[],
  got: readonly Effect[],
  start: number,
): (i: number, j: number) => number {
  const width = got.length + 1;
  if (wanted.length * width > MOST_PAIRS) return () => 0;
  const table = new Uint32Array((wanted.length + 1) * width);
  const at = (i: number, j: number) => table[i * width + j] ?? 0;
  for (let i = wanted.length - 1; i >= 0; i--) {
    for (let j = got.length - 1; j >= 0; j--) {
      const paired = wanted[i]?.matches(got[j] as Effect, start);
      table[i * width + j] = paired ? at(i + 1, j + 1) + 1 : Math.max(at(i + 1, j), at(i, j + 1));
    }
  }
  return at;
}

function diff(wanted: readonly ActionMatcher[], got: readonly Effect[], start: number): string[] {
  const detailed = wanted.some((matcher) => matcher.detailed);
  const at = pairings(wanted, got, start);
  const lines: string[] = [];
  for (let i = 0, j = 0; i < wanted.length || j < got.length; ) {
    const [matcher, effect] = [wanted[i], got[j]];
    const paired = matcher && effect && matcher.matches(effect, start);
    if (paired || (effect && (!matcher || at(i, j + 1) > at(i + 1, j)))) {
      lines.push(`${paired ? ' ' : '+'} ${describeEffect(got[j++] as Effect, start, detailed)}`);
      if (paired) i++;
    } else lines.push(`- ${wanted[i++]?.describe(start)}`);
  }
  const skipped = lines.findIndex((line) => !line.startsWith(' ')) - LINES_BEFORE_A_CHANGE;
  return shorten(skipped > 1 ? [`  ... ${skipped} as expected`, ...lines.slice(skipped)] : lines);
}

function visibleTo(matchers: readonly ActionMatcher[], effects: readonly Effect[]): readonly Effect[] {
  return matchers.some(({ action }) => action === 'event')
    ? effects
    : effects.filter(({ action }) => action !== 'event');
}

function checkActions({ expect, include, forbid }: CheckStep, effects: readonly Effect[], start: number): string[] {
  const list = (found: readonly Effect[], { detailed }: ActionMatcher) =>
    shorten(found.map((effect) => `  ${describeEffect(effect, start, detailed)}`));
  const lines: string[] = [];
  if (expect) {
    const got = visibleTo(expect, effects);
    if (got.length !== expect.length || !got.every((effect, index) => expect[index]?.matches(effect, start))) {
      lines.push('the actions differ (- expected, + actual)', ...diff(expect, got, start));
    }
  }
  for (const matcher of include) {
    if (effects.some((effect) => matcher.matches(effect, start))) continue;
    const got = visibleTo([matcher], effects);
    lines.push(
      `missing: ${matcher.describe(start)}`,
      ...(got.length > 0 ? list(got, matcher) : ['  there was no action']),
    );
  }
  for (const matcher of forbid) {
    const found = effects.filter((effect) => matcher.matches(effect, start));
    if (found.length > 0) lines.push(`forbidden: ${matcher.describe(start)}`, ...list(found, matcher));
  }
  return lines;
}

function checkState({ contexts, variables }: CheckStep, engine: Engine): string[] {
  const lines: string[] = [];
  const names = contexts.length > 0 ? [...engine.contexts()].flatMap(({ names }) => names.map(fromBytes)) : [];
  for (const [name, exists] of contexts) {
    if (names.includes(name) === exists) continue;
    const others =
      names.length > 0 ? `; these do: ${names.slice(0, 10).join(', ')}${names.length > 10 ? ', ...' : ''}` : '';
    lines.push(`the context ${name} ${exists ? `does not exist${others}` : 'exists'}`);
  }
  const texts = new Map(engine.variables());
  for (const [name, wanted] of variables) {
    const text = texts.get(name);
    if (fromBytes(text ?? EMPTY) === wanted) continue;
    lines.push(`%${name} is ${text === undefined ? 'not set' : `"${fromBytes(text)}"`}, and should be "${wanted}"`);
  }
  return lines.map(printable);
}

/** Says what is wrong, a line at a time. The first line is a heading. */
export function failuresOf(step: CheckStep, effects: readonly Effect[], engine: Engine, start: number): string[] {
  return [...checkActions(step, effects, start), ...checkState(step, engine)];
}
