import { fromBytes } from '../../base/text.js';
import { type Condition, conditionsOf, END_MATCH, type Rule, type RuleSet } from '../../rules/model.js';
import { constantOf } from '../../rules/template.js';
import { typeOf } from '../rule-types/index.js';
import type { Facts } from './facts.js';
import { canCoincide, haveSameText, type Name } from './names.js';
import { type MadeLine, Overlaps } from './overlap.js';
import { inherits } from './variables.js';

/** A reason why two rules, or one rule and itself, must be planned together. */
export type Link = { readonly from: Rule; readonly to: Rule } & (
  | { readonly kind: 'name'; readonly what: 'context' | 'operation'; readonly names: readonly [Name, Name] }
  /** The state of `from` decides whether `to` sees a line. `conditions` are the two that one line may match. */
  | { readonly kind: 'gate'; readonly conditions: readonly [Condition, Condition] }
  /** A Pair's closing line must have one owner, since later rules wait to hear whether it closed anything. */
  | { readonly kind: 'closing' }
  /** Nothing but one partition will do, unless the rules declare a key and `declarable` is set. */
  | {
      readonly kind: 'whole';
      readonly why: (other: string) => string;
      readonly cure: string;
      readonly declarable: boolean;
    }
);

export interface Interactions {
  readonly stateful: ReadonlySet<Rule>;
  readonly links: readonly Link[];
  /** Rules whose match has an effect beyond their own file. */
  readonly escaping: ReadonlySet<Rule>;
  /** For each variable that outlives an action list, a rule that sets it. */
  readonly globals: ReadonlyMap<string, Rule>;
}

const DECLARE = "declare the key that they share with 'rem=key: $1'";

function nameLinks(all: readonly Facts[]): Link[] {
  const links: Link[] = [];
  const link = (what: 'context' | 'operation', a: Name, b: Name) =>
    links.push({ kind: 'name', what, from: a.rule, to: b.rule, names: [a, b] });
  // A name is linked to the first of its own spelling, and that one to each other spelling that it may meet.
  const firsts = new Map<string, Name>();
  for (const name of all.flatMap(({ contexts }) => contexts)) {
    const spelling = name.texts.join('\0');
    const first = firsts.get(spelling);
    if (!first) firsts.set(spelling, name);
    link('context', name, first ?? name);
    for (const other of firsts.values())
      if (other !== (first ?? name) && mayMeet(name, other)) link('context', name, other);
  }
  for (const [given, target] of all.flatMap(({ reaches }) => reaches)) {
    const sameValues = given.holes.every(({ slot }, index) => slot === target.holes[index]?.slot);
    if (given.rule !== target.rule || !haveSameText(given, target) || !sameValues) link('operation', given, target);
  }
  return links;

  function mayMeet(name: Name, first: Name): boolean {
    const spelling = first.texts.join('\0');
    const unbounded = { ...first, holes: first.holes.map(({ slot }) => ({ slot, bytes: undefined })) };
    if (!canCoincide(name, unbounded)) return false;
    return all.some(({ contexts }) =>
      contexts.some((other) => other.texts.join('\0') === spelling && canCoincide(name, other)),
    );
  }
}

function sharingLinks(all: readonly Facts[], globals: Map<string, Rule>): Link[] {
  const links: Link[] = [];
  const chain = (users: readonly Facts[], why: (other: string) => string, cure: string, declarable: boolean) => {
    for (const [index, { rule }] of users.entries()) {
      links.push({
        kind: 'whole',
        from: rule,
        to: (users[index === 0 ? 1 : 0] ?? users[0] ?? { rule }).rule,
        why,
        cure,
        declarable,
      });
    }
  };
  for (const name of new Set(all.flatMap(({ variables }) => [...variables.writes]))) {
    const reads = ({ variables }: Facts) => inherits(variables, name);
    const writer = all.find(({ variables }) => variables.writes.has(name));
    if (!writer || !all.some(reads)) continue;
    globals.set(name, writer.rule);
    const users = all.filter((facts) => reads(facts) || facts.variables.writes.has(name));
    chain(
      users,
      (other) => `it shares the variable %${name} with ${other}`,
      `set %${name} in each action list before it is read`,
      true,
    );
  }
  for (const state of new Set(all.flatMap(({ shares }) => shares))) {
    const users = all.filter(({ shares }) => shares.includes(state));
    chain(users, (other) => `it shares ${state} with ${other}`, 'use only code that keeps no state', false);
  }
  const withContexts = all.filter(({ contexts }) => contexts.length > 0);
  const scripts = all.filter(({ rule }) => rule.traits.programKeyword);
  if (withContexts.length > 0 && scripts.length > 0) {
    const users = [...scripts, ...withContexts];
    chain(users, (other) => `a script is given the names of all contexts, which ties it to ${other}`, DECLARE, true);
  }
  for (const facts of all.filter(({ rule, certainty }) => rule.hasSteps && certainty.includes('opaque'))) {
    const why = () => 'state decides which of its steps an event fills';
    chain([facts], why, 'test its contexts in a Suppress rule before it, and move any rewrite to another rule', false);
  }
  for (const facts of all.filter(({ rule }) => typeOf(rule).kind === 'scheduled')) {
    chain(
      [facts],
      () => `a ${facts.rule.type} rule acts once for the whole application`,
      'nothing; it costs next to nothing',
      false,
    );
  }
  return links;
}

