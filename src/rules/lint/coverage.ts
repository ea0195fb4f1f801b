import { asBytes, type Bytes, bytes, matchBytes, toBytes } from '../../base/text.js';
import type { Condition } from '../model.js';
import { anyEvent, type Pattern } from '../pattern.js';
import { samplesOf } from '../regex/analysis.js';
import { termsOf } from '../where/analysis.js';

const PROBES = bytes` .-_/:=07aZ`.split('');
const LONGEST_SAMPLE = 400;
const MOST_WORDS = 60;

const samplesByPattern = new WeakMap<Pattern, readonly Bytes[]>();

/** Whether a pattern that looks at nothing but the text matches it; undefined for any other pattern. */
function accepts({ matcher, negated }: Pattern, text: Bytes): boolean | undefined {
  try {
    const found =
      matcher.regex?.test(text) ?? (matcher.substring === undefined ? undefined : text.includes(matcher.substring));
    return found === undefined ? undefined : found !== negated;
  } catch {
    // A pattern that runs out of time has a warning of its own.
    return undefined;
  }
}

export function examplesOf(pattern: Pattern): readonly Bytes[] {
  let samples = samplesByPattern.get(pattern);
  if (!samples) {
    const { regex, substring } = pattern.matcher;
    samples = (regex ? samplesOf(regex) : substring === undefined ? [] : [substring]).filter((text) =>
      accepts(pattern, text),
    );
    samplesByPattern.set(pattern, samples);
  }
  return samples;
}

/** Lines one small edit away: a character or a word changed, added or taken out, and text on either side. */
function* neighbours(line: Bytes, words: readonly Bytes[]): Iterable<Bytes> {
  yield* [bytes`before ${line}`, bytes`${line} after`];
  for (let at = 0; at <= line.length; at++) {
    const [head, tail] = [line.slice(0, at), line.slice(at + 1)];
    const char = line.charAt(at);
    yield* [
      head + tail,
      head + char.repeat(12) + tail,
      head + char.toUpperCase() + tail,
      head + char.toLowerCase() + tail,
    ].map(asBytes);
    for (const probe of PROBES) yield* [head + probe + tail, head + probe + char + tail].map(asBytes);
  }
  for (const { index, 0: found } of line.matchAll(/\w+/g)) {
    const [head, tail] = [line.slice(0, index), line.slice(index + found.length)];
    for (const word of words) yield* [head + word + tail, `${head}${word} ${found}${tail}`].map(asBytes);
  }
}

/**
 * Whether `wide` seems to match every line that `narrow` does. It searches for a line that shows otherwise,
 * among examples of `narrow` and their neighbours.
 */
export function covers(wide: Pattern, narrow: Pattern): boolean {
  if (narrow.matcher.truth === false || wide.matcher.stateful) return false;
  if (wide.matcher.truth || wide.type === anyEvent) return true;
  if (wide.lines !== narrow.lines) return false;
  if (wide.type === narrow.type && wide.negated === narrow.negated && wide.text === narrow.text) return true;
  if (wide.negated || narrow.negated) return false;
  const examples = examplesOf(narrow);
  if (examples.length === 0)
    return wide.lines === 1 && ['', ' ', '0', 'any text'].every((text) => accepts(wide, toBytes(text)));
  if (!examples.every((line) => line.length <= LONGEST_SAMPLE && accepts(wide, line))) return false;
  const words = [...new Set(matchBytes(narrow.text.replace(/\\./g, ' '), /\w+/g))].slice(0, MOST_WORDS);
  // The lines that a negative lookaround leaves out are seldom near an example.
  if (/\(\?<?!/.test(wide.text)) return false;
  for (const example of examples) {
    for (const line of neighbours(example, words)) if (accepts(narrow, line) && !accepts(wide, line)) return false;
  }
  return true;
}

/** The terms of a `where`. What a let has given leaves no trace in a constant, so under lets none can be compared. */
export function termsOfCondition({ where, lets }: Condition): (Bytes | undefined)[] {
  if (!where) return [];
  return lets.size > 0 ? [undefined] : termsOf(where);
}

/** Whether nothing but its pattern can keep `wide` from an event that `narrow` takes. */
export function asksNoMore(wide: Condition, narrow: Condition): boolean {
  if (wide.context) return false;
  const asked = new Set(wide.where ? termsOfCondition(narrow) : []);
  return termsOfCondition(wide).every((term) => term !== undefined && asked.has(term));
}
