import { messageOf, SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { ANY_LISTS } from '../../rules/lists/value-list.js';
import { reviveRule } from '../../rules/load.js';
import { PerlError } from '../../rules/perl.js';
import { ActionRunner } from '../actions/action-runner.js';
import type { RuleActions } from '../actions/rule-actions.js';
import { Delayed } from '../actions/synthetic-events.js';
import { Context } from '../contexts/contexts.js';
import { dialectOf } from '../dialect.js';
import type { EngineState } from '../engine-state.js';
import type { Buffered } from '../matching/current-event.js';
import { EventLog } from '../operations/event-log.js';
import type { Entity } from './change-log.js';
import {
  Key,
  loadValues,
  logPageKey,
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

  constructor(private readonly state: EngineState) {}

  takeChanges(): Map<string, string | null> {
    const changes = this.state.changes.take();
    const clock = this.clockEntity();
    if (clock !== this.savedClock) changes.set(Key.clock, clock);
    if (this.readPerl() !== this.savedPerl) changes.set(Key.perl, this.perlGlobals ?? null);
    this.savedClock = clock;
    this.savedPerl = this.perlGlobals;
    return changes;
  }

  *snapshot(): Generator<[string, string]> {
    const { rules, contexts, synthetic, event, variables, definitions } = this.state;
    yield [Key.clock, this.clockEntity()];
    const perl = this.readPerl();
    if (perl !== undefined) yield [Key.perl, perl];
    const kinds: Iterable<Entity>[] = [
      [variables, definitions],
      this.state.calendars.values(),
      event.allBuffers(),
      synthetic.delayed,
      contexts.all(),
      ...[...rules.values()].map((compiled) => compiled.openOperations()),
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

  /** As `load`, an entity at a time. Give the rule set first, and the clock next: most operations can then be opened at once. */
  *loadInSteps(entities: Iterable<readonly [string, string]>, foreign: boolean): Generator<void, number> {
    const saved = new Map<string, string>();
    const { state } = this;
    this.foreign = foreign;
    this.retired = 0;
    state.changes.paused = !foreign;
    let checked = false;
    for (const [key, json] of entities) {
      if (key === Key.clock && !foreign) {
        this.loadClock(json);
        checked = true;
      } else if (key === Key.ruleSet) state.former.load(parse(key, json));
      else if (checked && key.startsWith(Key.operation) && !json.includes('"logs":[')) {
        this.loadOperation(key.slice(Key.operation.length), parse(key, json));
      } else saved.set(key, json);
      yield;
    }
    yield* this.loadOperations(saved);
    yield* this.loadContexts(saved);
    for (const [serial, event] of yield* this.bySerial<SavedDelayed>(saved, Key.delayed)) {
      const delayed = new Delayed(foreign ? state.nextSerial() : serial, event);
      delayed.saved = !foreign;
      state.synthetic.delay(delayed);
      yield;
    }
    for (const [id, minute] of entriesOf<number>(saved, Key.calendar)) {
      const timer = this.state.calendars.get(id);
      if (!timer) state.changes.remove(Key.calendar + id);
      else timer.lastMinute = minute;
      if (timer) state.changes.touch(timer);
    }
    for (const [key, lines] of entriesOf<Buffered[]>(saved, Key.buffer)) state.event.bufferFor(key).lines = lines;
    for (const [name, variable] of entriesOf<SavedVariable>(saved, Key.variable)) this.loadVariable(name, variable);
    state.changes.paused = false;
    this.loadPerl(saved.get(Key.perl));
    return this.retired;
  }

  private clockEntity(): string {
    const {
      serial,
      clock: { now, startedAt },
    } = this.state;
    const times = Number.isFinite(now) ? { now, startedAt } : {};
    return JSON.stringify({ format: STATE_FORMAT, ...times, serial } satisfies SavedClock);
  }

  private readPerl(): string | undefined {
    if (this.ownsPerl) this.perlGlobals = this.state.ruleSet.perl?.save() ?? this.perlGlobals;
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
    Object.assign(this.state.clock, { now, startedAt });
    this.state.serial = serial;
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
      const pages: string[] = [];
      const logs = value.logs?.map((log, index) =>
        EventLog.load(log, (page) => {
          const key = logPageKey(value.serial, index, page);
          pages.push(key);
          return parse(key, saved.get(key) ?? '');
        }),
      );
      const isKept = this.loadOperation(name, value, logs);
      if (!isKept && !this.foreign) for (const key of pages) this.state.changes.remove(key);
      yield;
    }
  }

  /** Whether it stays in the store as it is. */
  private loadOperation(name: string, value: SavedOperation, logs?: readonly EventLog[]): boolean {
    const { state, foreign } = this;
    const id = name.slice(0, name.indexOf('/'));
    const compiled = state.rules.get(id) ?? state.former.byId.get(id)?.compiled;
    const operation = compiled?.operations?.reopen(value, foreign ? state.nextSerial() : value.serial, logs);
    if (!operation) this.retired++;
    if (foreign) return false;
    if (operation?.stateKey === Key.operation + name) operation.saved = true;
    else state.changes.replace(Key.operation + name, operation);
    return operation?.saved ?? false;
  }

  private *loadContexts(saved: Saved): Generator<void> {
    const { state, foreign } = this;
    const { contexts } = state;
    const owners = new Map<string, RuleActions | undefined>(
      [...state.rules.values()].map(({ rule, actions }) => [ruleKey(rule), actions]),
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
      const context = new Context(foreign ? state.nextSerial() : serial);
      loaded.set(serial, context);
      context.saved = !foreign;
      context.desc = desc;
      for (const name of names) contexts.addName(context, name);
      contexts.setLifetime(context, createdAt, lifetime);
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
      if (key.startsWith(Key.rule) && !used.has(key)) state.changes.remove(key);
  }

  private revive(key: string, json: string | undefined): RuleActions | undefined {
    if (json === undefined) return undefined;
    const { block, ...identity } = parse<SavedRule>(key, json);
    const rule = reviveRule(block, identity, { ...dialectOf(this.state.ruleSet), lists: ANY_LISTS });
    return rule && new ActionRunner(rule, this.state);
  }

  private loadVariable(name: string, variable: SavedVariable): void {
    const { state } = this;
    try {
      state.variables.set(
        name,
        variable.source ? { ...variable, code: state.perl().evaluate(variable.source).code } : variable,
      );
    } catch (error) {
      if (!(error instanceof PerlError)) throw error;
      state.host.log(Level.error, `the function in %${name} could not be made again: ${error.message}`);
    }
  }

  /** Last, since making a function again may itself set globals. A shared Perl may hold those of work never committed. */
  private loadPerl(globals: string | undefined): void {
    if (this.foreign && globals === undefined) return;
    this.perlGlobals = globals;
    if (!this.foreign) this.savedPerl = globals;
    if (this.ownsPerl && (globals !== undefined || this.state.partitioned)) this.state.ruleSet.perl?.restore(globals);
  }
}

export function wholeOf(entity: Entity): [string, string][] {
  const entries: [string, string][] = [];
  entity.save((key, value) => value !== null && entries.push([key, value]), true);
  return entries;
}
