import { fingerprint } from '../../base/hash.js';
import { bytes, EMPTY } from '../../base/text.js';
import { conditionsOf, DONT_CONT, END_MATCH, type Rule } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import { ROOT } from '../actions/synthetic-events.js';
import type { EngineState } from '../engine-state.js';
import type { CompiledCondition } from '../matching/compiled-condition.js';
import { NO_VALUES } from '../matching/match-variables.js';
import { type ChainLink, MISS, type Walker } from '../matching/walker.js';
import { ownerOf, type Route } from '../planning/route.js';
import { slotNames } from '../state/format.js';
import { pack, unpack } from './event-details.js';
import { finishFormer } from './former-matches.js';
import type { Partitioning } from './partitioning.js';
import { type EventDetails, MATCH_STAGE, type RoutedEvent } from './routed-event.js';

/** A stateful rule, as the router sees it. */
interface RoutedRule {
  readonly link: ChainLink;
  readonly route: Route;
  /** What routed events call it. */
  readonly name: string;
  /** Its hits carry the line: for its own use, or so that an edited rule can match it afresh. */
  readonly keepsLine: boolean;
  /** It takes any line and only stops it, as a maintenance switch does. A line that no later rule wants need not go to it. */
  readonly onlyGuards: boolean;
}

/** Its values are by slot, so the name says which slots there are. Those of labels come last, and may differ. */
function nameOf(rule: Rule): string {
  const name = `${rule.id}/${rule.fingerprint}/${rule.labelSlotsFrom}`;
  const labelSlots = slotNames(rule).slice(rule.labelSlotsFrom);
  return labelSlots.length > 0 ? `${name}/${fingerprint(labelSlots.join())}` : name;
}

