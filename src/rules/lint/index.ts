import { bytes } from '../../base/text.js';
import { piecesOf, readBlocks } from '../blocks.js';
import type { Diagnostic } from '../diagnostic.js';
import { type RuleSet, type RuleSource, sourcesOf } from '../model.js';
import { checkContextNames, checkExpiry } from './contexts.js';
import type { Check, Finding, LintOptions, WrittenRule } from './finding.js';
import { checkGluedFields } from './glued-fields.js';
import { checkLets } from './lets.js';
import { checkMatchVariables } from './match-variables.js';
import { checkEntries, checkSigmaOutput, checkTargets, checkVariables } from './references.js';
import { checkRegexes } from './regexes.js';
import { checkHiddenRules, checkPairs } from './shadows.js';

export type { LintOptions } from './finding.js';

const CHECKS: readonly Check[] = [
  checkGluedFields,
  checkRegexes,
  checkPairs,
  checkHiddenRules,
  checkMatchVariables,
  checkLets,
  checkVariables,
  checkEntries,
  checkTargets,
  checkContextNames,
  checkExpiry,
];

/** The numbers of a rule's lines, continued ones included. */
function linesOf({ block, lines }: Pick<WrittenRule, 'block' | 'lines'>): number[] {
  return block.flatMap((field) => piecesOf(lines, field).map((_, at) => field.line + at));
}

function writtenRules(rules: RuleSet, { path, text }: RuleSource): WrittenRule[] {
  const lines = text.split('\n');
  const faults = new Set(rules.diagnostics.filter((d) => d.file === path && d.severity === 'error').map((d) => d.line));
  return readBlocks(text).blocks.map((block) => {
    return { file: path, block, lines, loaded: !linesOf({ block, lines }).some((line) => faults.has(line)) };
  });
}

/** The warnings that a rule accepts with `rem=allow: CODE...`, as `file:line:code` for each of its lines. */
function allowances({ file, block, lines }: WrittenRule): string[] {
  const remarks = block.filter(({ keyword, value }) => keyword === 'rem' && value.startsWith('allow:'));
  const codes = remarks.flatMap(({ value }) => value.slice('allow:'.length).match(/[\w-]+/g) ?? []);
  return codes.flatMap((code) => linesOf({ block, lines }).map((line) => `${file}:${line}:${code}`));
}

function diagnosticOf({ rule, field, code, message, help }: Finding): Diagnostic {
  const source = bytes`${field.keyword}=${field.value}`;
  return { severity: 'warning', code, file: rule.file, line: field.line, message, source, help };
}

/** The loader's diagnostics, and warnings about rules that load but will not do what they seem to, in file order. */
export function lintRules(rules: RuleSet, sources: readonly RuleSource[], options: LintOptions = {}): Diagnostic[] {
  const written = sourcesOf('sec', sources).flatMap((source) => writtenRules(rules, source));
  // The checks are of rule text, which a Sigma rule has none of.
  const files = rules.files.slice(sourcesOf('sigma', sources).length);
  const subject = { ...options, rules: { ...rules, files, rules: rules.rules.slice(rules.sigmaRules) }, written };
  const findings = CHECKS.flatMap((check) => [...check(subject)]).map(diagnosticOf);
  findings.push(...checkSigmaOutput(rules, options));
  const distinct = new Map(findings.map((found) => [`${found.file}:${found.line}:${found.message}`, found]));
  const [first] = sources;
  if (first && written.length + rules.sigmaRules === 0) {
    distinct.set('', {
      severity: 'warning',
      code: 'no-rules',
      file: first.path,
      line: 1,
      message: bytes`there are no rules`,
    });
  }
  const allowed = new Set(written.flatMap(allowances));
  const order = new Map(sources.map(({ path }, index) => [path, index]));
  return [...rules.diagnostics, ...distinct.values()]
    .filter(({ severity, file, line, code }) => severity === 'error' || !allowed.has(`${file}:${line}:${code}`))
    .sort((a, b) => (order.get(a.file) ?? 0) - (order.get(b.file) ?? 0) || a.line - b.line);
}
