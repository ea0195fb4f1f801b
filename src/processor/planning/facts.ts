import { bytes, type Fragment } from '../../base/text.js';
import { hasTrait, type Trait } from '../../rules/action-traits.js';
import {
  type Action,
  type ActionList,
  type Condition,
  conditionsOf,
  type Expression,
  operandsOf,
  type Rule,
  type RuleSet,
  rulesNamedBy,
  type SigmaOrigin,
} from '../../rules/model.js';
import { linesOf } from '../../rules/regex/analysis.js';
import { constantOf, type Template, withDescription } from '../../rules/template.js';
import { THIS } from '../contexts/contexts.js';
import { dialectOf } from '../dialect.js';
import { runsBeforePattern } from '../matching/candidates.js';
import { typeOf } from '../rule-types/index.js';
import type { EngineSettings } from '../settings.js';
import { canCoincide, type Name, nameOf } from './names.js';
import type { MadeLine } from './overlap.js';
import type { Certainty } from './route.js';
import { type VariableUse, variableUse } from './variables.js';

/** What one rule does with state, read from its text. */
export interface Facts {
  readonly rule: Rule;
  /** Its own descriptions, if it runs operations. */
  readonly descs: readonly Name[];
  /** The contexts that it uses, of those that some rule can make. */
  readonly contexts: readonly Name[];
  /** Those of them that its context expressions test. */
  readonly tested: readonly Name[];
  /** The contexts that it names and no rule can make. Such a one is an input's, or left over from earlier rules. */
  readonly unmade: readonly Name[];
  /** The operations that `reset` and its kin name, each with the description that it may be. */
  readonly reaches: readonly (readonly [given: Name, target: Name])[];
  readonly variables: VariableUse;
  /** State that all its users share as one: Perl's globals, or a plugin's. */
  readonly shares: readonly string[];
  /** What its synthetic events, and the lines that it rewrites, look like. */
  readonly events: readonly MadeLine[];
  readonly rewrites: readonly MadeLine[];
  /** It waits for a delayed event or a program, which a partition must look after. */
  readonly waits: boolean;
  readonly certainty: readonly Certainty[];
  readonly steers: boolean;
  readonly readsEvent: boolean;
}

export const PERL_GLOBALS = "Perl's globals";

function linesMadeBy(template: Template, desc: Template, alertOf?: SigmaOrigin): MadeLine[] {
  const pieces = withDescription(template, desc).map((part) => (typeof part === 'string' ? part : null));
  return linesOf(pieces).map((shape) => ({ shape, alertOf }));
}

/** Each action of a rule, with what `%s` means in it. */
function actionsOf(rule: Rule): (readonly [Action, Template])[] {
  return rule.lists.flatMap(({ actions, desc }) => actions.map((action) => [action, desc] as const));
}

/** Outside a context's own list, `_THIS` is a name like any other. */
function makesThis(list: ActionList | undefined): boolean {
  return Boolean(
    list?.actions.some(({ name, subject, list: inner, otherwise }) =>
      (inner ?? otherwise) && !hasTrait(name, 'uses-context')
        ? makesThis(inner) || makesThis(otherwise)
        : hasTrait(name, 'creates-context') && constantOf(subject) === THIS,
    ),
  );
}

function descsOf(rule: Rule): Name[] {
  const bodies = new Set(typeOf(rule).kind === 'operation' ? rule.triggers.map(({ body }) => body) : []);
  return [...bodies].map(({ desc }) => nameOf(rule, desc));
}

