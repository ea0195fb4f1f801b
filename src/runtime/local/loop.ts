import { Level } from '../../base/log.js';
import { PerlExit } from '../../rules/perl.js';
import { LEFT_UNFINISHED } from '../../source/formats/line-joiner.js';
import { isTerminal } from '../../telemetry/logger.js';
import type { FeedResult } from './feeders/feeder.js';
import { Progress } from './reports/progress.js';
import { reloadWatched, serveSignal } from './restarts.js';
import { raise, type Session } from './session.js';
import { SilenceWatch } from './silence.js';

/** How long lines are fed before signals, children and receivers get a turn. */
const SLICE_MS = 20;
/** SEC gives the children of SEC_SHUTDOWN this long. */
const SHUTDOWN_GRACE_MS = 3000;
/** At SIGTERM, the time for the lines that were already taken from pipes. */
const PIPE_GRACE_MS = 5000;

/** Feeds the engine until the input ends or something stops the run. */
export class RunLoop {
  private readonly silence: SilenceWatch;
  private readonly progress: Progress | undefined;
  private awaited: Promise<void> | undefined;
  private caughtUp = false;
  private drained = false;
  private notedEnd = false;

  constructor(private readonly session: Session) {
    const { settings, dispatcher } = session;
    this.silence = new SilenceWatch((effect) => {
      dispatcher.handling = 'internal';
      dispatcher.perform(effect);
    });
    if (settings.progress && !settings.tail && isTerminal(2)) this.progress = new Progress();
    if (this.progress && isTerminal(1)) dispatcher.beforeEffect = () => this.progress?.wipe();
  }

  /** Gives the exit status. */
  async run(): Promise<number> {
    const { session } = this;
    try {
      while (!session.ending) await this.turn();
      this.progress?.wipe();
      if ('error' in session.ending) throw session.ending.error;
      if (!session.ending.abrupt) await this.shutDown();
      return session.ending.status;
    } catch (error) {
      this.progress?.wipe();
      session.ending = { error };
      if (!(error instanceof PerlExit)) throw error;
      // Perl asked for this, so all that came before it counts.
      session.checkpoints?.save(session);
      await this.letChildrenFinish();
      return error.status;
    }
  }

  private async turn(): Promise<void> {
    const { session } = this;
    const { dispatcher, performer, signals, wakeup } = session;
    dispatcher.interrupted = false;
    for (const ticket of dispatcher.unrunScripts.splice(0)) session.engine.verdict(ticket, true);
    if (signals.pending) {
      session.engine.hold?.();
      for (const signal of signals.take()) await serveSignal(session, signal);
      if (!session.ending && !signals.pending) session.engine.resume?.();
      session.checkpoints?.touch();
      return wakeup.rest(0);
    }
    this.runPeriodicChecks(Date.now());

    let result: FeedResult = 'idle';
    // A backlog on disk can wait for a slow receiver. Live lines never do.
    if (performer.congested && !this.caughtUp) {
      this.wakeAfter(() => performer.waitForRoom());
      if (session.started) session.feeder.tick(session.engine);
    } else if (session.settings.clock === 'event' && performer.busy) this.wakeAfter(() => performer.idle());
    else result = this.feed();

    this.showProgress();
    if (session.ending || signals.pending) return;
    session.checkpoints?.saveIfDue(session);
    if (result === 'done' && session.settings.tail) this.noteEndOfInput();
    else if (result === 'done' && !dispatcher.interrupted) {
      if (!performer.busy) return this.reachEnd();
      this.wakeAfter(() => performer.idle());
    }
    await wakeup.rest(result === 'more' || dispatcher.interrupted ? 0 : this.restMs());
  }

  private feed(): FeedResult {
    const { session } = this;
    if (session.started) {
      const result = session.feeder.feed(session.engine, Date.now() + SLICE_MS);
      this.caughtUp ||= session.settings.tail && result !== 'more';
      return result;
    }
    const time = session.feeder.startTime();
    if (time === undefined) return 'idle';
    session.started = true;
    session.dispatcher.handling = 'internal';
    session.engine.start(time);
    return 'more';
  }

  private showProgress(): void {
    if (!this.progress) return;
    const { performer, inputs, settings, engine, started } = this.session;
    // Results may go to the same terminal, and must not land behind the progress line.
    performer.flush();
    this.progress.update(inputs.all, settings.clock === 'event' && started ? engine.now : undefined, Date.now());
  }

  /** SEC runs on when its pipe has closed. That is kept, but it must not look like a hang. */
  private noteEndOfInput(): void {
    if (this.notedEnd || this.session.inputs.all.length === 0) return;
    this.notedEnd = true;
    this.session.log(Level.warning, 'the input has ended, and only timers are left to run; --notail would exit here');
  }

  private runPeriodicChecks(now: number): void {
    const { session } = this;
    session.inputs.rescanIfDue(now);
    this.silence.check(session.inputs.all, session.settings, now);
    if (session.reloader.due(now)) reloadWatched(session);
  }

  /** Timers are due on the second, whatever the poll interval is. */
  private restMs(): number {
    const { pollTimeout, stateDir, stateInterval } = this.session.settings;
    const rest = Math.min(pollTimeout, stateDir === undefined ? Infinity : stateInterval) * 1000;
    return Math.max(1, Math.min(rest, 1001 - (Date.now() % 1000)));
  }

  private wakeAfter(wait: () => Promise<void>): void {
    this.awaited ??= wait().then(() => {
      this.awaited = undefined;
      this.session.wakeup.notify();
    });
  }

  private reachEnd(): void {
    const { session } = this;
    if (session.settings.drain && !this.drained) {
      // What this sets off gets one more round: children, their lines, added inputs.
      this.drained = true;
      session.dispatcher.handling = 'timers';
      session.engine.drain();
      return;
    }
    for (const { name, unfinished } of session.inputs.all)
      if (unfinished > 0) session.log(Level.warning, `${name}: ${LEFT_UNFINISHED}: ${unfinished}`);
    session.log(Level.info, 'reached the end of all inputs');
    session.ending = { status: session.inputs.failed ? 1 : 0 };
  }

  private async shutDown(): Promise<void> {
    const { session } = this;
    if (session.signals.terminated) this.finishPipes();
    raise(session, 'SEC_SHUTDOWN');
    session.feeder.conclude();
    session.checkpoints?.save(session);
    await this.letChildrenFinish();
  }

  private finishPipes(): void {
    const { inputs, engine, dispatcher, signals, log } = this.session;
    inputs.stopReading();
    if (inputs.active.length === 0) return;
    engine.resume?.();
    for (const deadline = Date.now() + PIPE_GRACE_MS; Date.now() < deadline && !signals.pending; ) {
      dispatcher.interrupted = false;
      if (this.feed() !== 'more') break;
    }
    for (const input of inputs.active) {
      let lost = 0;
      for (; input.fill(); input.next++) lost++;
      if (lost > 0) log(Level.warning, `${input.name}: ${lost} lines were read, but the run ended before their turn`);
    }
  }

  private async letChildrenFinish(): Promise<void> {
    const { performer, wakeup } = this.session;
    const deadline = Date.now() + SHUTDOWN_GRACE_MS;
    while (performer.busy && Date.now() < deadline) {
      this.wakeAfter(() => performer.idle());
      await wakeup.rest(50);
    }
  }
}
