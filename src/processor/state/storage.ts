import { messageOf, SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { reviveRule } from '../../rules/load.js';
import { PerlError } from '../../rules/perl.js';
import { Delayed } from '../actions/synthetic-events.js';
import { Context } from '../contexts/contexts.js';
import type { Core } from '../engine-state.js';
import { dialectOf } from '../language.js';
import { CompiledRule } from '../matching/compiled-rule.js';
import type { Clock } from '../time/scheduler.js';
import type { Entity } from './change-log.js';
import {
  Key,
  loadValues,
  ruleKey,
  type SavedClock,
  type SavedContext,
  type SavedDelayed,
  type SavedOperation,
  type SavedPage,
  type SavedRule,
  type SavedVariable,
  STATE_FORMAT,
} from './format.js';
import { reopen } from './reload.js';

type Saved = ReadonlyMap<string, string>;

function parse<Value>(key: string, json: string): Value {
  try {
    return JSON.parse(json) as Value;
  } catch (error) {
    throw new SecantError('state', `the saved state is damaged at '${key}': ${messageOf(error)}`, { cause: error });
  }
}

function* entriesOf<Value>(saved: Saved, prefix: string): Generator<[name: string, value: Value]> {
  for (const [key, json] of saved) if (key.startsWith(prefix)) yield [key.slice(prefix.length), parse(key, json)];
}

/** Turns an engine's state into keys and values, and back. */
export class Storage {
  /** Engines may share one Perl. Only the one that runs the rules which change its globals saves them. */
  ownsPerl = true;
  perlGlobals: string | undefined;
  private savedPerl: string | undefined;
  private savedClock: string | undefined;
  /** While loading: the state comes from another engine, so it gets new serial numbers and has yet to be saved here. */
  private foreign = false;
  private retired = 0;

  constructor(
    private readonly core: Core,
    private readonly clock: Clock,
  ) {}

  takeChanges(): Map<string, string | null> {
    const changes = this.core.changes.take();
    const clock = this.clockEntity();
    if (clock !== this.savedClock) changes.set(Key.clock, clock);
    if (this.readPerl() !== this.savedPerl) changes.set(Key.perl, this.perlGlobals ?? null);
    this.savedClock = clock;
    this.savedPerl = this.perlGlobals;
    return changes;
  }

  *snapshot(): Generator<[string, string]> {
    const { rules, contexts, synthetic, event, variables, definitions } = this.core;
    yield [Key.clock, this.clockEntity()];
    const perl = this.readPerl();
    if (perl !== undefined) yield [Key.perl, perl];
    const kinds: Iterable<Entity>[] = [
      [variables, definitions],
      this.clock.calendars.values(),
      event.buffers.values(),
      synthetic.delayed,
      contexts.all(),
      ...[...rules.values()].map(({ operations }) => operations.byKey.values()),
    ];
    for (const entities of kinds) for (const entity of entities) yield* wholeOf(entity);
  }

  /** Gives the number of operations and stored lists that the current rules have no use for. */
  load(entities: Iterable<readonly [string, string]>, foreign: boolean): number {
    const steps = this.loadInSteps(entities, foreign);
    for (;;) {
      const step = steps.next();
      if (step.done) return step.value;
    }
  }

  /** As `load`, an entity at a time. Give the rule set first, and the clock next: operations after that are opened at once. */
  *loadInSteps(entities: Iterable<readonly [string, string]>, foreign: boolean): Generator<void, number> {
    const saved = new Map<string, string>();
    const { core } = this;
    this.foreign = foreign;
    this.retired = 0;
    core.changes.paused = !foreign;
    let checked = false;
    for (const [key, json] of entities) {
      if (key === Key.clock && !foreign) {
        this.loadClock(json);
        checked = true;
      } else if (key === Key.ruleSet) core.former.load(parse(key, json));
      else if (checked && key.startsWith(Key.operation)) {
        this.loadOperation(key.slice(Key.operation.length), parse(key, json));
      } else saved.set(key, json);
      yield;
    }
    yield* this.loadOperations(saved);
    yield* this.loadContexts(saved);
    for (const [serial, event] of yield* this.bySerial<SavedDelayed>(saved, Key.delayed)) {
      const delayed = new Delayed(foreign ? core.nextSerial() : serial, event);
      delayed.saved = !foreign;
      core.synthetic.delay(delayed);
      yield;
    }
    for (const [id, minute] of entriesOf<number>(saved, Key.calendar)) {
      const timer = this.clock.calendars.get(id);
      if (!timer) core.changes.remove(Key.calendar + id);
      else timer.lastMinute = minute;
      if (timer) core.changes.touch(timer);
    }
    for (const [key, lines] of entriesOf<[string, string | null][]>(saved, Key.buffer))
      core.event.bufferFor(key).lines = lines;
    for (const [name, variable] of entriesOf<SavedVariable>(saved, Key.variable)) this.loadVariable(name, variable);
    core.changes.paused = false;
    this.loadPerl(saved.get(Key.perl));
    return this.retired;
  }

  private clockEntity(): string {
    const { now, startedAt, serial } = this.core;
    const times = Number.isFinite(now) ? { now, startedAt } : {};
    return JSON.stringify({ format: STATE_FORMAT, ...times, serial } satisfies SavedClock);
  }

  private readPerl(): string | undefined {
    if (this.ownsPerl) this.perlGlobals = this.core.ruleSet.perl?.save() ?? this.perlGlobals;
    return this.perlGlobals;
  }

  private loadClock(json: string): void {
    const { format, now = -Infinity, startedAt = -Infinity, serial } = parse<SavedClock>(Key.clock, json);
    if (!(format <= STATE_FORMAT)) {
      throw new SecantError(
        'state',
        `the saved state has format ${format}, and this release reads up to ${STATE_FORMAT}: use a newer Secant`,
      );
    }
    Object.assign(this.core, { now, startedAt, serial });
    this.savedClock = json;
  }

  private *bySerial<Value>(saved: Saved, prefix: string): Generator<void, [number, Value][]> {
    const entries: [number, Value][] = [];
    for (const [serial, value] of entriesOf<Value>(saved, prefix)) {
      entries.push([Number(serial), value]);
      yield;
    }
    return entries.sort(([a], [b]) => a - b);
  }

  private *loadOperations(saved: Saved): Generator<void> {
    const entries = entriesOf<SavedOperation>(saved, Key.operation);
    for (const [name, value] of this.foreign ? [...entries].sort(([, a], [, b]) => a.serial - b.serial) : entries) {
      this.loadOperation(name, value);
      yield;
    }
  }

  private loadOperation(name: string, value: SavedOperation): void {
    const { core, foreign } = this;
    const id = name.slice(0, name.indexOf('/'));
    const live = core.rules.get(id) ?? core.former.byId.get(id)?.live;
    const operation = live && reopen(live, value, foreign ? core.nextSerial() : value.serial);
    if (!operation) this.retired++;
    if (foreign) return;
    if (operation?.stateKey === Key.operation + name) operation.saved = true;
    else core.changes.replace(Key.operation + name, operation);
  }

  private *loadContexts(saved: Saved): Generator<void> {
    const { core, foreign } = this;
    const { contexts } = core;
    const owners = new Map<string, CompiledRule | undefined>(
      [...core.rules.values()].map((live) => [ruleKey(live.rule), live]),
    );
    const used = new Set<string>();
    const loaded = new Map<number, Context>();
    const inOrder = yield* this.bySerial<SavedContext>(saved, Key.context);
    for (const [serial, { names, createdAt, lifetime, desc, list }] of inOrder) {
      yield;
      if (names.some((name) => contexts.byName.has(name))) {
        this.retired++;
        continue;
      }
      const context = new Context(foreign ? core.nextSerial() : serial);
      loaded.set(serial, context);
      context.saved = !foreign;
      context.desc = desc;
      for (const name of names) contexts.addName(context, name);
      contexts.setLife(context, createdAt, lifetime);
      if (!list) continue;
      if (!owners.has(list.rule)) owners.set(list.rule, this.revive(list.rule, saved.get(list.rule)));
      const owner = owners.get(list.rule);
      const actions = owner?.rule.lists[list.index];
      used.add(list.rule);
      if (owner && actions)
        contexts.setList(context, {
          owner,
          list: actions,
          values: loadValues(owner.rule, list.values),
          origin: list.origin,
        });
      else this.retired++;
    }
    for (const [name, page] of [...entriesOf<SavedPage>(saved, Key.page)].sort(([, a], [, b]) => a.first - b.first)) {
      const context = loaded.get(Number.parseInt(name, 10));
      if (context) contexts.editStore(context, (store) => store.load(page, foreign));
      yield;
    }
    for (const key of foreign ? [] : saved.keys())
      if (key.startsWith(Key.rule) && !used.has(key)) core.changes.remove(key);
  }

  private revive(key: string, json: string | undefined): CompiledRule | undefined {
    if (json === undefined) return undefined;
    const { block, ...identity } = parse<SavedRule>(key, json);
    const rule = reviveRule(block, identity, dialectOf(this.core.ruleSet));
    return rule && new CompiledRule(rule, this.core);
  }

  private loadVariable(name: string, variable: SavedVariable): void {
    const { core } = this;
    try {
      core.variables.set(
        name,
        variable.source ? { ...variable, code: core.perl().evaluate(variable.source).code } : variable,
      );
    } catch (error) {
      if (!(error instanceof PerlError)) throw error;
      core.host.log(Level.error, `the function in %${name} could not be made again: ${error.message}`);
    }
  }

  /** Last, since making a function again may itself set globals. A shared Perl may hold those of work never committed. */
  private loadPerl(globals: string | undefined): void {
    if (this.foreign && globals === undefined) return;
    this.perlGlobals = globals;
    if (!this.foreign) this.savedPerl = globals;
    if (this.ownsPerl && (globals !== undefined || this.core.shared)) this.core.ruleSet.perl?.restore(globals);
  }
}

export function wholeOf(entity: Entity): [string, string][] {
  const entries: [string, string][] = [];
  entity.save((key, value) => value !== null && entries.push([key, value]), true);
  return entries;
}
