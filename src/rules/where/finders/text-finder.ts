import { type Bytes, toBytes } from '../../../base/text.js';
import { type Literal, LiteralAutomaton } from './automaton.js';
import type { Finder, Reading } from './field-reader.js';
import { foldCase } from './fold.js';
import type { WildcardPattern } from './wildcards.js';

/** Up to here, trying each pattern is faster than one pass of an automaton. */
const FEW_PATTERNS = 24;
/** A list that is longer is not copied into a prefilter. */
const MOST_LITERALS = 10_000;

/** Whether a value of the field is one of many texts, or fits one of many patterns. */
export class TextFinder implements Finder {
  private whole: Set<Bytes> | undefined = undefined;
  private readonly patterns: WildcardPattern[] = [];
  private automaton: LiteralAutomaton | undefined = undefined;

  constructor(private readonly cased: boolean) {}

  get size(): number {
    return (this.whole?.size ?? 0) + this.patterns.length;
  }

  addText(text: string): void {
    this.whole ??= new Set();
    this.whole.add(this.cased ? toBytes(text) : foldCase(toBytes(text)));
  }

  addPattern(pattern: WildcardPattern): void {
    this.patterns.push(pattern);
  }

  test(field: Reading): boolean {
    for (const text of this.cased ? field.texts : field.folded) {
      if (this.whole?.has(text) || this.fits(text)) return true;
    }
    return false;
  }

  literals(): Literal[] | undefined {
    if (this.size > MOST_LITERALS) return undefined;
    const whole = [...(this.whole ?? [])].map((text) => ({ text, atStart: true, atEnd: true }));
    const all = [...whole, ...this.patterns.map(({ literal }) => literal)];
    return this.cased ? all.map((literal) => ({ ...literal, text: foldCase(literal.text) })) : all;
  }

  private fits(text: Bytes): boolean {
    const { patterns } = this;
    if (patterns.length <= FEW_PATTERNS) {
      for (const pattern of patterns) if (pattern.test(text)) return true;
      return false;
    }
    this.automaton ??= new LiteralAutomaton(patterns.map(({ literal }) => literal));
    return this.automaton.scan([text], (index) => (patterns[index] as WildcardPattern).test(text));
  }
}
