import { escapeRegExp } from '../../base/regexp.js';
import type { Bytes } from '../../base/text.js';
import { FOLD, GRAM, GramCensus, gramAt, rarestWindow, slotOf } from './prefilter-grams.js';

export interface PrefilterEntry {
  /** Not negative. Several entries may have the same. */
  readonly id: number;
  /** A line that has none of these is of no interest to this id. */
  readonly literals: readonly Bytes[];
  readonly ignoreCase: boolean;
}

interface Literal {
  readonly text: Bytes;
  readonly ids: number[];
  ignoreCase: boolean;
}

/** The rest of a longer literal adds nothing. */
const LONGEST_LITERAL = 64;
/** Searching for this many one by one costs less than copying the line. */
const FEW_LITERALS = 2;
/** A line is copied here, since V8 reads four bytes of a buffer faster than one character of a sliced string. */
const window = Buffer.allocUnsafeSlow(16384);
const words = new DataView(window.buffer, window.byteOffset, window.length);
/** A record is a gram, its offset in the literal, where the literal is in `checks`, and the next record of the slot. */
const RECORD = 4;

/**
 * Finds the ids whose literals may be in a line, without looking at most of it. A literal of `stride + 3` bytes or
 * more has `stride` four-byte grams in a row, so one of them is sampled wherever the literal stands.
 */
export class Prefilter {
  /** The result of the last scan: ascending and unique ids. */
  readonly found: Int32Array;
  private count = 0;
  private readonly stride: number;
  private readonly shift: number;
  /** For each slot, its first record, or 0. */
  private readonly slots: Int32Array;
  private readonly records: Int32Array;
  /** For each literal: its length, its grams at each fourth byte and at its end, its ids, and -1. */
  private readonly checks: Int32Array;
  /** Literals that are too short for the stride are searched for one by one. */
  private readonly short: readonly { readonly regexp: RegExp; readonly ids: readonly number[] }[];

  constructor(entries: readonly PrefilterEntry[]) {
    this.found = new Int32Array(new Set(entries.map(({ id }) => id)).size);
    const literals = distinctLiterals(entries);
    const census = new GramCensus(literals.map(({ text }) => text));
    this.stride = census.cheapestStride();
    const few = literals.length <= FEW_LITERALS;
    const isLong = ({ text }: Literal): boolean => !few && text.length >= this.stride + GRAM - 1;
    const long = literals.filter(isLong);
    this.short = literals
      .filter((literal) => !isLong(literal))
      .map(({ text, ids, ignoreCase }) => ({
        regexp: new RegExp(escapeRegExp(text), ignoreCase ? 'i' : ''),
        ids,
      }));

    const grams = long.length * this.stride;
    const bits = Math.min(20, Math.max(10, Math.ceil(Math.log2(8 * grams + 1))));
    this.shift = 32 - bits;
    this.slots = new Int32Array(1 << bits);
    this.records = new Int32Array(RECORD * (grams + 1));
    const checks: number[] = [];
    long.forEach(({ text, ids }, i) => {
      const { first } = rarestWindow(census.sharersOf(text), this.stride);
      this.file(text, first, RECORD * (1 + i * this.stride), checks.length);
      checks.push(text.length);
      for (let at = 0; at < text.length; at += GRAM) checks.push(gramAt(text, Math.min(at, text.length - GRAM)));
      for (const id of ids) checks.push(id);
      checks.push(-1);
    });
    this.checks = new Int32Array(checks);
  }

  /** Returns how many ids are in `found`. It may report an id whose literals are absent, but never misses one. */
  scan(line: Bytes): number {
    const { short } = this;
    this.count = 0;
    if (this.checks.length > 0) {
      this.sample(window.write(line, 'latin1'));
      // Windows overlap by the longest literal.
      for (let end = window.length; end < line.length; end += window.length - LONGEST_LITERAL) {
        this.sample(window.write(line.slice(end - LONGEST_LITERAL), 'latin1'));
      }
    }
    for (let i = 0; i < short.length; i++) {
      const { regexp, ids } = short[i] as (typeof short)[number];
      if (regexp.test(line)) for (const id of ids) this.add(id);
    }
    return this.count;
  }

  private sample(length: number): void {
    const { slots, records, stride, shift } = this;
    for (let at = stride - 1; at <= length - GRAM; at += stride) {
      const gram = words.getInt32(at, true) | FOLD;
      for (let i = slots[slotOf(gram, shift)] as number; i !== 0; i = records[i + 3] as number) {
        if (records[i] === gram) this.check(at - (records[i + 1] as number), length, records[i + 2] as number);
      }
    }
  }

  /** Ignores case for all literals. The rule's own pattern has the last word. */
  private check(start: number, length: number, literal: number): void {
    const { checks } = this;
    const last = start + (checks[literal] as number) - GRAM;
    if (start < 0 || last > length - GRAM) return;
    let i = literal + 1;
    for (let at = start; at < last; at += GRAM) if ((words.getInt32(at, true) | FOLD) !== checks[i++]) return;
    if ((words.getInt32(last, true) | FOLD) !== checks[i++]) return;
    for (; checks[i] !== -1; i++) this.add(checks[i] as number);
  }

  private add(id: number): void {
    const { found, count } = this;
    let place = count;
    while (place > 0 && (found[place - 1] as number) > id) place--;
    if (place > 0 && found[place - 1] === id) return;
    for (let i = count; i > place; i--) found[i] = found[i - 1] as number;
    found[place] = id;
    this.count++;
  }

  /** Files `stride` grams of a literal, from offset `first` on, in the records from `record` on. */
  private file(text: Bytes, first: number, record: number, literal: number): void {
    const { slots, records } = this;
    for (let at = first, i = record; at < first + this.stride; at++, i += RECORD) {
      const gram = gramAt(text, at);
      const slot = slotOf(gram, this.shift);
      records[i] = gram;
      records[i + 1] = at;
      records[i + 2] = literal;
      records[i + 3] = slots[slot] as number;
      slots[slot] = i;
    }
  }
}

function distinctLiterals(entries: readonly PrefilterEntry[]): Literal[] {
  const literals = new Map<Bytes, Literal>();
  for (const { id, literals: texts, ignoreCase } of entries) {
    for (const whole of texts) {
      const text = whole.slice(0, LONGEST_LITERAL);
      const literal = literals.get(text) ?? { text, ids: [], ignoreCase };
      literal.ids.push(id);
      literal.ignoreCase ||= ignoreCase;
      literals.set(text, literal);
    }
  }
  return [...literals.values()];
}