/** Follows a line from rule to rule. */
class Flow {
  readonly escaping = new Set<Rule>();
  /** Whether `linksFrom` has met a rule that makes lines on its partition. */
  ownersMakeLines = false;
  private readonly overlaps: Overlaps;
  private readonly facts: ReadonlyMap<Rule, Facts>;

  constructor(
    private readonly ruleSet: RuleSet,
    all: readonly Facts[],
    private readonly stateful: ReadonlySet<Rule>,
  ) {
    this.overlaps = new Overlaps(ruleSet);
    this.facts = new Map(all.map((facts) => [facts.rule, facts]));
    const escapes = ({ rule, rewrites, steers }: Facts) =>
      rewrites.length > 0 ||
      steers ||
      conditionsOf(rule).some(
        ({ next, varmap }) => next === END_MATCH || (varmap?.entry !== undefined && ruleSet.files.length > 1),
      );
    const direct = new Set(all.filter(escapes).map(({ rule }) => rule));
    for (const rule of ruleSet.rules)
      if ([...this.withTargets([rule])].some((reached) => direct.has(reached))) this.escaping.add(rule);
  }

  linksFrom(facts: Facts): Link[] {
    const { rule: from } = facts;
    const links: Link[] = [];
    const lines = [...facts.events];
    // Stateless rules that run on this rule's partition, and whose events therefore start there.
    const carried = new Set<Rule>();
    const carry = (rule: Rule) => {
      const { events = [], rewrites = [] } = carried.has(rule) ? {} : (this.facts.get(rule) ?? {});
      carried.add(rule);
      lines.push(...events, ...rewrites);
    };
    lines.push(...facts.rewrites);
    for (const [to, conditions] of this.followers(facts)) {
      if (this.stateful.has(to)) links.push({ kind: 'gate', from, to, conditions });
      else carry(to);
      if (conditions[0] === from.closer && from.closer.key?.delimited === false)
        links.push({ kind: 'closing', from, to: from });
    }
    for (const conditions of this.fallThroughs(facts)) links.push({ kind: 'gate', from, to: from, conditions });
    this.ownersMakeLines ||= [from, ...carried].some((rule) => this.facts.get(rule)?.events.length);
    const fed = new Set<Rule>();
    // Carrying a rule adds its lines to the list that is being walked.
    for (const line of lines) {
      for (const to of this.ruleSet.rules) {
        if (fed.has(to) || !conditionsOf(to).some((condition) => this.overlaps.accepts(condition, line))) continue;
        fed.add(to);
        if (!this.stateful.has(to)) carry(to);
        else links.push(...feeding(from, to, line));
      }
    }
    return links;
  }

  /** A multi-line pattern sees all synthetic events in one buffer, so if one may match them, all need one place. */
  bufferLinks(): Link[] {
    const raisers = [...this.facts.values()].filter(({ events }) => events.length > 0);
    const lines = raisers.flatMap(({ events }) => events);
    const reads = (condition: Condition) =>
      condition.pattern.lines > 1 && lines.some((line) => this.overlaps.accepts(condition, line));
    const reader = this.ruleSet.rules.find((rule) => conditionsOf(rule).some(reads));
    if (!reader) return [];
    return raisers.map(({ rule }) => ({
      kind: 'whole',
      from: rule,
      to: (raisers[0] as Facts).rule,
      why: () => `the multi-line pattern of ${reader.id} sees its synthetic events among those of all other rules`,
      cure: 'make that pattern and the synthetic events differ',
      declarable: true,
    }));
  }

