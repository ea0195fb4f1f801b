import { conditionsOf, DONT_CONT, END_MATCH, type Rule } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import { ROOT } from '../actions/synthetic-events.js';
import type { Core } from '../engine-state.js';
import { type CompiledCondition, NO_VALUES } from '../matching/compiled-condition.js';
import { type ChainLink, MISS, type Walker } from '../matching/walker.js';
import type { Plan } from '../planning/plan.js';
import { ownerOf, type Route } from '../planning/route.js';
import { pack, unpack } from './event-details.js';
import { finishFormer } from './former-matches.js';
import { type EventDetails, MATCH_STAGE, type RoutedEvent } from './routed-event.js';

export interface Partitioning {
  readonly plan: Plan;
  /** The partition whose state this engine holds, or MATCH_STAGE. */
  readonly partition: number;
  send(partition: number, routed: RoutedEvent): void;
}

/** A stateful rule, as the router sees it. */
interface RoutedRule {
  readonly stop: ChainLink;
  readonly route: Route;
  /** What routed events call it. */
  readonly name: string;
  /** Its hits carry the line: for its own use, or so that an edited rule can match it afresh. */
  readonly keepsLine: boolean;
  /** It takes any line and only stops it, as a maintenance switch does. A line that no later rule wants need not go to it. */
  readonly onlyGuards: boolean;
}

const nameOf = (rule: Rule) => `${rule.id}/${rule.fingerprint}/${rule.slots.length}`;

/** How much of the walk hangs on a rule's outcome for the current event. */
type Reach = 'nothing' | 'file' | 'event';

/**
 * Stands between the walk and each stateful rule. It runs the rule if this engine owns the state that the event
 * touches, and otherwise hands the event to the owner, together with whatever part of the walk hangs on the outcome.
 * The match stage is an engine that owns nothing.
 */
export class Router {
  private readonly routedRules = new Map<ChainLink, RoutedRule>();
  private readonly byName = new Map<string, RoutedRule>();
  private readonly self: number;
  private readonly everyPartition: number[];

  constructor(
    private readonly core: Core,
    private readonly walker: Walker,
    private readonly share: Partitioning,
  ) {
    this.self = share.partition;
    this.everyPartition = Array.from({ length: share.plan.partitions }, (_, partition) => partition);
    core.assumedLocal = share.plan.assumedLocal;
    for (const stop of walker.stops) {
      const { rule } = stop.live;
      const route = share.plan.routes.get(rule.id);
      if (!route) continue;
      const routedRule = {
        stop,
        route,
        name: nameOf(rule),
        keepsLine: route.readsEvent || rule.named || core.settings.evidence > 0,
        onlyGuards: !rule.body.lists.action && !route.runsCode && !rule.triggers[0]?.pattern.matcher.literals,
      };
      this.routedRules.set(stop, routedRule);
      this.byName.set(routedRule.name, routedRule);
      stop.route = () => this.route(routedRule, 0);
    }
  }

  accept(routed: RoutedEvent): boolean {
    const { core } = this;
    const { kind, line, trigger, values, order, details } = routed;
    const routedRule = this.byName.get(routed.rule);
    const id = routedRule ? '' : (routed.rule.split('/')[0] as string);
    const former = routedRule ? undefined : core.former.byId.get(id);
    // A rule that has kept its ID through an edit, or has become stateless, matches the line afresh.
    const stop = routedRule?.stop ?? (kind !== 'hit' || line !== '' ? this.walker.find(id) : undefined);
    if (!stop && !(former && nameOf(former.live.rule) === routed.rule)) return false;
    core.synthetic.enter(details?.generation ?? 0, ROOT, details?.lineage, order);
    unpack(core, line, details);
    if (routedRule && kind === 'hit')
      core.sampler.run(routedRule.stop.live.counters, () => this.hit(routedRule, trigger, values));
    else if (stop) this.resume(stop, routed, routedRule ? trigger : 0);
    else if (former) finishFormer(core, this.walker, this.share, former, routed);
    core.event.finish();
    return true;
  }

