import { basename } from 'node:path';
import { fingerprint } from '../../base/hash.js';
import { didYouMean } from '../../base/suggest.js';
import type { Diagnostic } from '../diagnostic.js';
import { referencesOf } from './correlation.js';
import { SigmaFault } from './fault.js';
import type { CorrelationDocument, DetectionRule, Metadata, Reference, RefusedDocument } from './model.js';

export type SigmaRule = DetectionRule | CorrelationDocument;

const slugOf = (text: string) =>
  text
    .replace(/[^\w.:@-]+/g, '-')
    .replace(/^-|-$/g, '')
    .slice(0, 80);
const placeOf = ({ file, line }: Pick<Metadata, 'file' | 'line'>) => `${file}:${line}`;

/** An ID stands in keys of the state, so other text is made to fit. */
export function idOf({ id, name, file, title }: Metadata): string {
  const given = id ?? name;
  if (given !== undefined && /^[\w.:@-]{1,200}$/.test(given)) return given;
  const text = given ?? `${basename(file)}:${title}`;
  return `${slugOf(text).toLowerCase()}-${fingerprint(text).slice(0, 6)}`;
}

/** The Sigma rules by the IDs and names that correlations know them by. */
export class Catalog {
  /** The first of each ID. */
  readonly rules = new Map<string, SigmaRule>();
  readonly diagnostics: Diagnostic[] = [];
  private readonly named = new Map<string, (SigmaRule | RefusedDocument)[]>();
  private readonly refused: ReadonlySet<unknown>;

  /** `taken` gives the place of the SEC rule that has an ID. */
  constructor(rules: readonly SigmaRule[], refused: readonly RefusedDocument[], taken: ReadonlyMap<string, string>) {
    this.refused = new Set(refused);
    for (const rule of [...rules, ...refused.filter(({ kind }) => kind !== 'filter')]) {
      for (const name of new Set([rule.id, rule.name])) {
        if (name !== undefined) this.named.set(name, [...(this.named.get(name) ?? []), rule]);
      }
    }
    for (const rule of rules) {
      const id = idOf(rule);
      const first = this.rules.get(id);
      const place = first ? placeOf(first) : taken.get(id);
      if (place === undefined) this.rules.set(id, rule);
      else {
        const message = `'${rule.title}' has the ID ${id}, which is that of the rule at ${place}`;
        const fault = new SigmaFault('sigma-duplicate', rule.line, message, 'give it an id of its own');
        this.diagnostics.push(fault.in(rule.file));
      }
    }
  }

  /** Throws SigmaFault unless just one document has that ID or name, and it could be read. */
  find({ name, line }: Reference): SigmaRule {
    const [rule, other] = this.named.get(name) ?? [];
    const fault = (message: string, help?: string) => new SigmaFault('sigma-reference', line, message, help);
    if (!rule) throw fault(`no rule has the ID or name '${name}'`, didYouMean(name, this.named.keys()));
    if (other) throw fault(`'${name}' names both the rule at ${placeOf(rule)} and that at ${placeOf(other)}`);
    if (this.refused.has(rule) || this.rules.get(idOf(rule as SigmaRule)) !== rule) throw refusalOf(name, line, rule);
    return rule as SigmaRule;
  }

  /** Those rules, and all that they refer to. */
  neededBy(rules: readonly SigmaRule[]): SigmaRule[] {
    const needed = new Set<unknown>(rules);
    for (const rule of needed as Set<SigmaRule>) {
      if (rule.kind !== 'correlation' || this.refused.has(rule)) continue;
      for (const { name } of referencesOf(rule.correlation))
        for (const found of this.named.get(name) ?? []) needed.add(found);
    }
    return [...this.rules.values()].filter((rule) => needed.has(rule));
  }

  /**
   * The IDs of the rules that raise no alerts of their own. A correlation silences its rules even if it does not run:
   * else a typo in it, or a selection, would page for every failed login.
   */
  silencedBy(references: readonly Reference[]): Set<string> {
    const found = references.flatMap(({ name }) => this.named.get(name) ?? []);
    return new Set(found.filter((rule) => !this.refused.has(rule)).map((rule) => idOf(rule as SigmaRule)));
  }
}

export function refusalOf(name: string, line: number, rule: Pick<Metadata, 'file' | 'line'>): SigmaFault {
  return new SigmaFault('sigma-reference', line, `it needs the rule '${name}' at ${placeOf(rule)}, which is refused`);
}
