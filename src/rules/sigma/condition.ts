// Reads `selection and not 1 of filter_*`.
import { toBytes } from '../../base/text.js';
import { excerpt } from '../diagnostic.js';
import { WildcardPattern } from '../where/finders/wildcards.js';
import { oneOf, SigmaFault } from './fault.js';
import type { Detection } from './model.js';
import { STAR, tidy } from './pieces.js';
import { joined } from './search.js';

export const DEEPEST_CONDITION = 100;
/** How often the patterns of a condition may be tried on a name. */
const MOST_TRIES = 1_000_000;
const OPERATORS = ['and', 'or', 'not', 'of'];

class ConditionReader {
  private readonly words: readonly string[];
  private at = 0;
  private tries = 0;

  constructor(
    text: string,
    private readonly line: number,
    private readonly searches: ReadonlyMap<string, Detection>,
  ) {
    this.words = text.match(/[()]|[^\s()]+/g) ?? [];
  }

  readWhole(): Detection {
    if (this.words.some((word) => word.includes('|') && !word.includes('*') && !this.searches.has(word))) {
      const help = 'write a correlation, such as one of the type event_count or temporal';
      throw this.fault('what follows | in a condition is an aggregation, which Sigma has dropped', help);
    }
    const detection = this.either(0);
    if (this.at < this.words.length) throw this.unexpected("'and' or 'or'");
    return detection;
  }

  private fault(message: string, help: string): SigmaFault {
    return new SigmaFault('sigma-condition', this.line, message, help);
  }

  private unexpected(wanted: string): SigmaFault {
    const word = this.words[this.at];
    const found = word === undefined ? 'ends' : `has '${excerpt(word)}'`;
    const help = 'a condition looks like: (a or b) and not 1 of filter_*';
    return this.fault(`the condition ${found} where ${wanted} should be`, help);
  }

  /** Older rules write operators in capitals. A search that is spelt so is still a search. */
  private is(operator: string, at = this.at): boolean {
    const word = this.words[at];
    return word === operator || (word?.toLowerCase() === operator && !this.searches.has(word));
  }

  private take(operator: string): boolean {
    const found = this.is(operator);
    if (found) this.at++;
    return found;
  }

  private series(operator: 'and' | 'or', read: () => Detection): Detection {
    const operands = [read()];
    while (this.take(operator)) operands.push(read());
    return joined(operator, operands);
  }

  private either(depth: number): Detection {
    return this.series('or', () => this.series('and', () => this.operand(depth)));
  }

  private operand(depth: number): Detection {
    if (depth > DEEPEST_CONDITION) {
      throw this.fault(`the condition is nested more than ${DEEPEST_CONDITION} deep`, 'split the rule');
    }
    if (this.take('not')) return { kind: 'not', operand: this.operand(depth + 1) };
    if (this.take('(')) {
      const inner = this.either(depth + 1);
      if (!this.take(')')) throw this.unexpected("')'");
      return inner;
    }
    const word = this.name('the name of a search');
    return this.take('of') ? this.quantified(word, this.name("a pattern or 'them'")) : this.search(word);
  }

  private name(wanted: string): string {
    const word = this.words[this.at];
    if (word === undefined || ['(', ')', ...OPERATORS].some((each) => this.is(each))) throw this.unexpected(wanted);
    this.at++;
    return word;
  }

  private search(name: string): Detection {
    const operand = this.searches.get(name);
    if (operand) return { kind: 'search', name, operand };
    const help = name.includes('*') ? `write 1 of ${excerpt(name)}, or all of it` : this.namesHelp(name);
    throw this.fault(`the condition names '${excerpt(name)}', which is no search`, help);
  }

  private namesHelp(name: string): string {
    const names = [...this.searches.keys()];
    return names.length > 0 ? excerpt(oneOf(name, names), 200) : 'add a search beside the condition';
  }

  private quantified(count: string, pattern: string): Detection {
    if (!/^(?:1|any|all)$/i.test(count)) {
      throw this.fault(`Sigma has no '${excerpt(count)} of'`, "write '1 of' or 'all of'");
    }
    this.tries += this.searches.size;
    if (this.tries > MOST_TRIES) {
      throw this.fault(`the patterns of the condition, times its searches, are over ${MOST_TRIES}`, 'split the rule');
    }
    const parts = (pattern === 'them' ? '*' : pattern).split('*');
    const wanted = new WildcardPattern(tidy(parts.flatMap((part, at) => (at > 0 ? [STAR, part] : [part]))), true);
    const names = [...this.searches.keys()].filter(
      (name) => (name[0] !== '_' || pattern[0] === '_') && wanted.test(toBytes(name)),
    );
    if (names.length === 0) throw this.fault(`'${excerpt(pattern)}' fits no search`, this.namesHelp(pattern));
    const operands = names.map((name) => this.search(name));
    return joined(count.toLowerCase() === 'all' ? 'and' : 'or', operands);
  }
}

/** Throws SigmaFault. */
export function readCondition(text: string, line: number, searches: ReadonlyMap<string, Detection>): Detection {
  return new ConditionReader(text, line, searches).readWhole();
}
