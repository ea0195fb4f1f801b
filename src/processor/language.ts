import { SecantError } from '../base/errors.js';
import { defaultsOf } from '../base/settings.js';
import { json } from '../rules/json-pattern.js';
import { type Dialect, readRuleSet } from '../rules/load.js';
import type { RuleSet, RuleSource } from '../rules/model.js';
import { cached, type PatternType, perlFunc, regExp, subStr, tValue } from '../rules/pattern.js';
import type { Perl } from '../rules/perl.js';
import { contextActions } from './actions/contexts.js';
import { controlActions } from './actions/control.js';
import { eventActions } from './actions/events.js';
import { operationActions } from './actions/operations.js';
import { outputActions } from './actions/outputs.js';
import { perlActions } from './actions/perl.js';
import { storeActions } from './actions/stores.js';
import type { ActionType } from './actions/type.js';
import { variableActions } from './actions/variables.js';
import { type EngineSettings, engineSettings } from './settings.js';

/** What a plugin adds to the rule language. */
export interface LanguagePlugin {
  readonly patternTypes?: readonly PatternType[] | undefined;
  readonly actions?: readonly ActionType[] | undefined;
}

export interface LoadOptions {
  readonly settings?: Partial<EngineSettings> | undefined;
  /** Needed only if a rule has Perl in it. */
  readonly perl?: Perl | undefined;
  readonly plugins?: readonly LanguagePlugin[] | undefined;
}

export interface EngineDialect extends Dialect {
  readonly actionTypes: ReadonlyMap<string, ActionType>;
}

const builtIn = (): LanguagePlugin => ({
  patternTypes: [subStr, regExp, perlFunc, cached, tValue, json],
  actions: [
    contextActions,
    storeActions,
    variableActions,
    controlActions,
    eventActions,
    operationActions,
    perlActions,
    outputActions,
  ].flat(),
});

function byName<Type extends { readonly name: string }>(what: string, types: readonly Type[]): Map<string, Type> {
  const found = new Map<string, Type>();
  for (const type of types) {
    if (found.has(type.name.toLowerCase()))
      throw new SecantError('plugin', `there is already ${what} named '${type.name}'`);
    found.set(type.name.toLowerCase(), type);
  }
  return found;
}

/** Fills in the defaults, and leaves out whatever else the object holds. */
export function completeSettings(given: Partial<EngineSettings> = {}): EngineSettings {
  const entries = Object.entries(defaultsOf(engineSettings));
  return Object.fromEntries(
    entries.map(([key, value]) => [key, given[key as keyof EngineSettings] ?? value]),
  ) as EngineSettings;
}

const dialects = new WeakMap<RuleSet, EngineDialect>();

/** The language that a rule set was read in. */
export function dialectOf(ruleSet: RuleSet): EngineDialect {
  const dialect = dialects.get(ruleSet);
  if (!dialect) throw new SecantError('usage', 'the rule set did not come from loadRules');
  return dialect;
}

/** Reads rule text. A faulty rule is skipped, and `diagnostics` says why. */
export function loadRules(sources: readonly RuleSource[], { settings, perl, plugins = [] }: LoadOptions = {}): RuleSet {
  const { bufsize, maxNesting, regexTimeout } = completeSettings(settings);
  const all = [builtIn(), ...plugins];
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
  const dialect = { patternTypes, actionTypes, bufsize, maxNesting, regexTimeout, perl };
  const ruleSet = readRuleSet(sources, dialect);
  dialects.set(ruleSet, dialect);
  return ruleSet;
}
