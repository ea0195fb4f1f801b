import type { Bytes } from '../../../base/text.js';

/** Text that a value must hold, and where. */
export interface Literal {
  readonly text: Bytes;
  readonly atStart: boolean;
  readonly atEnd: boolean;
}

/** A text is read between these two, so that a literal's place is a part of it. */
const START = 256;
const END = 257;
const SYMBOLS = 258;
/** Of a longer literal only the end is kept, which says more than the start of a path does. */
const LONGEST = 24;
const ROOT = 0;
/** A row holds its state, the first literal that ends there, and then the next row for each column. */
const STATE = 0;
const FIRST = 1;
/** The column of the bytes that no literal has. */
const OTHER = 2;
/** When there are this many, all are forgotten. */
const MOST_ROWS = 8000;

const lengthOf = ({ text, atStart, atEnd }: Literal): number => text.length + Number(atStart) + Number(atEnd);

function symbolOf({ text, atStart }: Literal, index: number): number {
  const at = atStart ? index - 1 : index;
  return at < 0 ? START : at < text.length ? text.charCodeAt(at) : END;
}

/** Finds any number of literals in one pass over a text, after Aho and Corasick. It may report a long one that is absent. */
export class LiteralAutomaton {
  private readonly fromRoot = new Int32Array(SYMBOLS);
  /** A hash table of the other moves, three numbers to each: from which state, on which symbol, to which state. */
  private readonly moves: Int32Array;
  private readonly shift: number;
  /** For each state, that of its longest proper suffix. */
  private readonly fallbacks: Int32Array;
  /** For each state, the first literal that ends there; for each literal, the next. They count from 1. */
  private readonly firsts: Int32Array;
  private readonly nexts: Int32Array;
  private readonly seenIn: Float64Array;
  private round = 0;
  /** Texts reach few of the states. Those that they do get a row of all their moves, so that a byte costs one look. */
  private rows = new Int32Array(0);
  private readonly rowOfState = new Map<number, number>();
  private readonly columns = new Uint16Array(SYMBOLS).fill(OTHER);
  private width = OTHER + 1;

  /** No literal may be empty and stand anywhere. */
  constructor(literals: readonly Literal[]) {
    const most = literals.reduce((sum, literal) => sum + Math.min(LONGEST, lengthOf(literal)), 1);
    const bits = Math.ceil(Math.log2(most * 1.5));
    this.shift = 32 - bits;
    this.moves = new Int32Array(3 << bits);
    this.fallbacks = new Int32Array(most);
    this.firsts = new Int32Array(most);
    this.nexts = new Int32Array(literals.length + 1);
    this.seenIn = new Float64Array(literals.length + 1);
    const reached = new Int32Array(literals.length);
    let states = 1;
    // Level by level, so that a state's fallback is complete before the state is made.
    for (let depth = 0; depth < LONGEST; depth++) {
      for (let index = 0; index < literals.length; index++) {
        const literal = literals[index] as Literal;
        const length = lengthOf(literal);
        if (depth >= length) continue;
        const at = Math.max(0, length - LONGEST) + depth;
        const from = reached[index] as number;
        const symbol = symbolOf(literal, at);
        const state = this.move(from, symbol) || this.addState(states++, from, symbol);
        reached[index] = state;
        if (at < length - 1) continue;
        this.nexts[index + 1] = this.firsts[state] as number;
        this.firsts[state] = index + 1;
      }
    }
  }

  /** Tells `found` the place in the list of each literal that a text holds, once. It stops, and gives true, if `found` does. */
  scan(texts: readonly Bytes[], found: (index: number) => boolean): boolean {
    const { columns } = this;
    this.round++;
    for (const text of texts) {
      let row = this.rowFor(this.step(ROOT, START));
      let { rows } = this;
      if (this.report(rows[row + FIRST] as number, found)) return true;
      for (let at = 0, { length } = text; at < length; at++) {
        const symbol = text.charCodeAt(at) & 0xff;
        const next = rows[row + (columns[symbol] as number)] as number;
        if (next !== 0) row = next;
        else {
          row = this.learn(row, symbol);
          rows = this.rows;
        }
        if (rows[row + FIRST] !== 0 && this.report(rows[row + FIRST] as number, found)) return true;
      }
      if (this.report(this.firsts[this.step(rows[row + STATE] as number, END)] as number, found)) return true;
    }
    return false;
  }

  private report(first: number, found: (index: number) => boolean): boolean {
    const { nexts, seenIn, round } = this;
    // What follows a literal that has been seen was seen with it.
    for (let next = first; next !== 0 && seenIn[next] !== round; next = nexts[next] as number) {
      seenIn[next] = round;
      if (found(next - 1)) return true;
    }
    return false;
  }

  /** Works out where a symbol leads from a row, and notes it there. */
  private learn(row: number, symbol: number): number {
    const state = this.step(this.rows[row + STATE] as number, symbol);
    if (this.rowOfState.size < MOST_ROWS) {
      const next = this.rowFor(state);
      this.rows[row + (this.columns[symbol] as number)] = next;
      return next;
    }
    this.rowOfState.clear();
    this.rows.fill(0);
    return this.rowFor(state);
  }

  private rowFor(state: number): number {
    let row = this.rowOfState.get(state);
    if (row !== undefined) return row;
    // No row is at 0, which stands for a move that is not yet known.
    row = (this.rowOfState.size + 1) * this.width;
    if (row + this.width > this.rows.length) {
      const grown = new Int32Array(2 * row);
      grown.set(this.rows);
      this.rows = grown;
    }
    this.rows[row + STATE] = state;
    this.rows[row + FIRST] = this.firsts[state] as number;
    this.rowOfState.set(state, row);
    return row;
  }

  private slotOf(from: number, symbol: number): number {
    const { moves } = this;
    let slot = 3 * (Math.imul(Math.imul(from, SYMBOLS) + symbol, 0x9e3779b1) >>> this.shift);
    while (moves[slot] !== ROOT && (moves[slot] !== from || moves[slot + 1] !== symbol)) {
      slot = slot + 3 === moves.length ? 0 : slot + 3;
    }
    return slot;
  }

  /** The root if there is no such move. */
  private move(from: number, symbol: number): number {
    return (from === ROOT ? this.fromRoot[symbol] : this.moves[this.slotOf(from, symbol) + 2]) as number;
  }

  private step(from: number, symbol: number): number {
    for (let state = from; ; state = this.fallbacks[state] as number) {
      const next = this.move(state, symbol);
      if (next !== ROOT || state === ROOT) return next;
    }
  }

  private addState(state: number, from: number, symbol: number): number {
    const fallback = from === ROOT ? ROOT : this.step(this.fallbacks[from] as number, symbol);
    if (this.columns[symbol] === OTHER) this.columns[symbol] = this.width++;
    this.fallbacks[state] = fallback;
    this.firsts[state] = this.firsts[fallback] as number;
    if (from === ROOT) this.fromRoot[symbol] = state;
    else {
      const slot = this.slotOf(from, symbol);
      this.moves[slot] = from;
      this.moves[slot + 1] = symbol;
      this.moves[slot + 2] = state;
    }
    return state;
  }
}
