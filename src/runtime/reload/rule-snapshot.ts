// Decides whether an edit of the rule files is refused: it is if it brings a fault that the running rules did not have.

import { basename } from 'node:path';
import { SecantError } from '../../base/errors.js';
import { fingerprint } from '../../base/hash.js';
import { readBlocks, trim } from '../../rules/blocks.js';
import { kindOf, type RuleSet, type RuleSource } from '../../rules/model.js';
import { faultSpoilsAll } from '../rule-files.js';

/** What later edits are judged against. It is stored, so its fields are a format. */
export interface Baseline {
  /** How many rules loaded. */
  readonly rules: number;
  /** A hash of the text of each rule that was left out. */
  readonly faults: readonly string[];
  /** The names of the files that held rules, and the patterns that matched files. */
  readonly filled: readonly string[];
}

/** Something that the files may have been meant to hold, and do not: a faulty rule, or a blank file or pattern. */
interface Flaw {
  readonly kind: 'fault' | 'blank';
  readonly name: string;
  readonly message: string;
}

/** The rule files as they were at one moment. */
export interface RuleSnapshot {
  readonly sources: readonly RuleSource[];
  readonly rules: RuleSet;
  readonly flaws: readonly Flaw[];
  readonly baseline: Baseline;
}

/** A fault is known by its whole rule, so it stays the same when it moves, and is new when another rule gets it. */
function faultsIn(file: RuleSource, rules: RuleSet): Flaw[] {
  const { path, text } = file;
  const errors = rules.diagnostics.filter((found) => found.severity === 'error' && found.file === path);
  if (!errors[0]) return [];
  if (faultSpoilsAll(file)) throw new SecantError('rules', `the ${file.kind} at ${path}:${errors[0].line} is faulty`);
  if (file.kind === 'sigma') {
    return errors.map(({ line, message }) => ({
      kind: 'fault',
      // A message may name the line of another rule, which an edit above that moves.
      name: fingerprint(JSON.stringify([basename(path), message.replace(/:\d+/g, '')])),
      message: `the rule at ${path}:${line} is faulty`,
    }));
  }
  const blocks = new Map(readBlocks(text).blocks.flatMap((block) => block.map(({ line }) => [line, block] as const)));
  return errors.map(({ line, source, message }) => {
    const fields = blocks.get(line)?.flatMap(({ keyword, value }) => (keyword === 'rem' ? [] : [keyword, value]));
    const name = fingerprint(JSON.stringify(fields ?? [message, source]));
    return { kind: 'fault', name, message: `the rule at ${path}:${line} is faulty` };
  });
}

/** `patterns` says for each `--conf` whether it matched a file. Throws on a fault that cannot be left out. */
export function ruleSnapshotOf(
  sources: readonly RuleSource[],
  rules: RuleSet,
  patterns: ReadonlyMap<string, boolean> = new Map(),
): RuleSnapshot {
  const faults = sources.flatMap((source) => faultsIn(source, rules));
  const flaws = [...faults];
  const filled: string[] = [];
  const byPath = new Map(sources.map((source) => [source.path, source]));
  for (const { name, path, rules: own } of rules.files) {
    const message = `${path} is empty (to drop its rules, remove it or leave a comment in it)`;
    const source = byPath.get(path) as RuleSource;
    if (trim(source.text) === '') flaws.push({ kind: 'blank', name, message });
    // A Sigma file may hold only filters, or rules that correlations take in.
    else if (own.length > 0 || kindOf(source) === 'sigma') filled.push(name);
  }
  for (const [pattern, matched] of patterns) {
    if (matched) filled.push(pattern);
    else flaws.push({ kind: 'blank', name: pattern, message: `no rule file matches ${pattern}` });
  }
  return {
    sources,
    rules,
    flaws,
    baseline: { rules: rules.rules.length, faults: faults.map(({ name }) => name), filled },
  };
}

/** Why a snapshot must not replace the rules that `baseline` describes; undefined if it may. */
export function reasonToRefuse({ flaws, rules }: RuleSnapshot, baseline: Baseline): string | undefined {
  const old = [...baseline.faults];
  const isNew = ({ kind, name }: Flaw) => {
    if (kind === 'blank') return baseline.filled.includes(name);
    const at = old.indexOf(name);
    if (at >= 0) old.splice(at, 1);
    return at < 0;
  };
  const emptied = rules.rules.length === 0 && baseline.rules > 0;
  return flaws.find(isNew)?.message ?? (emptied ? 'the files hold no rule' : undefined);
}
