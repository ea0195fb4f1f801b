import { type Bytes, joinBytes } from '../../base/text.js';
import type { Closing } from './closing.js';
import { RegexLimitError } from './errors.js';
import { lowerAscii } from './letter-case.js';
import { costModel, lineOfLength } from './native/cost.js';
import { trimmed } from './native/shortcuts.js';
import { Regex } from './regex.js';
import { gapsHoldBlanks, guessesAt, type Shape, shapesOfTree, tidy } from './shapes.js';

export { quoteRegex } from './quote.js';
export type { Shape } from './shapes.js';

type Matchable = Regex | Closing;

export interface BacktrackingRisk {
  readonly kind: 'exponential' | 'polynomial';
  /** Of the quantifier to blame. */
  readonly offset: number;
}

/** Letters in a row that are unlikely to meet by chance. */
const WORD = /[A-Za-z\x80-\xff]{2,}/g;
/** A plain backtracking search is reported when its worst case grows at least as this power of the line's length. */
const RISKY_DEGREE = 4;

/** The planner compares every rule with every other, so what depends on one side alone is worked out once. */
function once<Subject extends object, T>(make: (subject: Subject) => T): (subject: Subject) => T {
  const made = new WeakMap<Subject, T>();
  return (subject) => {
    let known = made.get(subject);
    if (known === undefined) {
      known = make(subject);
      made.set(subject, known);
    }
    return known;
  };
}

/** What the matching lines look like: one shape for each main alternative. */
export const shapesOf = once(({ pattern }: Matchable): Shape[] =>
  pattern.hasVerbs ? [[null]] : shapesOfTree(pattern.root),
);

/** A few short lines that match. There may be none. */
export const samplesOf = once((subject: Matchable): Bytes[] => {
  const guesses = guessesAt(subject.pattern.root).filter(({ line, values }) => matches(subject, line, values));
  return [...new Set(guesses.map(({ line }) => line))];
});

/** For each shape, its words in lower case. */
const wordsOf = once((subject: Matchable) => shapesOf(subject).map(wordsIn));
const vocabularyOf = once((subject: Matchable) => [...new Set(wordsOf(subject).flat())]);

const spansWords = once(({ pattern }: Matchable) => gapsHoldBlanks(pattern.root));

const lineOf = once((written: Shape) => {
  const shape = tidy(written);
  const texts = shape.filter((piece) => piece !== null);
  const whole = texts.length === shape.length ? joinBytes(texts) : undefined;
  return { shape, whole, hasWords: wordsIn(shape).length > 0, text: lowerAscii(joinBytes(texts, '\0')) };
});

function wordsIn(shape: Shape): string[] {
  return shape.flatMap((piece) => (piece === null ? [] : (lowerAscii(piece).match(WORD) ?? [])));
}

function matches(subject: Matchable, line: Bytes, values: readonly Bytes[] = []): boolean {
  try {
    if (subject instanceof Regex) return subject.test(line);
    const tuples = subject.index?.candidates(line) ?? [];
    return [values, ...tuples].some((tuple) => subject.exec(tuple, line) !== null);
  } catch (error) {
    if (error instanceof RegexLimitError) return true;
    throw error;
  }
}

/**
 * Whether a line of this shape could match without its gaps having to supply the pattern's wording. A gap may still
 * stand for some of the words, as `link $1` does for `link down`, if the text beside it has others.
 */
export function canMatchShape(subject: Matchable, written: Shape): boolean {
  const { shape, whole, hasWords, text } = lineOf(written);
  if (whole !== undefined && subject instanceof Regex) return matches(subject, whole);
  if (whole === undefined && !hasWords) return true;
  return shapesOf(subject).some((own, i) => {
    const words = wordsOf(subject)[i] as string[];
    if (words.length === 0) return true;
    return words.some((word) => text.includes(word)) && canAlign(own, shape, spansWords(subject));
  });
}

/** The same, for a multi-line pattern and a line that is only one of those that it sees. */
export function canMatchAmongLines(subject: Matchable, written: Shape): boolean {
  const { shape, text } = lineOf(written);
  const fits = (own: Shape) =>
    wordsIn(own).some((word) => text.includes(word)) && canAlign(own, shape, spansWords(subject));
  return canMatchShape(subject, [null, ...written, null]) || shapesOf(subject).flatMap(linesOf).some(fits);
}

