import { basename } from 'node:path';
import { SecantError } from '../base/errors.js';
import { fingerprint } from '../base/hash.js';
import { type Bytes, bytes, EMPTY } from '../base/text.js';
import type { ListReader } from './action-list.js';
import { type Block, readBlocks, splitWords } from './blocks.js';
import { type Diagnostic, suggestion } from './diagnostic.js';
import { fieldsReadBy } from './fields-read.js';
import type { Lists } from './lists/value-list.js';
import {
  conditionsOf,
  type Rule,
  type RuleFile,
  type RuleSet,
  type RuleSource,
  type SecSource,
  sourcesOf,
} from './model.js';
import type { PatternType } from './pattern.js';
import type { Perl } from './perl.js';
import { keywordsWithPerl, warnOfInternals } from './perl-internals.js';
import { OPTIONS, type RuleContent, type RuleSyntaxes, readKind, readRule } from './rule.js';
import { RuleFields, RuleRejected } from './rule-fields.js';
import { definitionIn } from './sigma/definition.js';
import { generateRules } from './sigma/generate.js';
import { readGenerated } from './sigma/generated-rule.js';
import type { SigmaSettings } from './sigma/settings.js';

/** The rule types, pattern types and actions that rules may use, and the limits on them. */
export interface Dialect {
  readonly ruleTypes: RuleSyntaxes;
  readonly patternTypes: readonly PatternType[];
  readonly actionTypes: ListReader['syntax'];
  readonly bufsize: number;
  readonly maxNesting: number;
  readonly regexTimeout: number;
  readonly perl: Perl | undefined;
  readonly lists: Lists;
  readonly sigma: SigmaSettings;
}

type Options = Pick<RuleFile, 'sets' | 'takesAllInput'>;

function readBlock(fields: RuleFields, number: number, dialect: Dialect): RuleContent | Options | undefined {
  const perl = () => {
    if (dialect.perl) return dialect.perl;
    throw new SecantError('perl', `the rule at line ${fields.first.line} needs Perl, and loadRules was given none`);
  };
  try {
    const definition = definitionIn(fields.block);
    if (definition) return readGenerated(definition, { ...dialect, fields, number, perl });
    const kind = readKind(fields, { ...dialect.ruleTypes, Options: OPTIONS });
    if (kind.syntax !== OPTIONS) {
      const scope = { ...dialect, fields, number, slots: [], patterns: [], contexts: [], perl };
      const rule = readRule(kind, scope, dialect.actionTypes);
      for (const { keyword, pattern } of rule.patterns) {
        const field = fields.all.get(keyword);
        if (field) for (const doubt of pattern.matcher.doubts ?? []) fields.report('warning', field, doubt);
      }
      const withPerl = keywordsWithPerl(rule);
      warnOfInternals(withPerl, fields);
      // A missing interpreter must show now, not when an `eval` is first reached.
      if (withPerl.size > 0) dialect.perl?.isPure([EMPTY]);
      return rule;
    }
    return {
      sets: fields.optional('joincfset', splitWords) ?? [],
      takesAllInput:
        fields.optional('procallin', (value, field) => {
          // SEC does not check this value.
          if (!/^(?:yes|no)$/i.test(value))
            fields.warn(field, 'bad-value', bytes`this counts as Yes`, bytes`write Yes or No`);
          return value.toLowerCase() !== 'no';
        }) ?? true,
    };
  } catch (error) {
    if (error instanceof RuleRejected) return undefined;
    throw error;
  }
}

function claim(name: string, taken: Set<string>): string {
  let unique = name;
  for (let copy = 2; taken.has(unique); copy++) unique = `${name}~${copy}`;
  taken.add(unique);
  return unique;
}

function fingerprintOf(fields: RuleFields): string {
  return fingerprint(
    [...fields.all.values()]
      .map(({ keyword, value }) => `${keyword}=${value}`)
      .sort()
      .join('\n'),
  );
}

/** An ID from the rule's own text alone, so that edits elsewhere leave it be. */
function nameRule(content: RuleContent, fields: RuleFields, fileName: string, print: string, ids: Set<string>): string {
  const given = fields.remark('id');
  if (given && /^[\w.:@-]{1,200}$/.test(given.value) && !ids.has(given.value)) return claim(given.value, ids);
  if (given) {
    const cause = ids.has(given.value)
      ? bytes`another rule has it`
      : bytes`it may hold only letters, digits and _ . : @ -`;
    fields.warn(given, 'bad-id', bytes`the ID is ignored, as ${cause}`);
  }
  const words = content.descText.replace(/[$%](?:\d+|[+:]?\{[^}]*\})/g, ' ').match(/[A-Za-z0-9]+/g) ?? [content.type];
  const slug = words.join('-').toLowerCase().slice(0, 40).replace(/-$/, '');
  return claim(`${fileName}:${slug}-${print.slice(0, 6)}`, ids);
}

function resolveLabels(rule: Rule, fields: RuleFields, labels: ReadonlyMap<Bytes, number>): void {
  for (const condition of conditionsOf(rule)) {
    const { label, suffix } = condition;
    const field = fields.all.get(`continue${suffix}`);
    if (label === undefined || !field) continue;
    const place = labels.get(label);
    if (place !== undefined && place > rule.number) condition.next = place;
    else if (place !== undefined)
      fields.warn(field, 'missing-label', bytes`label '${label}' is not below this rule, so it acts as DontCont`);
    else
      fields.warn(
        field,
        'missing-label',
        bytes`there is no label '${label}', so this acts as DontCont`,
        suggestion(label, labels.keys()),
      );
  }
}