  private resume(stop: ChainLink, { kind, details }: RoutedEvent, trigger: number): void {
    const { walker } = this;
    const routedRule = this.routedRules.get(stop);
    walker.frames = [...(details?.frames ?? [])];
    walker.prepare();
    const outcome = walker.charge(stop.live, () => {
      if (!routedRule) return walker.attempt(stop.live);
      if (trigger < stop.live.triggers.length) return this.route(routedRule, trigger);
      // The other owners of a closing line have their own routed events, or are named in this one.
      const owners = details?.owners ?? this.closingOwners(routedRule);
      const onlyHere = !details?.owners && owners.includes(this.self);
      return this.close(routedRule, onlyHere ? [this.self] : owners, details?.taken ?? false);
    });
    if (kind === 'resume' && !walker.walkOn(stop, outcome) && details?.whole) walker.unwind(stop);
    walker.frames = [];
  }

  private route(routedRule: RoutedRule, first: number): number {
    const { stop, route } = routedRule;
    const { live } = stop;
    for (let trigger = first; trigger < live.triggers.length; trigger++) {
      const condition = live.triggers[trigger] as CompiledCondition;
      const certainty = route.certainty[trigger];
      let values: Values | null;
      if (certainty === 'certain' || route.partition === this.self) values = condition.accept();
      else {
        const captures = certainty === 'opaque' ? undefined : condition.capture();
        if (captures === null) continue;
        if (!captures || route.partition !== undefined) {
          // A match is cached whatever the context expression then says, and the rules that go on here may read it.
          if (captures && !condition.before && condition.condition.varmap) condition.bind(captures);
          return this.defer(routedRule, route.partition ?? 0, trigger);
        }
        values = condition.bind(captures);
        const owner = ownerOf(route, trigger, values);
        if (owner !== this.self) return this.defer(routedRule, owner, trigger);
        if (condition.after?.(values) === false) continue;
      }
      if (values) return this.hit(routedRule, trigger, values);
    }
    return live.closer ? this.close(routedRule, this.closingOwners(routedRule), false) : MISS;
  }

  private hit(routedRule: RoutedRule, trigger: number, values: Values): number {
    const { stop, route, name, keepsLine } = routedRule;
    const { core } = this;
    const owner = ownerOf(route, trigger, values);
    if (owner === this.self) return this.walker.take(stop.live, trigger, values);
    if (route.steers) return this.defer(routedRule, owner, trigger);
    const { generation, lineage } = core.synthetic;
    const ancestry = generation > 0 ? { generation, lineage } : undefined;
    const details = keepsLine ? pack(core, this.share.plan.readsSource) : ancestry;
    const line = keepsLine ? core.event.line : '';
    this.send(owner, { kind: 'hit', rule: name, trigger, values, line, order: core.synthetic.place(), details });
    return (stop.live.triggers[trigger] as CompiledCondition).next;
  }

  /** The partitions that may hold an operation which the current line closes. */
  private closingOwners({ stop, route }: RoutedRule): readonly number[] {
    const closer = stop.live.closer as CompiledCondition;
    const { closing, pattern } = closer.condition;
    const everyOwner = route.partition === undefined ? this.everyPartition : [route.partition];
    if (route.certainty.at(-1) === 'opaque' || (closing && pattern.negated)) return everyOwner;
    if (!closing) return route.partition === this.self || closer.capture() ? everyOwner : [];
    const tuples = closing.index?.candidates(this.core.event.text(pattern.lines));
    if (!tuples || (tuples.length > 0 && !route.closerHasKey)) return everyOwner;
    const possible =
      tuples.length > 1 ? tuples.filter((tuple) => route.filled.every((slot) => tuple[slot] !== '')) : tuples;
    return [...new Set(possible.map((tuple) => ownerOf(route, 0, tuple)))];
  }