const withoutLabels = (name: string) => name.split('/', 3).join('/');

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
  private readonly byNameWithoutLabels = new Map<string, RoutedRule>();
  private readonly self: number;
  private readonly everyPartition: number[];

  constructor(
    private readonly state: EngineState,
    private readonly walker: Walker,
    private readonly partitioning: Partitioning,
  ) {
    this.self = partitioning.partition;
    this.everyPartition = Array.from({ length: partitioning.plan.partitions }, (_, partition) => partition);
    state.assumedLocal = partitioning.plan.assumedLocal;
    for (const link of walker.chain) {
      const { rule } = link.compiled;
      const route = partitioning.plan.routes.get(rule.id);
      if (!route) continue;
      const routedRule = {
        link,
        route,
        name: nameOf(rule),
        keepsLine: route.readsEvent || rule.named || state.settings.evidence > 0,
        onlyGuards: !rule.body.lists.action && !route.runsCode && !rule.triggers[0]?.pattern.matcher.literals,
      };
      this.routedRules.set(link, routedRule);
      this.byName.set(routedRule.name, routedRule);
      this.byNameWithoutLabels.set(withoutLabels(routedRule.name), routedRule);
      link.route = () => this.route(routedRule, 0);
    }
  }

  accept(routed: RoutedEvent): boolean {
    const { state } = this;
    const { kind, line, trigger, order, details } = routed;
    let { values } = routed;
    let routedRule = this.byName.get(routed.rule);
    if (!routedRule) {
      // It was matched before an edit of the rule's labels.
      routedRule = this.byNameWithoutLabels.get(withoutLabels(routed.rule));
      values = values.slice(0, routedRule?.link.compiled.rule.labelSlotsFrom);
    }
    const id = routedRule ? '' : (routed.rule.split('/')[0] as string);
    const former = routedRule ? undefined : state.former.byId.get(id);
    // A rule that has kept its ID through an edit, or has become stateless, matches the line afresh.
    const hasEvent = kind !== 'hit' || line !== '' || details?.record !== undefined;
    const link = routedRule?.link ?? (hasEvent ? this.walker.find(id) : undefined);
    if (!link && !(former && withoutLabels(nameOf(former.compiled.rule)) === withoutLabels(routed.rule))) return false;
    state.synthetic.enter(details?.generation ?? 0, ROOT, details?.lineage, order);
    unpack(state, line, details);
    if (routedRule && kind === 'hit')
      state.sampler.run(routedRule.link.compiled.reporter.counters, () => this.hit(routedRule, trigger, values));
    else if (link) this.resume(link, routed, routedRule ? trigger : 0);
    else if (former) finishFormer(state, this.walker, this.partitioning, former, routed);
    state.event.finish();
    return true;
  }

  private resume(link: ChainLink, { kind, details, trigger: step }: RoutedEvent, trigger: number): void {
    const { walker } = this;
    const routedRule = this.routedRules.get(link);
    walker.frames = [...(details?.frames ?? [])];
    walker.prepare();
    const outcome = walker.charge(link.compiled, () => {
      if (!routedRule) return walker.attempt(link.compiled);
      // Each step that the event filled has a hit of its own, so trying them all again would count it several times.
      if (kind === 'hit' && link.compiled.rule.hasSteps) {
        const values = link.compiled.triggers[step]?.accept();
        return values ? this.hit(routedRule, step, values) : MISS;
      }
      if (trigger < link.compiled.triggers.length) return this.route(routedRule, trigger);
      // The other owners of a closing line have their own routed events, or are named in this one.
      const owners = details?.owners ?? this.closingOwners(routedRule);
      const onlyHere = !details?.owners && owners.includes(this.self);
      return this.close(routedRule, onlyHere ? [this.self] : owners, details?.taken ?? false);
    });
    if (kind === 'resume' && !walker.walkOn(link, outcome) && details?.whole) walker.unwind(link);
    walker.frames = [];
  }

  private route(routedRule: RoutedRule, first: number): number {
    const { link, route } = routedRule;
    const { compiled } = link;
    // The planner leaves all the steps of a rule certain, or none.
    if (compiled.rule.hasSteps && (route.certainty[0] === 'certain' || route.partition === this.self))
      return this.walker.attemptSteps(compiled, (step, values) => this.hit(routedRule, step, values));
    for (let trigger = first; trigger < compiled.triggers.length; trigger++) {
      const condition = compiled.triggers[trigger] as CompiledCondition;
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
    return compiled.closer ? this.close(routedRule, this.closingOwners(routedRule), false) : MISS;
  }

  private hit(routedRule: RoutedRule, trigger: number, values: Values): number {
    const { link, route, name, keepsLine } = routedRule;
    const { state } = this;
    const owner = ownerOf(route, trigger, values);
    if (owner === this.self) return this.walker.take(link.compiled, trigger, values);
    if (route.steers) return this.defer(routedRule, owner, trigger);
    const { generation } = state.synthetic;
    const ancestry = generation > 0 ? { generation, lineage: state.provenance.lineage } : undefined;
    const details = keepsLine ? pack(state, this.partitioning.plan.readsSource) : ancestry;
    const line = keepsLine ? state.event.line : EMPTY;
    this.send(owner, { kind: 'hit', rule: name, trigger, values, line, order: state.synthetic.place(), details });
    return (link.compiled.triggers[trigger] as CompiledCondition).next;
  }

  /** The partitions that may hold an operation which the current line closes. */
  private closingOwners({ link, route }: RoutedRule): readonly number[] {
    const closer = link.compiled.closer as CompiledCondition;
    const everyOwner = route.partition === undefined ? this.everyPartition : [route.partition];
    if (route.certainty.at(-1) === 'opaque') return everyOwner;
    if (!closer.condition.takesValues) return route.partition === this.self || closer.capture() ? everyOwner : [];
    if (route.partition !== this.self && !closer.mayClose()) return [];
    const tuples = closer.closingValues();
    if (!tuples || (tuples.length > 0 && !route.closerHasKey)) return everyOwner;
    const possible =
      tuples.length > 1 ? tuples.filter((tuple) => route.filled.every((slot) => tuple[slot] !== '')) : tuples;
    return [...new Set(possible.map((tuple) => ownerOf(route, 0, tuple)))];
  }

  private close(routedRule: RoutedRule, owners: readonly number[], takenElsewhere: boolean): number {
    const { compiled } = routedRule.link;
    const taken = (owners.includes(this.self) && compiled.close()) || takenElsewhere;
    const others = owners.filter((owner) => owner !== this.self);
    const outcome = taken ? (compiled.closer as CompiledCondition).next : MISS;
    const [next] = others;
    if (next === undefined) return outcome;
    const reach = this.reach(routedRule);
    const trigger = compiled.triggers.length;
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
    const { state } = this;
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
      line: state.event.line,
      order: state.synthetic.place(),
      details: pack(state, this.partitioning.plan.readsSource, more),
    });
    if (reach === 'nothing') return MISS;
    return reach === 'file' ? DONT_CONT : END_MATCH;
  }

  private reach({ link, route }: RoutedRule): Reach {
    const { rule } = link.compiled;
    const { chain, candidates } = this.walker;
    const { escaping } = this.partitioning.plan;
    const conditions = conditionsOf(rule);
    if (route.steers || conditions.some(({ next }) => next === END_MATCH)) return 'event';
    const jumps = rule.traits.jumpTargets.length > 0;
    if (jumps && escaping.has(rule.id)) return 'event';
    if (!jumps && conditions.every(({ next }) => next === rule.number + 1)) return 'nothing';
    let reach: Reach = jumps ? 'file' : 'nothing';
    for (let at = candidates.next(link.index + 1); at < link.file.end; at = candidates.next(at + 1)) {
      const later = chain[at] as ChainLink;
      const escapes = escaping.has(later.compiled.rule.id);
      if ((reach === 'file' && !escapes) || !this.mayMatch(later, reach === 'file')) continue;
      if (escapes) return 'event';
      reach = 'file';
    }
    return reach;
  }

  /** Looks ahead with no effect. `cacheMayGrow`: a rule before this one may yet cache a match. */
  private mayMatch(link: ChainLink, cacheMayGrow: boolean): boolean {
    const routedRule = this.routedRules.get(link);
    if (routedRule?.route.certainty.includes('opaque')) return true;
    const opens = link.compiled.triggers.some((trigger) => {
      const { code, entry } = trigger.condition.pattern.matcher;
      return code !== undefined || (entry !== undefined && cacheMayGrow) || trigger.capture() !== null;
    });
    if (opens || !routedRule || !link.compiled.closer) return opens;
    const { takesValues, pattern } = link.compiled.closer.condition;
    if (pattern.matcher.entry !== undefined && cacheMayGrow) return true;
    return takesValues ? this.closingOwners(routedRule).length > 0 : link.compiled.closer.capture() !== null;
  }

  private send(owner: number, routed: RoutedEvent): void {
    if (this.self !== MATCH_STAGE) {
      this.state.counters.unplannedForwards++;
      const line = this.state.event.line.slice(0, 200);
      this.byName
        .get(routed.rule)
        ?.link.compiled.reporter.warn(bytes`the plan did not foresee '${line}', so it may come out of order`);
    }
    this.partitioning.send(owner, routed);
  }
}
