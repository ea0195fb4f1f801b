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
const LONGEST = 32;
const ROOT = 0;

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
        const [from, symbol] = [reached[index] as number, symbolOf(literal, at)];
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
    const { firsts, nexts, seenIn } = this;
    const round = ++this.round;
    for (const text of texts) {
      let state = ROOT;
      for (let at = -1; at <= text.length; at++) {
        state = this.step(state, at < 0 ? START : at < text.length ? text.charCodeAt(at) & 0xff : END);
        // What follows a literal that has been seen was seen with it.
        for (let next = firsts[state] as number; next !== 0 && seenIn[next] !== round; next = nexts[next] as number) {
          seenIn[next] = round;
          if (found(next - 1)) return true;
        }
      }
    }
    return false;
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