  private close(routedRule: RoutedRule, owners: readonly number[], takenElsewhere: boolean): number {
    const { live } = routedRule.stop;
    const taken = (owners.includes(this.self) && live.close()) || takenElsewhere;
    const others = owners.filter((owner) => owner !== this.self);
    const outcome = taken ? (live.closer as CompiledCondition).next : MISS;
    const [next] = others;
    if (next === undefined) return outcome;
    const reach = this.reach(routedRule);
    const trigger = live.triggers.length;
    // When later rules wait on the outcome, the owners are asked one after another, and the last walks on.
    if (reach !== 'nothing')
      return this.defer(
        routedRule,
        next,
        trigger,
        reach,
        owners.length > 1 || taken ? { owners: others, taken } : undefined,
      );
    for (const owner of others) this.defer(routedRule, owner, trigger, reach);
    return outcome;
  }

  /** Leaves the rule to its owner, and gives the outcome that skips what the owner will walk. */
  private defer(
    routedRule: RoutedRule,
    owner: number,
    trigger: number,
    reach = this.reach(routedRule),
    extra?: EventDetails,
  ): number {
    const { core } = this;
    const { frames } = this.walker;
    if (reach === 'nothing' && routedRule.onlyGuards) return MISS;
    let more = extra;
    if (reach !== 'nothing' && frames.length > 0) more = { ...more, frames: [...frames] };
    if (reach === 'event') more = { ...more, whole: true };
    this.send(owner, {
      kind: reach === 'nothing' ? 'try' : 'resume',
      rule: routedRule.name,
      trigger,
      values: NO_VALUES,
      line: core.event.line,
      order: core.synthetic.place(),
      details: pack(core, this.share.plan.readsSource, more),
    });
    if (reach === 'nothing') return MISS;
    return reach === 'file' ? DONT_CONT : END_MATCH;
  }

  private reach({ stop, route }: RoutedRule): Reach {
    const { rule } = stop.live;
    const { stops, candidates } = this.walker;
    const { escaping } = this.share.plan;
    const conditions = conditionsOf(rule);
    if (route.steers || conditions.some(({ next }) => next === END_MATCH)) return 'event';
    const jumps = rule.sets.length > 0;
    if (jumps && escaping.has(rule.id)) return 'event';
    if (!jumps && conditions.every(({ next }) => next === rule.number + 1)) return 'nothing';
    let reach: Reach = jumps ? 'file' : 'nothing';
    for (let at = candidates.next(stop.index + 1); at < stop.file.end; at = candidates.next(at + 1)) {
      const later = stops[at] as ChainLink;
      const escapes = escaping.has(later.live.rule.id);
      if ((reach === 'file' && !escapes) || !this.mayMatch(later, reach === 'file')) continue;
      if (escapes) return 'event';
      reach = 'file';
    }
    return reach;
  }

  /** Looks ahead with no effect. `cacheMayGrow`: a rule before this one may yet cache a match. */
  private mayMatch(stop: ChainLink, cacheMayGrow: boolean): boolean {
    const routedRule = this.routedRules.get(stop);
    if (routedRule?.route.certainty.includes('opaque')) return true;
    const opens = stop.live.triggers.some((trigger) => {
      const { code, entry } = trigger.condition.pattern.matcher;
      return code !== undefined || (entry !== undefined && cacheMayGrow) || trigger.capture() !== null;
    });
    if (opens || !routedRule || !stop.live.closer) return opens;
    const { closing, pattern } = stop.live.closer.condition;
    if (pattern.matcher.entry !== undefined && cacheMayGrow) return true;
    return closing ? this.closingOwners(routedRule).length > 0 : stop.live.closer.capture() !== null;
  }

  private send(owner: number, routed: RoutedEvent): void {
    if (this.self !== MATCH_STAGE) {
      this.core.counters.unplannedForwards++;
      const line = this.core.event.line.slice(0, 200);
      this.byName.get(routed.rule)?.stop.live.warn(`the plan did not foresee '${line}', so it may come out of order`);
    }
    this.share.send(owner, routed);
  }
}
