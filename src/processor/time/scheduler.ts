import type { Core } from '../engine-state.js';
import { CalendarTimer } from '../rule-types/calendar.js';

/** Moves an engine's time on, and runs what falls due on the way. Seconds with no work cost nothing. */
export class Clock {
  /** By rule ID, in the rules' order. */
  calendars = new Map<string, CalendarTimer>();

  constructor(
    private readonly core: Core,
    private readonly runSyntheticEvents: () => void,
  ) {}

  /** Sets up the Calendar rules that this engine owns. One that it had before remembers when it last acted. */
  keepCalendars(owns: (id: string) => boolean): void {
    const before = this.calendars;
    this.calendars = new Map();
    for (const [id, live] of this.core.rules) {
      if (!live.rule.calendar) continue;
      const timer = new CalendarTimer(live, owns(id));
      timer.lastMinute = before.get(id)?.lastMinute ?? timer.lastMinute;
      this.calendars.set(id, timer);
    }
  }

  start(time: number, startup?: () => void): void {
    this.core.now = time;
    this.core.startedAt = time;
    startup?.();
    this.tick(true);
  }

  advance(time: number, withCalendars = true): void {
    const { core } = this;
    if (core.now === Number.NEGATIVE_INFINITY) this.start(time);
    for (let due = this.nextDue(withCalendars); due <= time; due = this.nextDue(withCalendars)) {
      core.now = due;
      this.tick(withCalendars);
    }
    core.now = Math.max(core.now, time);
  }

  nextDue(withCalendars = true): number {
    const { contexts, synthetic, windows, now } = this.core;
    if (now === Number.NEGATIVE_INFINITY) return Number.POSITIVE_INFINITY;
    let due = Math.min(contexts.timers.next(), synthetic.timers.next(), windows.next());
    if (withCalendars) for (const timer of this.calendars.values()) if (timer.owned) due = Math.min(due, timer.due);
    return this.sweepAtOrAfter(Math.max(due, now + 1));
  }

  /** What the expiring opens in its turn is left open, or a heartbeat that renews itself would never let this end. */
  drainEnd(): number {
    const { contexts, synthetic, windows, rules, now } = this.core;
    let end = Math.max(contexts.timers.last(), synthetic.timers.last(), windows.last());
    for (const { rule, operations } of rules.values()) {
      // A counting window may still slide, as far as its newest event.
      for (const { times } of operations.byKey.values())
        end = Math.max(end, (times?.at(-1) ?? -Infinity) + rule.window + 1);
    }
    return end > now ? this.sweepAtOrAfter(end) : now;
  }

  private sweepAtOrAfter(time: number): number {
    const { startedAt, settings } = this.core;
    if (settings.cleantime <= 1) return time;
    return startedAt + Math.ceil((time - startedAt) / settings.cleantime) * settings.cleantime;
  }

  /** The order of the steps is SEC's. Within a step, the oldest goes first. */
  private tick(withCalendars: boolean): void {
    const { core } = this;
    const { now } = core;
    core.host.trace?.({ kind: 'timers', time: now });
    for (const context of core.contexts.timers.take(now)) {
      core.timerOrigin = context.stored?.origin;
      if (context.due <= now) core.sampler.run(context.stored?.owner.counters, () => core.contexts.expire(context));
    }
    core.timerOrigin = undefined;
    core.synthetic.queueDue(now);
    for (const [id, timer] of this.calendars) {
      if (withCalendars && timer.owned) core.sampler.run(core.rules.get(id)?.counters, () => timer.tick(now));
    }
    for (const operation of core.windows.take(now)) {
      core.timerOrigin = operation.origin;
      if (!operation.alive || operation.due > now) continue;
      const { counters, type, rule } = operation.table.owner;
      if (core.former.byId.has(rule.id)) continue;
      core.sampler.run(counters, () => type?.expire(operation, now));
    }
    core.timerOrigin = undefined;
    this.runSyntheticEvents();
  }
}