export function linesOf(shape: Shape): Shape[] {
  const lines: (Bytes | null)[][] = [[]];
  for (const piece of shape) {
    for (const [index, text] of (piece?.split('\n') ?? [null]).entries()) {
      if (index > 0) lines.push([]);
      lines.at(-1)?.push(text);
    }
  }
  return lines;
}

const GAP = -1;

const unitsOf = once((shape: Shape): number[] =>
  shape.flatMap((piece) => (piece === null ? [GAP] : [...lowerAscii(piece)].map((c) => c.charCodeAt(0)))),
);

function raise(cells: number[], at: number, level: number): void {
  if (level > (cells[at] as number)) cells[at] = level;
}

function isLetter(unit: number | undefined): boolean {
  return unit !== undefined && ((unit >= 0x61 && unit <= 0x7a) || unit >= 0x80);
}

/**
 * Whether one line can have both shapes such that they share a word. A gap of `line` is a value: it can supply one
 * stretch of the pattern's text, but not run on through a blank. Nor can a gap inside `pattern`, unless `wideGaps`.
 */
function canAlign(pattern: Shape, line: Shape, wideGaps: boolean): boolean {
  const [a, b] = [unitsOf(pattern), unitsOf(line)];
  if (a.length * b.length > 1_000_000) return true;
  // For each pair of places, 0 if it cannot be reached, 1 if it can, and 2 if it can with letters in common.
  let row = Array<number>(b.length + 2).fill(0);
  let below = [...row];
  row[0] = 1;
  for (let i = 0; ; i++) {
    const takesBlanks = wideGaps || i === 0 || i === a.length - 1;
    let reached = false;
    for (let j = 0; j <= b.length; j++) {
      const level = row[j] as number;
      if (level === 0) continue;
      reached = true;
      if (j < b.length && ((a[i] === GAP && (takesBlanks || b[j] !== 0x20)) || b[j] === GAP)) raise(row, j + 1, level);
      if (a[i] === GAP || (b[j] === GAP && a[i] !== 0x20)) raise(below, j, level);
      if (a[i] === b[j]) raise(below, j + 1, isLetter(a[i]) ? 2 : level);
    }
    if (i === a.length || !reached) return row[b.length] === 2;
    [row, below] = [below, row.fill(0)];
  }
}

/** Whether there is reason to think that one real line matches both. Patterns with unrelated wordings do not overlap. */
export function mayOverlap(a: Matchable, b: Matchable): boolean {
  const [wordsA, wordsB] = [wordsOf(a), wordsOf(b)];
  const isEmpty = (words: string[]): boolean => words.length === 0;
  if (wordsA.some(isEmpty) || wordsB.some(isEmpty)) return true;
  const within = (some: string[][], others: string[][]): boolean =>
    some.some((words) => others.some((other) => words.every((word) => other.some((text) => text.includes(word)))));
  if (within(wordsA, wordsB) || within(wordsB, wordsA)) return true;
  if (!vocabularyOf(a).some((word) => vocabularyOf(b).includes(word))) return false;
  const reaches = (from: Matchable, to: Matchable): boolean =>
    runsInto(from, to) ||
    samplesOf(from).some((line) => matches(to, line)) ||
    shapesOf(from).some((shape) => canMatchShape(to, shape));
  return reaches(a, b) || reaches(b, a);
}

/** Whether one pattern ends with the word that the other starts with, as `user \S+ from` and `from \S+ port` do. */
function runsInto(left: Matchable, right: Matchable): boolean {
  const startsWith = (word: string | undefined) =>
    shapesOf(right).some((shape, i) => shape[0] === null && word !== undefined && wordsOf(right)[i]?.[0] === word);
  return shapesOf(left).some((shape, i) => shape.at(-1) === null && startsWith(wordsOf(left)[i]?.at(-1)));
}

/** Whether some line could keep a plain backtracking search busy, as it would keep Perl. */
export function backtrackingRisk({ pattern }: Matchable): BacktrackingRisk | undefined {
  const { steps, ambiguous, exponential } = costModel(trimmed(pattern));
  if (exponential !== undefined) return { kind: 'exponential', offset: exponential };
  const degree = Math.log2(steps(lineOfLength(2 ** 21)) / steps(lineOfLength(2 ** 20)));
  const [offset] = ambiguous;
  return offset !== undefined && !(degree < RISKY_DEGREE - 0.5) ? { kind: 'polynomial', offset } : undefined;
}
