import { SecantError } from '../base/errors.js';
import { json } from '../rules/json-pattern.js';
import { readLists } from '../rules/lists/read-lists.js';
import { readRuleSet } from '../rules/load.js';
import { type RuleSet, type RuleSource, sourcesOf } from '../rules/model.js';
import { cached, type PatternType, perlFunc, regExp, subStr, tValue } from '../rules/pattern.js';
import type { Perl } from '../rules/perl.js';
import type { SigmaSettings } from '../rules/sigma/settings.js';
import type { ActionType } from './actions/action-type.js';
import { BUILT_IN_ACTIONS } from './actions/index.js';
import { noteDialect } from './dialect.js';
import { RULE_TYPES } from './rule-types/index.js';
import { completeSettings, type EngineSettings } from './settings.js';

/** What a plugin adds to the rule language. */
export interface LanguagePlugin {
  readonly patternTypes?: readonly PatternType[] | undefined;
  readonly actions?: readonly ActionType[] | undefined;
}

export interface LoadOptions {
  readonly settings?: (Partial<EngineSettings> & SigmaSettings & { readonly format?: string | undefined }) | undefined;
  /** Needed only if a rule has Perl in it. */
  readonly perl?: Perl | undefined;
  readonly plugins?: readonly LanguagePlugin[] | undefined;
}

const BUILT_IN: LanguagePlugin = {
  patternTypes: [subStr, regExp, perlFunc, cached, tValue, json],
  actions: BUILT_IN_ACTIONS,
};

function byName<Type extends { readonly name: string }>(what: string, types: readonly Type[]): Map<string, Type> {
  const found = new Map<string, Type>();
  for (const type of types) {
    if (found.has(type.name.toLowerCase()))
      throw new SecantError('plugin', `there is already ${what} named '${type.name}'`);
    found.set(type.name.toLowerCase(), type);
  }
  return found;
}

/** On plain text such a rule would stay silent for ever, or, if it only says what must not be, match every line. */
function refuseText({ rules }: RuleSet): void {
  const rule = rules.find(({ sigma }) => sigma?.testsFields);
  if (!rule) return;
  const cause = `the Sigma rule at ${rule.file}:${rule.line} tests fields, and lines have none under --format=text`;
  throw new SecantError('rules', `${cause}; give --format=json, or logfmt, syslog, docker or cri`);
}

/** Reads rule text. A faulty rule is skipped, and `diagnostics` says why. */
export function loadRules(sources: readonly RuleSource[], { settings, perl, plugins = [] }: LoadOptions = {}): RuleSet {
  const { bufsize, maxNesting, regexTimeout } = completeSettings(settings);
  const all = [BUILT_IN, ...plugins];
  const patternTypes = [
    ...byName(
      'a pattern type',
      all.flatMap((plugin) => plugin.patternTypes ?? []),
    ).values(),
  ];
  const actionTypes = byName(
    'an action',
    all.flatMap((plugin) => plugin.actions ?? []),
  );
  const { lists, diagnostics } = readLists(sourcesOf('list', sources));
  const dialect = {
    ruleTypes: RULE_TYPES,
    patternTypes,
    actionTypes,
    bufsize,
    maxNesting,
    regexTimeout,
    perl,
    lists,
    sigma: settings ?? {},
  };
  const ruleSet = readRuleSet(sources, dialect, diagnostics);
  if (settings?.format === 'text') refuseText(ruleSet);
  noteDialect(ruleSet, dialect);
  return ruleSet;
}
