import { type Bytes, bytes, detach } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { Fields } from '../../events/fields.js';
import { stringifyJson } from '../../events/json.js';
import type { Counters } from '../counters.js';
import type { EngineHost } from '../host.js';
import type { Provenance } from '../provenance.js';
import type { EngineSettings } from '../settings.js';
import type { ChangeLog, Entity } from '../state/change-log.js';
import { Key, type SavedDelayed } from '../state/format.js';
import type { Clock } from '../time/clock.js';
import { Timed, TimerQueue } from '../time/timers.js';
import type { RuleActions } from './rule-actions.js';

/** Where an event stands among those that one input event causes: for each ancestor, which of its parent's it was. */
export type Path = readonly number[];

export interface Synthetic extends Event {
  readonly context: Bytes | undefined;
  readonly generation: number;
  readonly path: Path;
  /** Set when a timer began its chain. */
  readonly origin: string | undefined;
  readonly lineage: string | undefined;
}

export const ROOT: Path = [];
/** Deeper events share their parent's path, so that a long chain stays cheap. They keep the order in which they came. */
const LONGEST_PATH = 32;

/** Events run first in, first out, which is by generation and then by the order of their ancestors. */
export function comesBefore(a: Path, b: Path): boolean {
  if (a.length !== b.length) return a.length < b.length;
  const at = a.findIndex((step, index) => step !== b[index]);
  return at >= 0 && (a[at] as number) < (b[at] as number);
}

export class Delayed extends Timed implements Entity {
  dirty = false;
  saved = false;
  waiting = true;

  constructor(
    serial: number,
    readonly event: SavedDelayed,
  ) {
    super(serial);
  }

  save(write: (key: string, value: string | null) => void, all: boolean): void {
    if (!this.waiting && !this.saved) return;
    if (!all) this.saved = true;
    write(Key.delayed + this.serial, this.waiting ? JSON.stringify(this.event) : null);
  }
}

export interface SyntheticScope {
  readonly clock: Clock;
  readonly changes: ChangeLog;
  readonly provenance: Provenance;
  readonly counters: Counters;
  readonly contexts: { readonly stored: number };
  readonly settings: Pick<EngineSettings, 'maxChain' | 'maxStored' | 'maxText'>;
  readonly host: Pick<EngineHost, 'synthetic'>;
  readonly partitioned: boolean;
  nextSerial(): number;
}

/** Synthetic events: those that wait for the current one to finish, and those that wait for their second. */
export class SyntheticEvents {
  readonly timers = new TimerQueue<Delayed>();
  readonly delayed = new Set<Delayed>();
  /** Of the current event. */
  generation = 0;
  private path = ROOT;
  private step = 0;
  /** While a routed event is handled, all that it raises takes its own place. */
  private fixedPlace: Path | undefined;
  private queue: Synthetic[] = [];
  private taken = 0;
  /** Queued events that no synthetic event caused. Many timers in one second are no runaway. */
  private roots = 0;

  constructor(private readonly scope: SyntheticScope) {}

  get next(): Synthetic | undefined {
    return this.queue[this.taken];
  }

  take(): Synthetic | undefined {
    const event = this.queue[this.taken++];
    if (event) {
      this.enter(event.generation, event.path, event.lineage);
      return event;
    }
    if (this.queue.length > 0) this.queue = [];
    this.taken = 0;
    this.roots = 0;
    this.enter(0, ROOT, undefined);
    return undefined;
  }

  enter(generation: number, path: Path, lineage: string | undefined, fixedPlace?: Path): void {
    this.generation = generation;
    this.scope.provenance.lineage = lineage;
    this.path = path;
    this.step = 0;
    this.fixedPlace = fixedPlace;
  }

  /** The next place within the current event. */
  place(): Path {
    return this.fixedPlace ?? (this.path === ROOT ? [this.step++] : [...this.path, this.step++]);
  }

  raise(
    { rule: { id: rule }, reporter }: RuleActions,
    operation: Bytes,
    event: Event,
    context: Bytes | undefined,
    delay: number,
  ): void {
    const { clock, provenance, contexts, settings } = this.scope;
    const { maxChain, maxStored, maxText } = settings;
    const { line, fields } = event;
    const lineage = provenance.descend(rule, operation, line, context ?? '');
    if (line.length > maxText) {
      reporter.overLimit(
        'text',
        bytes`a synthetic event was dropped, as it is longer than ${maxText} bytes (--max-text)`,
      );
    } else if (delay > 0 && this.delayed.size + contexts.stored >= maxStored) {
      reporter.overLimit(
        'delayed',
        bytes`a delayed event was dropped, as ${maxStored} events are stored (--max-stored)`,
      );
    } else if (delay > 0) {
      const saved = {
        due: clock.now + delay,
        line: detach(line),
        record: fields && stringifyJson(fields.record),
        context: context && detach(context),
        rule,
        operation: detach(operation),
        origin: provenance.origin(),
        lineage,
      };
      this.delay(new Delayed(this.scope.nextSerial(), saved));
    } else if (this.generation >= maxChain || this.queue.length >= 10 * maxChain + 100 * this.roots) {
      reporter.overLimit(
        'chain',
        bytes`a synthetic event was dropped, as its chain does not end (--max-chain=${maxChain})`,
      );
    } else {
      this.enqueue({ due: clock.now, line, context, rule, operation, origin: provenance.timerOrigin, lineage }, fields);
    }
  }

  delay(delayed: Delayed): void {
    this.delayed.add(delayed);
    this.timers.set(delayed, delayed.event.due);
    this.scope.changes.touch(delayed);
  }

  forget(delayed: Delayed): void {
    delayed.waiting = false;
    this.delayed.delete(delayed);
    this.timers.cancel(delayed);
    this.scope.changes.touch(delayed);
  }

  queueDue(now: number): void {
    for (const delayed of this.timers.take(now)) {
      this.forget(delayed);
      this.enqueue(delayed.event, delayed.event.record === undefined ? undefined : Fields.parse(delayed.event.record));
    }
  }

  takeOver(other: SyntheticEvents): void {
    this.queue = other.queue.slice(other.taken);
  }

  clear(): void {
    this.taken = this.queue.length;
    this.take();
  }

  private enqueue({ line, context, rule, operation, origin, lineage }: SavedDelayed, fields: Event['fields']): void {
    const { partitioned, counters, clock, host } = this.scope;
    const path = partitioned && this.generation < LONGEST_PATH ? this.place() : this.path;
    this.queue.push({ line, fields, context, generation: this.generation + 1, path, origin, lineage });
    if (this.generation === 0) this.roots++;
    counters.syntheticEvents++;
    const time = clock.eventTime;
    host.synthetic?.({ action: 'event', time, rule, operation, words: [], text: line, context, origin, lineage });
  }
}
