import { fingerprint } from '../../base/hash.js';
import { type Bytes, EMPTY, fromBytes } from '../../base/text.js';
import { readsSource } from '../../rules/fields-read.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import type { RulePlan } from '../routing/routed-event.js';
import type { EngineSettings } from '../settings.js';
import { completeSettings } from '../settings.js';
import { type Facts, gatherFacts, PERL_GLOBALS } from './facts.js';
import type { Key, Keying, Obstacle } from './keying.js';
import { closingSlots, findKey } from './keys.js';
import { findInteractions, type Link } from './links.js';
import { readingsOf } from './names.js';
import { filledSlots } from './open-ends.js';
import { partitionOf, type Route } from './route.js';
import { Sets } from './sets.js';
import { inherits } from './variables.js';

export interface PlanOptions {
  readonly partitions: number;
  /** Pin all state together, so that nothing is ever forwarded. */
  readonly single?: boolean | undefined;
  readonly settings?: Partial<EngineSettings> | undefined;
}

/** Where each rule's state lives. */
export interface Plan {
  readonly partitions: number;
  /** It changes whenever the routing could. */
  readonly version: string;
  readonly rules: readonly RulePlan[];
  /** By rule ID. A stateless rule has none. */
  readonly routes: ReadonlyMap<string, Route>;
  /** The rules whose match has an effect beyond their own file. */
  readonly escaping: ReadonlySet<string>;
  /** Whether any rule can tell which input a line came from, other than by its internal context. */
  readonly readsSource: boolean;
  readonly assumedLocal: ReadonlySet<string>;
  readonly variableOwners: ReadonlyMap<string, number>;
  /** The partition of the rules that change Perl's globals. */
  readonly perlOwner: number | undefined;
  /** Undefined if no rule uses the context, or its name does not tell its key. */
  ownerOfContext(name: Bytes): number | undefined;
  /** Whether a rule reads it though none can make it. The rule is then not sent to one that earlier rules have left. */
  missesContext(name: Bytes): boolean;
  missesVariable(name: string): boolean;
}

/** A name such as `S_$1_$2` can be split in several ways, and they must agree on a declared key. */
const MOST_READINGS = 64;

interface Group {
  readonly members: Facts[];
  readonly links: Link[];
}

function groupsOf(stateful: readonly Facts[], links: readonly Link[]): Group[] {
  const sets = new Sets<Rule>();
  for (const { from, to } of links) sets.join(from, to);
  const groups = new Map<Rule, Group>();
  for (const facts of stateful) {
    const root = sets.find(facts.rule);
    if (!groups.has(root)) groups.set(root, { members: [], links: [] });
    groups.get(root)?.members.push(facts);
  }
  for (const link of links) groups.get(sets.find(link.from))?.links.push(link);
  return [...groups.values()];
}

function whyPinned(rule: Rule, obstacles: readonly Obstacle[], links: readonly Link[]): string {
  const own = obstacles.find((obstacle) => obstacle.rule === rule);
  const link = links.find(({ from, to }) => from !== to && (from === rule || to === rule));
  const other = link && (link.from === rule ? link.to : link.from);
  const namesNone = other && !links.some(({ from, to }) => own?.why.includes(from.id) || own?.why.includes(to.id));
  if (own) return `${own.why}${namesNone ? `, and is tied to ${other.id}` : ''}. To free it: ${own.cure}`;
  const tie =
    link?.kind === 'gate' && link.to === rule
      ? `the state of ${other?.id} decides whether it sees a line`
      : `it shares state with ${other?.id}`;
  const cause = obstacles.find((obstacle) => obstacle.rule === other) ?? obstacles[0];
  return `${tie}, and ${cause?.rule === other ? 'that rule' : cause?.rule.id} is pinned: ${cause?.why}. To free it: ${cause?.cure}`;
}

function routeOf(
  { rule, certainty, steers, shares, readsEvent }: Facts,
  partitions: number,
  key: Key | undefined,
  pinnedAt: number,
): Route {
  const isConstant =
    key?.slots.length === 0 && rule.triggers.every((_, trigger) => key.of(trigger, []) === key.of(0, []));
  return {
    partitions,
    partition: !key ? pinnedAt : isConstant ? partitionOf(key.of(0, []), partitions) : undefined,
    key: key?.of ?? (() => EMPTY),
    closerHasKey: key?.slots.every((slot) => closingSlots(rule).includes(slot)) ?? false,
    filled: filledSlots(rule),
    certainty,
    steers,
    runsCode: shares.length > 0 || certainty.includes('opaque'),
    readsEvent,
  };
}

