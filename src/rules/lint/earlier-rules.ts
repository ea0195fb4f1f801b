import { type Bytes, EMPTY } from '../../base/text.js';
import type { Condition, Rule } from '../model.js';
import type { Pattern } from '../pattern.js';
import { examplesOf, termsOfCondition } from './coverage.js';

const PIECE = 4;
/** The key of rules that any line may reach. */
const ANY = '';

function piecesOf(text: Bytes): string[] {
  const lower = text.toLowerCase();
  return Array.from({ length: Math.max(0, lower.length - PIECE + 1) }, (_, at) => lower.slice(at, at + PIECE));
}

const termKeysOf = (condition: Condition): string[] =>
  termsOfCondition(condition).flatMap((term) => (term === undefined ? [] : `where ${term}`));

/** Rules by a piece of the text that their patterns need, or a term of their `where`, so that a file of thousands is not compared pair by pair. */
export class EarlierRules {
  private readonly byKey = new Map<string, Rule[]>();

  add(rule: Rule): void {
    const size = (key: string) => this.byKey.get(key)?.length ?? 0;
    const rarest = (literal: Bytes) => piecesOf(literal).sort((a, b) => size(a) - size(b))[0] ?? ANY;
    for (const trigger of rule.triggers) {
      const { context, pattern } = trigger;
      if (context || termsOfCondition(trigger).includes(undefined)) continue;
      const [term] = termKeysOf(trigger).sort((a, b) => size(a) - size(b));
      const keys = term ? [term] : [`pattern ${pattern.text}`, ...(pattern.matcher.literals?.map(rarest) ?? [ANY])];
      for (const key of keys) {
        const rules = this.byKey.get(key) ?? [];
        rules.push(rule);
        this.byKey.set(key, rules);
      }
    }
  }

  /** Those that might take every line of the pattern, in the order of the file. */
  rivalsOf(condition: Condition, pattern: Pattern): Rule[] {
    const keys = [
      ANY,
      `pattern ${pattern.text}`,
      ...termKeysOf(condition),
      ...piecesOf(examplesOf(pattern)[0] ?? EMPTY),
    ];
    return [...new Set(keys.flatMap((key) => this.byKey.get(key) ?? []))].sort((a, b) => a.number - b.number);
  }
}