export function gatherFacts(ruleSet: RuleSet, settings: EngineSettings, trustPerl: boolean): Facts[] {
  const { actionTypes } = dialectOf(ruleSet);
  const allActions = ruleSet.rules.flatMap(({ actions }) => actions);
  const descs = new Map(ruleSet.rules.map((rule) => [rule, descsOf(rule)]));
  const made = ruleSet.rules.flatMap((rule) =>
    actionsOf(rule).flatMap(([{ name, subject, text }, desc]) =>
      hasTrait(name, 'creates-context', 'adds-alias')
        ? [nameOf(rule, hasTrait(name, 'adds-alias') ? text : subject, desc)]
        : [],
    ),
  );
  const thisIsMade = ruleSet.rules.some(({ triggers, body }) =>
    [body, ...triggers.map((trigger) => trigger.body)].some(({ lists }) => Object.values(lists).some(makesThis)),
  );
  const isState = (name: Name) =>
    (thisIsMade || name.texts.join('%') !== THIS) && made.some((other) => canCoincide(name, other));
  const holdsCode = new Set(allActions.filter(({ name }) => name === 'assign').map(({ result }) => result));
  const rewritesIn = (list: ActionList | undefined): boolean =>
    Boolean(
      list?.actions.some(
        (action) => hasTrait(action.name, 'rewrites-event') || rewritesIn(action.list) || rewritesIn(action.otherwise),
      ),
    );
  const storedListsRewrite = allActions.some(({ subject, list }) => subject.length > 0 && rewritesIn(list));

  function isPureCode(code: Template): boolean {
    const mayBeCode = (part: Template[number]) =>
      typeof part !== 'string' &&
      (settings.rawSubstitution || part.kind === 'rescan' || (part.kind === 'variable' && holdsCode.has(part.name)));
    if (code.some(mayBeCode)) return false;
    return (
      ruleSet.perl?.isPure(code.map((part): Fragment => (typeof part === 'string' ? part : { value: bytes`1` }))) ??
      false
    );
  }

  const isImpure = (operand: Expression) =>
    (operand.kind === 'call' && !operand.call.code.pure) || (operand.kind === 'program' && !isPureCode(operand.code));

  return ruleSet.rules.map((rule): Facts => {
    const actions = actionsOf(rule);
    const having = (trait: Trait) => actions.filter(([{ name }]) => hasTrait(name, trait));
    const conditions = conditionsOf(rule);
    const operands = rule.contexts.flatMap(({ context }) => operandsOf(context));
    const contextsIn = (found: Expression[]) =>
      found.flatMap((operand) => (operand.kind === 'context' ? [nameOf(rule, operand.name)] : []));
    const tested = contextsIn(operands);
    const touching = having('uses-context');
    // The internal context of a `cevent` ends an ordinary one of the same name.
    const named = [
      ...touching,
      ...having('raises-event').filter(([{ name }]) => hasTrait(name, 'names-internal-context')),
    ].flatMap(([{ name, subject, text }, desc]) =>
      (hasTrait(name, 'adds-alias') ? [subject, text] : [subject]).map((template) => nameOf(rule, template, desc)),
    );
    const patterns = rule.patterns.map(({ pattern }) => pattern);
    const impureActions = having('runs-perl').filter(([{ name, call, text }, desc]) =>
      call ? !call.code.pure : name === 'call' || !isPureCode(withDescription(text, desc)),
    );
    const shares = [
      ...patterns
        .filter(({ matcher }) => matcher.stateful)
        .map(({ matcher, type }) =>
          matcher.code ? PERL_GLOBALS : (type.state ?? `the state of the pattern type ${type.name}`),
        ),
      ...(impureActions.length > 0 || operands.some(isImpure) ? [PERL_GLOBALS] : []),
      ...rule.actions.flatMap(({ name }) => actionTypes.get(name)?.state ?? []),
    ];

    function certaintyOf(condition: Condition): Certainty {
      const own = operandsOf(condition.context);
      const guarded = own.some(isImpure) || contextsIn(own).some(isState);
      if (condition.pattern.matcher.stateful || (guarded && runsBeforePattern(condition, settings))) return 'opaque';
      return guarded || condition === rule.closer ? 'guarded' : 'certain';
    }

    const certainty = conditions.map(certaintyOf);
    const rewrites = having('rewrites-event').flatMap(([{ text }, desc]) => linesMadeBy(text, desc));
    const cachesByState = conditions.some(({ varmap, contextFirst }, index) => {
      const afterUncertain = certainty.slice(0, index).some((earlier) => earlier !== 'certain');
      const isUncertain =
        certainty[index] === 'opaque' ||
        (certainty[index] === 'guarded' && contextFirst) ||
        index >= rule.triggers.length;
      return varmap?.entry !== undefined && (afterUncertain || isUncertain);
    });
    const calls = [
      ...rule.actions.map(({ call }) => call),
      ...operands.map((operand) => (operand.kind === 'call' ? operand.call : undefined)),
    ];
    const expiresOthers = having('expires-context').length > 0;
    const steers =
      rewrites.length > 0 ||
      cachesByState ||
      calls.some((call) => call?.byEntry && !call.code.pure) ||
      (expiresOthers && storedListsRewrite);
    // One event may fill several steps, which cannot be split between a match task and the owner.
    if (rule.hasSteps && (steers || certainty.some((each) => each !== 'certain'))) certainty.fill('opaque');
    return {
      rule,
      descs: descs.get(rule) ?? [],
      contexts: [...tested, ...named].filter(isState),
      tested: tested.filter(isState),
      unmade: [...tested, ...named].filter((name) => !isState(name)),
      reaches: having('uses-operation').flatMap(([action, desc]) => {
        const given = nameOf(rule, action.text, desc);
        const targets = rulesNamedBy(action, rule, ruleSet).flatMap((target) => descs.get(target) ?? []);
        return targets.filter((target) => canCoincide(given, target)).map((target) => [given, target] as const);
      }),
      variables: variableUse(rule, trustPerl),
      shares: [...new Set(shares)],
      events: [
        ...having('raises-event').flatMap(([{ text }, desc]) => linesMadeBy(text, desc, rule.sigma)),
        ...having('spawns').map((): MadeLine => ({ shape: [null] })),
      ],
      rewrites,
      waits:
        rule.traits.programKeyword !== undefined ||
        having('spawns').length > 0 ||
        having('raises-event').some(([{ number }]) => !/^0*$/.test(constantOf(number) ?? '?')),
      certainty,
      steers,
      readsEvent:
        touching.length > 0 ||
        rule.traits.programKeyword !== undefined ||
        having('reads-cache').length > 0 ||
        calls.some((call) => call?.byEntry),
    };
  });
}