const SINGLE = (rule: Rule): Obstacle => ({
  rule,
  why: 'all state is placed together',
  cure: 'leave out --placement=single',
});

/** Groups the rules that interact, and gives each group a key or a partition. When in doubt, it pins. */
export function makePlan(ruleSet: RuleSet, { partitions, single = false, settings: given }: PlanOptions): Plan {
  const settings = completeSettings(given);
  const all = gatherFacts(ruleSet, settings, !single);
  const { stateful, links, escaping, globals } = findInteractions(ruleSet, all);
  const withState = all.filter(({ rule }) => stateful.has(rule));
  const routes = new Map<string, Route>();
  const keys = new Map<Rule, Key>();
  const placed = new Map<Rule, Omit<RulePlan, 'id'>>();
  let pinnedGroups = 0;
  for (const group of groupsOf(withState, links)) {
    const keying: Keying = single
      ? { obstacles: group.members.map(({ rule }) => SINGLE(rule)) }
      : findKey(group.members, group.links);
    const pinnedAt = single || 'keys' in keying ? 0 : pinnedGroups++ % partitions;
    for (const facts of group.members) {
      const { rule } = facts;
      const key = 'keys' in keying ? keying.keys.get(rule) : undefined;
      const reason = 'keys' in keying ? keying.reason : whyPinned(rule, keying.obstacles, group.links);
      if (key) keys.set(rule, key);
      routes.set(rule.id, routeOf(facts, partitions, key, pinnedAt));
      placed.set(rule, {
        placement: key ? 'keyed' : 'pinned',
        key: key ? rule.sigma?.groupBy?.join(', ') || fromBytes(key.spelt) : null,
        reason,
      });
    }
  }

  function ownerOfContext(finished: Bytes): number | undefined {
    const owners = new Set<number>();
    for (const { rule, contexts } of withState) {
      const key = keys.get(rule);
      const most = key?.declared ? MOST_READINGS : 1;
      for (const values of contexts.flatMap((name) => readingsOf(name, finished, most))) {
        if (!key) return routes.get(rule.id)?.partition;
        if (!key.slots.every((slot) => values[slot] !== undefined)) continue;
        const owner = partitionOf(key.of(0, values), partitions);
        if (!key.declared) return owner;
        owners.add(owner);
        if (owners.size > 1) return undefined;
      }
    }
    return [...owners][0];
  }

  const unmade = all.flatMap((facts) => facts.unmade);
  const partitionOfRule = (rule: Rule | undefined) => rule && routes.get(rule.id)?.partition;
  const rules = ruleSet.rules.map(
    (rule): RulePlan => ({
      id: rule.id,
      ...(placed.get(rule) ?? { placement: 'stateless', key: null, reason: 'it touches no state' }),
    }),
  );
  const routing = rules.map(({ id, placement, key }) => [placement, key, routes.get(id)?.partition]);
  return {
    partitions,
    version: fingerprint(JSON.stringify([ruleSet.version, partitions, routing])),
    rules,
    routes,
    escaping: new Set([...escaping].map(({ id }) => id)),
    readsSource: ruleSet.rules.some(readsSource),
    assumedLocal: new Set(all.flatMap(({ variables }) => [...variables.trusts]).filter((name) => !globals.has(name))),
    variableOwners: new Map(
      [...globals].flatMap(([name, rule]) => {
        const partition = partitionOfRule(rule);
        return partition === undefined ? [] : [[name, partition] as const];
      }),
    ),
    perlOwner: partitionOfRule(all.find(({ shares }) => shares.includes(PERL_GLOBALS))?.rule),
    ownerOfContext,
    missesContext: (finished) => unmade.some((name) => readingsOf(name, finished, 1).length > 0),
    missesVariable: (name) => !globals.has(name) && all.some(({ variables }) => inherits(variables, name)),
  };
}
