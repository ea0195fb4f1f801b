import type { Reader } from '../../../kafka/index.js';
import { inputName, type PlannedRules } from '../../../processor/stages/stage.js';
import type { Application } from '../application.js';
import { parseTask } from '../group/leader.js';
import { IdleWatermarks } from '../input/idle-watermarks.js';
import { LogEndWatch } from '../input/log-ends.js';
import { CorrelateTask } from './correlate-task.js';
import { INPUT_WAIT_MS, MatchTask } from './match-task.js';
import type { Task, TaskHost } from './task.js';

const POLL_MS = 60_000;
const LONGEST_SLEEP_MS = 1000;
/** A reader with nothing to fetch has an answer each second. */
const OUT_OF_TOUCH_MS = 3000;

export interface TaskSetHooks {
  holds(task: string): Promise<boolean>;
  fail(error: unknown): void;
  /** Called after each round of work. */
  onTick(): void;
}

/** The tasks that this process holds, and the two readers that feed them. */
export class TaskSet implements TaskHost {
  inputs: readonly string[] = [];
  suspended = true;
  matching: readonly MatchTask[] = [];
  correlating: readonly CorrelateTask[] = [];
  /** By `topic/partition`, which no two tasks share. */
  private readonly tasks = new Map<string, Task>();
  private readonly stopping = new Map<string, Promise<void>>();
  private readonly readers: { readonly match: Reader; readonly correlate: Reader };
  private readonly watermarks: IdleWatermarks;
  private readonly logEnds: LogEndWatch;
  private contact = { since: 0, last: 0 };
  private cancelTimer: (() => void) | undefined;
  private timerDue = Infinity;
  private tickScheduled = false;
  private closed = false;

  constructor(
    readonly app: Application,
    public planned: PlannedRules,
    private readonly hooks: TaskSetHooks,
  ) {
    this.readers = {
      match: app.kafka.reader({ maxWaitMs: INPUT_WAIT_MS }),
      correlate: app.kafka.reader({ maxWaitMs: app.ends ? 100 : 1000 }),
    };
    this.watermarks = new IdleWatermarks(app, (error) => this.fail(error));
    this.logEnds = new LogEndWatch(app, () => this.matching);
    if (!app.ends) this.logEnds.run().catch((error) => this.fail(error));
    for (const reader of Object.values(this.readers)) this.pump(reader).catch((error) => this.fail(error));
  }

  get all(): Task[] {
    return [...this.tasks.values()];
  }

  get watchesLogEnds(): boolean {
    return !this.app.ends && this.logEnds.active;
  }

  get watermarksSentAt(): number {
    return this.watermarks.sentAt;
  }

  /** Keeps the tasks that stay, with their state. */
  assign(ids: readonly string[], planned: PlannedRules, inputs: readonly string[]): void {
    if (this.closed) return;
    this.planned = planned;
    this.inputs = inputs;
    this.app.timeAnomalies.expect(inputs);
    this.suspended = false;
    this.drop((task) => !ids.includes(task.id), false);
    for (const task of this.all) task.applyAssignment();
    for (const name of ids.map(parseTask)) {
      const key = inputName(name.topic, name.partition);
      if (this.tasks.has(key)) continue;
      const task = new (name.stage === 'match' ? MatchTask : CorrelateTask)(name, this, this.readers[name.stage]);
      this.tasks.set(key, task);
      task.start(this.stopping.get(key));
    }
    this.sort();
    this.scheduleTick();
  }

  /** Stops all work until the next assignment, and lets what is done be committed. */
  suspend(): void {
    this.suspended = true;
    this.scheduleTick();
  }

  /** Others may hold the tasks by now. Each one that is assigned here again must first show that nobody fenced it. */
  requireOwnershipCheck(): void {
    this.suspend();
    for (const task of this.all) task.requireOwnershipCheck();
  }

  async close(commit: boolean): Promise<void> {
    this.closed = true;
    this.logEnds.stop();
    this.cancelTimer?.();
    this.drop(() => true, commit);
    await Promise.all(this.stopping.values());
    for (const reader of Object.values(this.readers)) reader.close();
  }

  holds(task: string): Promise<boolean> {
    return this.hooks.holds(task);
  }

  inTouchSince(time: number): boolean {
    const { since, last } = this.contact;
    return since <= time && this.app.clock.now() - last <= OUT_OF_TOUCH_MS;
  }

  fail(error: unknown): void {
    if (!this.closed) this.hooks.fail(error);
  }

  scheduleTick(): void {
    if (this.tickScheduled) return;
    this.tickScheduled = true;
    this.app.clock.after(0, () => {
      this.tickScheduled = false;
      this.tick();
    });
  }

  private drop(leaves: (task: Task) => boolean, commit: boolean): void {
    for (const [key, task] of this.tasks) {
      if (!leaves(task)) continue;
      this.tasks.delete(key);
      const stopped = task.stop(commit).finally(() => {
        if (this.stopping.get(key) === stopped) this.stopping.delete(key);
      });
      this.stopping.set(key, stopped);
    }
    this.sort();
  }

  private sort(): void {
    this.matching = this.all.filter((task) => task instanceof MatchTask);
    this.correlating = this.all.filter((task) => task instanceof CorrelateTask);
  }

  private async pump(reader: Reader): Promise<void> {
    while (!this.closed) {
      for (const fetched of await reader.poll(POLL_MS)) {
        const now = this.app.clock.now();
        if (now - this.contact.last > OUT_OF_TOUCH_MS) this.contact.since = now;
        this.contact.last = now;
        this.tasks.get(inputName(fetched.topic, fetched.partition))?.take(fetched);
      }
      this.tick();
    }
  }

  private tick(): void {
    if (this.closed) return;
    try {
      const now = this.app.clock.now();
      let due = now + LONGEST_SLEEP_MS;
      let lastEvents = 0;
      for (const task of this.correlating) {
        due = Math.min(due, task.tick(now));
        lastEvents = Math.max(lastEvents, task.lastEvents);
      }
      for (const task of this.matching) {
        due = Math.min(due, task.tick(now));
        lastEvents = Math.max(lastEvents, task.lastRecord);
      }
      if (!this.suspended) due = Math.min(due, this.watermarks.tick(this.matching, now, lastEvents));
      this.wakeBy(due);
      this.hooks.onTick();
    } catch (error) {
      this.fail(error);
    }
  }

  private wakeBy(due: number): void {
    if (due >= this.timerDue) return;
    this.cancelTimer?.();
    this.timerDue = due;
    const wake = () => {
      this.timerDue = Infinity;
      this.tick();
    };
    const { clock } = this.app;
    this.cancelTimer = clock.after(Math.max(1, due - clock.now()), wake);
  }
}
