import { type Bytes, bytes, detach, EMPTY } from '../../base/text.js';
import type { ActionList } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import type { RuleActions } from '../actions/rule-actions.js';
import type { EngineHost } from '../host.js';
import type { Provenance } from '../provenance.js';
import type { RuleReporter } from '../rule-reporter.js';
import type { ChangeLog, Entity } from '../state/change-log.js';
import type { Definitions } from '../state/definitions.js';
import { Key, ruleKey, type SavedContext, saveValues } from '../state/format.js';
import type { Clock } from '../time/clock.js';
import { Timed, TimerQueue } from '../time/timers.js';
import { EventStore } from './event-store.js';

export const THIS = '_THIS';

/** What a context does when it expires: a list of some rule, and the values that it was set up with. */
export interface StoredList {
  readonly owner: RuleActions;
  readonly list: ActionList;
  readonly values: Values;
  readonly origin: string | undefined;
}

export class Context extends Timed implements Entity {
  dirty = false;
  saved = false;
  /** Its action list is running, so it cannot be deleted before that ends. */
  expiring = false;
  /** None once it has been deleted. */
  readonly names = new Set<Bytes>();
  createdAt = 0;
  /** 0 is for ever. */
  lifetime = 0;
  desc: Bytes = EMPTY;
  stored: StoredList | undefined = undefined;
  store: EventStore | undefined = undefined;

  save(write: (key: string, value: string | null) => void, all: boolean): void {
    if (this.names.size === 0 && !this.saved) return;
    if (!all) this.saved = true;
    const { names, createdAt, lifetime, desc, stored } = this;
    const list = stored && {
      rule: ruleKey(stored.owner.rule),
      index: stored.list.index,
      values: saveValues(stored.owner.rule, stored.values),
      origin: stored.origin,
    };
    const saved: SavedContext = { names: [...names], createdAt, lifetime, desc, list };
    write(Key.context + this.serial, names.size > 0 ? JSON.stringify(saved) : null);
    this.store?.save(`${Key.page}${this.serial}/`, write, all);
  }
}

export interface ContextScope {
  readonly clock: Clock;
  readonly changes: ChangeLog;
  readonly definitions: Definitions;
  readonly provenance: Provenance;
  readonly event: { readonly context: Bytes | undefined };
  readonly settings: { readonly maxContexts: number };
  readonly host: Pick<EngineHost, 'trace'>;
  nextSerial(): number;
}

/** An engine's contexts, by each of their names. */
export class Contexts {
  readonly byName = new Map<Bytes, Context>();
  readonly timers = new TimerQueue<Context>();
  /** Entries in all event stores. */
  stored = 0;
  /** Hears of each name that is looked up. */
  onLookup: ((name: Bytes) => void) | undefined = undefined;
  /** The one that `_THIS` names. */
  private current: Context | undefined;

  constructor(private readonly scope: ContextScope) {}

  get(name: Bytes): Context | undefined {
    this.onLookup?.(name);
    return (this.current && name === THIS ? this.current : undefined) ?? this.byName.get(name);
  }

  all(): Set<Context> {
    return new Set(this.byName.values());
  }

  /** For context expressions. A context past its time that no timer has reached yet expires here. */
  isAlive(name: Bytes): boolean {
    const context = this.get(name);
    if (!context) return name === this.scope.event.context;
    if (context.due > this.scope.clock.now) return true;
    this.expire(context);
    return false;
  }

  /** Gives undefined if there are too many. */
  create(name: Bytes, reporter: RuleReporter, desc: Bytes): Context | undefined {
    if (!this.hasRoom(reporter)) return undefined;
    const context = new Context(this.scope.nextSerial());
    context.desc = detach(desc);
    this.addName(context, name);
    this.setLifetime(context, this.scope.clock.now, 0);
    return context;
  }

  hasRoom(reporter: RuleReporter): boolean {
    const { maxContexts } = this.scope.settings;
    if (this.byName.size < maxContexts) return true;
    reporter.overLimit('contexts', bytes`no context was made, as there are ${maxContexts} (--max-contexts)`);
    return false;
  }

  addName(context: Context, name: Bytes): void {
    const kept = detach(name);
    context.names.add(kept);
    this.byName.set(kept, context);
    this.scope.changes.touch(context);
  }

  removeName(context: Context, name: Bytes): void {
    if (context.expiring) return;
    context.names.delete(name);
    this.byName.delete(name);
    if (context.names.size === 0) this.delete(context);
    this.scope.changes.touch(context);
  }

  setLifetime(context: Context, createdAt: number, lifetime: number): void {
    context.createdAt = createdAt;
    context.lifetime = lifetime;
    this.timers.set(context, lifetime > 0 ? createdAt + lifetime + 1 : Number.POSITIVE_INFINITY);
    this.scope.changes.touch(context);
  }

  setList(context: Context, stored: StoredList | undefined): void {
    context.stored = stored;
    if (stored) this.scope.definitions.keep(stored.owner.rule);
    this.scope.changes.touch(context);
  }

  /** Every change to an event store goes through here, to keep the total. */
  editStore<Result>(context: Context, edit: (store: EventStore) => Result): Result {
    context.store ??= new EventStore(this.scope.changes.durable);
    const before = context.store.size;
    const result = edit(context.store);
    this.stored += context.store.size - before;
    this.scope.changes.touch(context);
    return result;
  }

  delete(context: Context): void {
    if (context.expiring) return;
    for (const name of context.names) this.byName.delete(name);
    context.names.clear();
    if (context.store) this.editStore(context, (store) => store.clear());
    this.timers.cancel(context);
    this.scope.changes.touch(context);
  }

  /** Runs its action list and deletes it, whatever the list did to it. */
  expire(context: Context): void {
    if (context.expiring || context.names.size === 0) return;
    const { stored } = context;
    this.scope.host.trace?.({ kind: 'expired', names: [...context.names] });
    if (stored) {
      const { provenance } = this.scope;
      const [outer, { lineage }] = [this.current, provenance];
      provenance.lineage = provenance.descend(...context.names);
      this.current = context;
      context.expiring = true;
      try {
        stored.owner.run(stored.list, stored.values);
      } finally {
        context.expiring = false;
        this.current = outer;
        provenance.lineage = lineage;
      }
    }
    this.delete(context);
  }
}