  /** A line that the context of one of the rule's patterns stops goes on to its later ones, on the same partition. */
  private fallThroughs({ rule, certainty }: Facts): [Condition, Condition][] {
    const conditions = conditionsOf(rule);
    return conditions.flatMap((own, index) =>
      conditions
        .slice(index + 1)
        .filter((later) => certainty[index] === 'guarded' && this.overlaps.between(own, later))
        .map((later): [Condition, Condition] => [own, later]),
    );
  }

  /** The rules that a line may reach, or not, by this rule's state. */
  private followers({ rule, certainty, steers }: Facts): [Rule, [Condition, Condition]][] {
    const conditions = conditionsOf(rule);
    const uncertain = conditions.filter((_, index) => steers || certainty[index] !== 'certain');
    const decides =
      steers || rule.traits.jumpTargets.length > 0 || conditions.some(({ next }) => next !== rule.number + 1);
    if (uncertain.length === 0 || !decides) return [];
    const overlapping = (rules: Iterable<Rule>) =>
      [...rules].flatMap((to) =>
        uncertain.flatMap((own) => {
          const opaque = certainty[conditions.indexOf(own)] === 'opaque';
          const met = conditionsOf(to).filter(
            (other) =>
              to !== rule &&
              // A Sigma rule has seen the event before any rule that could stop it.
              !other.sees &&
              (opaque || this.facts.get(to)?.certainty.includes('opaque') || this.overlaps.between(own, other)),
          );
          return met.map((other): [Rule, [Condition, Condition]] => [to, [own, other]]);
        }),
      );
    const file = this.ruleSet.files.find(({ name }) => name === rule.fileName);
    const near = overlapping(this.withTargets(file?.rules.slice(rule.number) ?? []));
    const leavesFile =
      steers ||
      (rule.traits.jumpTargets.length > 0 && this.escaping.has(rule)) ||
      conditions.some(({ next }) => next === END_MATCH);
    if (!leavesFile && !near.some(([to]) => this.escaping.has(to))) return near;
    const { rules } = this.ruleSet;
    return overlapping(file?.sets.length ? rules : this.withTargets(rules.slice(rules.indexOf(rule))));
  }

  /** The rules, and all that their Jumps can lead to. */
  private withTargets(rules: readonly Rule[]): Set<Rule> {
    const reached = new Set(rules);
    for (const { traits } of reached) {
      const names = traits.jumpTargets.map(constantOf);
      for (const file of names.length > 0 ? this.ruleSet.files : []) {
        if (file.sets.some((name) => names.includes(name) || names.includes(undefined)))
          for (const rule of file.rules) reached.add(rule);
      }
    }
    return reached;
  }
}

function feeding(from: Rule, to: Rule, { shape }: MadeLine): Link[] {
  const line = shape.map((piece) => (piece === null ? '...' : fromBytes(piece))).join('');
  const cure = to.sigma
    ? 'nothing; correlations that count the alerts of one another run on one partition'
    : `make the line and the pattern differ, or ${from.sigma ? 'follow the alert up with a rule that has no state' : DECLARE}`;
  const links: Link[] = [
    {
      kind: 'whole',
      from,
      to,
      why: (other) => `a line that it makes, '${line}', can match ${from === to ? 'its own pattern' : other}`,
      cure,
      declarable: true,
    },
  ];
  if (from !== to)
    links.push({
      kind: 'whole',
      from: to,
      to: from,
      why: (other) => `it can match '${line}', a line that ${other} makes`,
      cure,
      declarable: true,
    });
  return links;
}

export function findInteractions(ruleSet: RuleSet, all: readonly Facts[]): Interactions {
  const globals = new Map<string, Rule>();
  const links = [...nameLinks(all), ...sharingLinks(all, globals)];
  const stateful = new Set(links.flatMap(({ from, to }) => [from, to]));
  for (const { rule, descs, waits } of all) if (descs.length > 0 || waits) stateful.add(rule);
  const flow = new Flow(ruleSet, all, stateful);
  const follow = () => all.flatMap((facts) => (stateful.has(facts.rule) ? flow.linksFrom(facts) : []));
  let flowLinks = follow();
  const bufferLinks = flow.ownersMakeLines ? flow.bufferLinks() : [];
  for (const { from } of bufferLinks) stateful.add(from);
  if (bufferLinks.length > 0) flowLinks = follow();
  return { stateful, links: links.concat(bufferLinks, flowLinks), escaping: flow.escaping, globals };
}
