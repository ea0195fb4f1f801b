import type { Bytes } from '../base/text.js';
import { GRAM, GramCensus, gramAt, probeOffsets, rarestWindow, slotOf } from './prefilter-grams.js';

export interface PrefilterEntry {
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

/**
 * Finds the ids whose literals may be in a line, without reading most of it. A literal of `stride + 3` bytes or more
 * has `stride` four-byte grams in a row, so one of them falls on a multiple of the stride wherever the literal stands.
 */
export class Prefilter {
  /** The result of the last scan: ascending and unique ids. */
  readonly found: Int32Array;
  private count = 0;
  private readonly stride: number;
  private readonly shift: number;
  /** For each slot, where its records start; the next slot's start ends them. */
  private readonly slots: Int32Array;
  /** Three numbers each: a gram, its offset in the literal, and where the literal's entry in `checks` starts. */
  private readonly records: Int32Array;
  /** For each literal: its length, the number of probes, the probes (offset << 8 | byte), its ids, and -1. */
  private readonly checks: Int32Array;
  /** Literals that are too short for the stride, and are searched for one by one. */
  private readonly short: readonly Literal[];
  private readonly shortCaseless: readonly { readonly regexp: RegExp; readonly ids: readonly number[] }[];

  constructor(entries: readonly PrefilterEntry[]) {
    this.found = new Int32Array(new Set(entries.map(({ id }) => id)).size);
    const literals = distinctLiterals(entries);
    const census = new GramCensus(literals.map(({ text }) => text));
    this.stride = census.cheapestStride();
    const isLong = ({ text }: Literal): boolean => text.length >= this.stride + GRAM - 1;
    const long = literals.filter(isLong);
    this.short = literals.filter((literal) => !isLong(literal) && !literal.ignoreCase);
    this.shortCaseless = literals
      .filter((literal) => !isLong(literal) && literal.ignoreCase)
      .map(({ text, ids }) => ({ regexp: new RegExp(text.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&'), 'i'), ids }));

    const bits = Math.min(20, Math.max(8, Math.ceil(Math.log2(long.length * this.stride * 4 + 1))));
    this.shift = 32 - bits;
    const checks: number[] = [];
    const records: Array<readonly [number, number, number]> = [];
    for (const { text, ids } of long) {
      const sharers = census.sharersOf(text);
      const { first } = rarestWindow(sharers, this.stride);
      for (let at = first; at < first + this.stride; at++) records.push([gramAt(text, at), at, checks.length]);
      const probes = probeOffsets(sharers).map((offset) => (offset << 8) | text.charCodeAt(offset) | 0x20);
      checks.push(text.length, probes.length, ...probes);
      for (const id of ids) checks.push(id);
      checks.push(-1);
    }
    this.checks = Int32Array.from(checks);
    this.slots = new Int32Array((1 << bits) + 1);
    this.records = new Int32Array(3 * records.length);
    this.fillSlots(records);
  }

  /** Returns how many ids are in `found`. It may report an id whose literals are absent, but never misses one. */
  scan(line: Bytes): number {
    const { slots, records, stride, shift, short, shortCaseless } = this;
    this.count = 0;
    const last = records.length === 0 ? -1 : line.length - GRAM;
    for (let at = stride - 1; at <= last; at += stride) {
      const gram = gramAt(line, at);
      const slot = slotOf(gram, shift);
      const end = slots[slot + 1] as number;
      for (let i = slots[slot] as number; i < end; i += 3) {
        if (records[i] === gram) this.check(line, at - (records[i + 1] as number), records[i + 2] as number);
      }
    }
    for (let i = 0; i < short.length; i++) {
      const { text, ids } = short[i] as Literal;
      if (line.includes(text)) for (const id of ids) this.add(id);
    }
    for (let i = 0; i < shortCaseless.length; i++) {
      const { regexp, ids } = shortCaseless[i] as (typeof shortCaseless)[number];
      if (regexp.test(line)) for (const id of ids) this.add(id);
    }
    return this.count;
  }

  /** Compares a few bytes only. The rule's own pattern has the last word. */
  private check(line: Bytes, start: number, entry: number): void {
    const { checks } = this;
    if (start < 0 || start + (checks[entry] as number) > line.length) return;
    let i = entry + 2;
    for (const end = i + (checks[entry + 1] as number); i < end; i++) {
      const probe = checks[i] as number;
      if ((line.charCodeAt(start + (probe >> 8)) | 0x20) !== (probe & 0xff)) return;
    }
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

  /** A counting sort of the records by slot. */
  private fillSlots(records: ReadonlyArray<readonly [number, number, number]>): void {
    const { slots, shift } = this;
    for (const [gram] of records) slots[slotOf(gram, shift)] = (slots[slotOf(gram, shift)] as number) + 3;
    for (let slot = 1; slot < slots.length; slot++) slots[slot] = (slots[slot] as number) + (slots[slot - 1] as number);
    for (const record of records) {
      const slot = slotOf(record[0], shift);
      slots[slot] = (slots[slot] as number) - 3;
      this.records.set(record, slots[slot]);
    }
  }
}

function distinctLiterals(entries: readonly PrefilterEntry[]): Literal[] {
  const literals = new Map<Bytes, Literal>();
  for (const { id, literals: texts, ignoreCase } of entries) {
    for (const whole of texts) {
      const text = whole.slice(0, 256);
      const literal = literals.get(text) ?? { text, ids: [], ignoreCase };
      literal.ids.push(id);
      literal.ignoreCase ||= ignoreCase;
      literals.set(text, literal);
    }
  }
  return [...literals.values()];
}