function loadFile(
  { path, text }: SecSource,
  name: string,
  dialect: Dialect,
  ids: Set<string>,
  diagnostics: Diagnostic[],
): RuleFile {
  const { blocks, strays } = readBlocks(text);
  for (const { line, text: source } of strays) {
    const [cause, help] = source.endsWith('\\')
      ? [bytes`the file ends before it does`, bytes`remove the last backslash`]
      : [bytes`it is not keyword=value`, bytes`to continue a field, end the line above with a backslash`];
    const message = bytes`the line is ignored, as ${cause}`;
    diagnostics.push({ severity: 'warning', code: 'stray-line', file: path, line, message, source, help });
  }
  const loaded: [Rule, RuleFields][] = [];
  const labels = new Map<Bytes, number>();
  let options: Options = { sets: [], takesAllInput: true };
  for (const block of blocks) {
    for (const { keyword, value } of block) if (keyword === 'label') labels.set(value, loaded.length);
    const fields = new RuleFields(block, path, diagnostics, text);
    const content = fields.all.size > 0 ? readBlock(fields, loaded.length, dialect) : undefined;
    if (content && 'takesAllInput' in content) options = content;
    else if (content) {
      const print = fingerprintOf(fields);
      const id = nameRule(content, fields, name, print, ids);
      const named = id === fields.remark('id')?.value;
      // An object literal that starts with a spread gets a hidden class of its own, which slows every use of a rule.
      loaded.push([{ id, named, fingerprint: print, file: path, fileName: name, ...content }, fields]);
    }
  }
  for (const [rule, fields] of loaded) resolveLabels(rule, fields, labels);
  return { path, name, rules: loaded.map(([rule]) => rule), ...options };
}

/** A Sigma rule keeps its ID through an edit. `others` are the SEC rules, whose IDs and file names come first. */
function loadSigma(
  sources: readonly RuleSource[],
  others: readonly Rule[],
  nameOf: (path: string) => string,
  dialect: Dialect,
): { files: RuleFile[]; diagnostics: Diagnostic[] } {
  const [ruleFiles, pipelines] = [sourcesOf('sigma', sources), sourcesOf('pipeline', sources)];
  if (ruleFiles.length + pipelines.length === 0) return { files: [], diagnostics: [] };
  const taken = new Map(others.map(({ id, file, line }) => [id, `${file}:${line}`]));
  const generated = generateRules(ruleFiles, pipelines, { ...dialect, settings: dialect.sigma, taken });
  const { diagnostics } = generated;
  const files = ruleFiles.map(({ path }) => ({
    path,
    name: nameOf(path),
    rules: [] as Rule[],
    sets: [],
    takesAllInput: true,
  }));
  const byPath = new Map(files.map((file) => [file.path, file]));
  for (const { id, file, block } of generated.rules) {
    const { name, rules } = byPath.get(file) as (typeof files)[number];
    const fields = new RuleFields(block, file, diagnostics);
    const content = readBlock(fields, rules.length, dialect) as RuleContent | undefined;
    if (content) rules.push({ id, named: true, fingerprint: fingerprintOf(fields), file, fileName: name, ...content });
  }
  return { files, diagnostics };
}

const labelsOf = ({ labels, slots }: Rule) => (labels.length > 0 ? [labels, slots] : []);

/** Reads rule files. A faulty rule gives a diagnostic and takes no number; the others load. `earlier` are the lists'. */
export function readRuleSet(sources: readonly RuleSource[], dialect: Dialect, earlier: readonly Diagnostic[]): RuleSet {
  const names = new Set<string>();
  const ids = new Set<string>();
  const diagnostics = [...earlier];
  const nameOf = (path: string) => claim(basename(path).replace(/[^\w.-]/g, '_'), names);
  const secFiles = sourcesOf('sec', sources).map((source) => {
    const found: Diagnostic[] = [];
    const file = loadFile(source, nameOf(source.path), dialect, ids, found);
    for (const diagnostic of found.sort((a, b) => a.line - b.line)) diagnostics.push(diagnostic);
    return file;
  });
  const secRules = secFiles.flatMap((file) => file.rules);
  const sigma = loadSigma(sources, secRules, nameOf, dialect);
  const files = [...sigma.files, ...secFiles];
  const rules = files.flatMap((file) => file.rules);
  const meaning = files.map(({ name, sets, takesAllInput, rules: own }) => [
    name,
    sets,
    takesAllInput,
    own.map((rule) => [
      rule.id,
      rule.fingerprint,
      rule.key,
      conditionsOf(rule).map(({ next }) => next),
      ...labelsOf(rule),
    ]),
  ]);
  const lists = [...dialect.lists].map(([name, { version }]) => `${name}=${version}`).sort();
  const lines = rules.flatMap(conditionsOf).reduce((most, { pattern }) => Math.max(most, pattern.lines), 1);
  return {
    files,
    rules,
    sigmaRules: rules.length - secRules.length,
    lists: dialect.lists,
    diagnostics: diagnostics.concat(sigma.diagnostics),
    version: fingerprint(JSON.stringify([...meaning, ...lists])),
    lines: dialect.bufsize || lines,
    ...fieldsReadBy(rules),
    perl: dialect.perl,
  };
}

/** Reads again a rule that is no longer loaded, for what it left behind: waiting matches, and action lists in contexts. */
export function reviveRule(
  block: Block,
  identity: Pick<Rule, 'id' | 'fileName' | 'number'>,
  dialect: Dialect,
): Rule | undefined {
  const fields = new RuleFields(block, identity.fileName, []);
  const content = readBlock(fields, identity.number, dialect);
  if (!content || 'takesAllInput' in content) return undefined;
  return { ...content, ...identity, named: false, fingerprint: fingerprintOf(fields), file: identity.fileName };
}
