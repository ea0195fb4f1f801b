import { type Bytes, EMPTY } from '../../base/text.js';
import type { Rule } from '../model.js';
import type { Pattern } from '../pattern.js';
import { examplesOf } from './coverage.js';

const PIECE = 4;
/** The key of rules that any line may reach. */
const ANY = '';

function piecesOf(text: Bytes): string[] {
  const lower = text.toLowerCase();
  return Array.from({ length: Math.max(0, lower.length - PIECE + 1) }, (_, at) => lower.slice(at, at + PIECE));
}

/** Rules by a piece of the text that their patterns need, so that a file of thousands is not compared pair by pair. */
export class EarlierRules {
  private readonly byKey = new Map<string, Rule[]>();

  add(rule: Rule): void {
    const size = (key: string) => this.byKey.get(key)?.length ?? 0;
    const rarest = (literal: Bytes) => piecesOf(literal).sort((a, b) => size(a) - size(b))[0] ?? ANY;
    for (const { context, pattern } of rule.triggers) {
      if (context) continue;
      for (const key of [`pattern ${pattern.text}`, ...(pattern.matcher.literals?.map(rarest) ?? [ANY])]) {
        const rules = this.byKey.get(key) ?? [];
        rules.push(rule);
        this.byKey.set(key, rules);
      }
    }
  }

  /** Those that might take every line of the pattern, in the order of the file. */
  rivalsOf(pattern: Pattern): Rule[] {
    const keys = [ANY, `pattern ${pattern.text}`, ...piecesOf(examplesOf(pattern)[0] ?? EMPTY)];
    return [...new Set(keys.flatMap((key) => this.byKey.get(key) ?? []))].sort((a, b) => a.number - b.number);
  }
}
