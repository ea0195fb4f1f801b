import type { EngineState } from '../engine-state.js';
import { CalendarTimer } from './calendar-timer.js';

/** Moves an engine's clock on, and runs what falls due on the way. Seconds with no work cost nothing. */
export class Scheduler {
  constructor(
    private readonly state: EngineState,
    private readonly runSyntheticEvents: () => void,
  ) {}

  /** Sets up the timers of scheduled rules. One that the engine had before remembers when it last acted. */
  keepCalendars(owns: (id: string) => boolean): void {
    const { state } = this;
    const before = state.calendars;
    state.calendars = new Map();
    for (const [id, { type, actions }] of state.rules) {
      if (type.kind !== 'scheduled') continue;
      const timer = new CalendarTimer(type, actions, state, owns(id));
      timer.lastMinute = before.get(id)?.lastMinute ?? timer.lastMinute;
      state.calendars.set(id, timer);
    }
  }

  start(time: number, startup?: () => void): void {
    const { clock } = this.state;
    clock.now = clock.startedAt = time;
    startup?.();
    this.tick(true);
  }

  advance(time: number, withCalendars = true): void {
    const { clock } = this.state;
    if (!clock.started) this.start(time);
    for (let due = this.nextDue(withCalendars); due <= time; due = this.nextDue(withCalendars)) {
      clock.now = due;
      this.tick(withCalendars);
    }
    clock.now = Math.max(clock.now, time);
  }

  nextDue(withCalendars = true): number {
    const { contexts, synthetic, windows, calendars, clock } = this.state;
    if (!clock.started) return Number.POSITIVE_INFINITY;
    let due = Math.min(contexts.timers.next(), synthetic.timers.next(), windows.next());
    if (withCalendars) for (const timer of calendars.values()) if (timer.owned) due = Math.min(due, timer.due);
    return this.sweepAtOrAfter(Math.max(due, clock.now + 1));
  }

  /** What the expiring opens in its turn is left open, or a heartbeat that renews itself would never let this end. */
  drainEnd(): number {
    const { contexts, synthetic, windows, rules, clock } = this.state;
    let end = Math.max(contexts.timers.last(), synthetic.timers.last(), windows.last());
    for (const compiled of rules.values()) {
      for (const { owner, state } of compiled.openOperations())
        end = Math.max(end, owner.type.slidesUntil?.(owner.params, state) ?? end);
    }
    return end > clock.now ? this.sweepAtOrAfter(end) : clock.now;
  }

  private sweepAtOrAfter(time: number): number {
    const { cleantime } = this.state.settings;
    const { startedAt } = this.state.clock;
    return cleantime <= 1 ? time : startedAt + Math.ceil((time - startedAt) / cleantime) * cleantime;
  }

  /** The order of the steps is SEC's. Within a step, the oldest goes first. */
  private tick(withCalendars: boolean): void {
    const { clock, host, contexts, synthetic, calendars, windows, former, provenance, sampler } = this.state;
    const { now } = clock;
    host.trace?.({ kind: 'timers', time: now });
    for (const context of contexts.timers.take(now)) {
      provenance.timerOrigin = context.stored?.origin;
      if (context.due <= now) sampler.run(context.stored?.owner.reporter.counters, () => contexts.expire(context));
    }
    provenance.timerOrigin = undefined;
    synthetic.queueDue(now);
    for (const timer of calendars.values()) {
      if (withCalendars && timer.owned) sampler.run(timer.actions.reporter.counters, () => timer.tick(now));
    }
    for (const operation of windows.take(now)) {
      provenance.timerOrigin = operation.origin;
      if (!operation.alive || operation.due > now) continue;
      const { rule, reporter } = operation.owner.actions;
      if (!former.byId.has(rule.id)) sampler.run(reporter.counters, () => operation.expire(now));
    }
    provenance.timerOrigin = undefined;
    this.runSyntheticEvents();
  }
}
