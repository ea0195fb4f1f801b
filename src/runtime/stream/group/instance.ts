import { messageOf } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import { type Assignment, type Group, KafkaError, needsRebuild } from '../../../kafka/index.js';
import { inputName, type PlannedRules } from '../../../processor/stages/stage.js';
import type { Application } from '../application.js';
import { partitionsOf, type TopicCounts } from '../input/inputs.js';
import { endedAt } from '../tasks/correlate-task.js';
import { TaskSet } from '../tasks/task-set.js';
import type { LastGoodStore } from './last-good.js';
import { type AssignmentData, lead, type MemberInfo, parseTask } from './leader.js';
import { FORMATS, type RuleVersions } from './rule-versions.js';

const PURGE_INTERVAL_MS = 30_000;

/**
 * One process of the application. It joins the group, runs the tasks that it is assigned, purges the shuffle topic and
 * looks for new inputs.
 */
export class StreamInstance {
  readonly tasks: TaskSet;
  readonly group: Group;
  /** Settles when `--until-end` has reached the end, or on a fault that no retry can cure. */
  readonly ended: Promise<void>;
  assigned = false;
  private readonly housekeeping = new AbortController();
  private readonly purged = new Map<number, number>();
  private finish!: () => void;
  private fail!: (error: unknown) => void;
  private finishing = false;
  private version: string | undefined;
  /** The assignment that waits for its version to be checked and stored. A rebalance calls it off. */
  private pending: Assignment<AssignmentData> | undefined;

  constructor(
    readonly app: Application,
    private readonly ruleVersions: RuleVersions,
    private readonly lastGood: LastGoodStore,
    public topics: TopicCounts,
  ) {
    this.ended = new Promise((resolve, reject) => {
      this.finish = resolve;
      this.fail = reject;
    });
    this.tasks = new TaskSet(app, ruleVersions.newest as PlannedRules, {
      holds: (task) => this.group.holds(task),
      fail: this.fail,
      onTick: () => this.checkEnd(),
    });
    this.group = app.kafka.join<MemberInfo, AssignmentData>({
      groupId: app.id,
      topics: () => [...Object.keys(this.topics), app.topics.shuffle.name],
      info: () => ({
        versions: ruleVersions.versions,
        loadedAt: ruleVersions.loadedAt,
        formats: FORMATS,
        topics: this.topics,
      }),
      lead: (members) =>
        lead(members, app.topics.shuffle, async () => {
          const history = await lastGood.read();
          return history && 'formats' in history ? history.formats : 0;
        }),
      partitionsOf: (task) => [parseTask(task)],
      // No task may go on under the old rules or inputs once another has heard of new ones.
      beforeRejoin: async () => {
        this.pending = undefined;
        this.tasks.suspend();
      },
      onAssignment: (assignment) => {
        if (assignment.data.version === this.version) this.assign(assignment);
        else this.changeVersion(assignment).catch(this.fail);
      },
      onLost: () => {
        app.log(Level.warning, 'the group went on without this process; it stops work, and joins again');
        this.version = undefined;
        this.pending = undefined;
        this.tasks.requireOwnershipCheck();
      },
      onError: this.fail,
    });
    this.repeat(PURGE_INTERVAL_MS, 'purge the shuffle topic', () => this.purge());
    if (!app.ends) this.repeat(app.settings.discoveryInterval * 1000, 'look for new inputs', () => this.discover());
  }

  /** Why this process has no rules to run, if it has none. */
  get standbyReason(): string | undefined {
    return this.ruleVersions.standbyReason;
  }

  /** With `commit`, what is done is committed first. The tasks move to the others at once. */
  async leave(commit: boolean): Promise<void> {
    this.housekeeping.abort();
    this.pending = undefined;
    const held = this.tasks.correlating;
    await this.tasks.close(commit);
    await Promise.all([this.group.leave(), commit && this.purge(held).catch(() => {})]);
  }

  /**
   * The group may have run other rules since this process joined, so it reads the last good rules again before it
   * touches any state. The version is stored before its tasks start, so that no later start can miss it.
   */
  private async changeVersion(assignment: Assignment<AssignmentData>): Promise<void> {
    const { ruleVersions, lastGood } = this;
    this.pending = assignment;
    this.version = undefined;
    try {
      const history = await lastGood.read();
      if (this.pending !== assignment) return;
      const offered = ruleVersions.versions.join();
      ruleVersions.followHistory(history);
      if (ruleVersions.versions.join() !== offered) return this.group.rejoin();
      const record = ruleVersions.recordOf(assignment.data.version);
      if (record) await lastGood.write(record);
      if (this.pending === assignment) this.assign(assignment);
    } catch (error) {
      if (this.pending !== assignment) return;
      if (!needsRebuild(error)) throw error;
      this.app.log(Level.warning, `could not take up version ${assignment.data.version}: ${error.message}`);
      this.group.rejoin();
    }
  }

  private assign({ tasks, data, members, generation }: Assignment<AssignmentData>): void {
    const { log, numbers } = this.app;
    const { version } = data;
    numbers.rebalances++;
    this.assigned = true;
    const offered = this.ruleVersions.versions.length;
    const planned = this.ruleVersions.run(version);
    const inputs = partitionsOf(data.topics).map(({ topic, partition }) => inputName(topic, partition));
    this.tasks.assign(planned ? tasks : [], planned ?? this.tasks.planned, inputs);
    const fields = { generation, members, version, tasks: tasks.join(', ') };
    if (!planned)
      log(Level.warning, `standing by: the group runs other rules, settings or formats, version ${version}`, fields);
    else if (version !== this.version) log(Level.notice, `running ${planned.rules.rules.length} rules`, fields);
    if (planned && offered > 1 && planned !== this.ruleVersions.newest) {
      log(Level.notice, 'the new rules will run once the other processes have them too', fields);
    }
    log(Level.info, `holding ${tasks.length} tasks, as one of ${members} processes`, fields);
    this.version = version;
  }

  private async discover(): Promise<void> {
    const { inputs, kafka, log } = this.app;
    const topics = await inputs.discover(kafka);
    if (JSON.stringify(topics) === JSON.stringify(this.topics)) return;
    await inputs.claim(kafka, topics, true);
    const listed = Object.entries(topics).map(([topic, count]) => `${topic} (${count} partitions)`);
    log(Level.notice, `the inputs are now: ${listed.join(', ') || 'none'}`);
    this.topics = topics;
    this.group.rejoin();
  }

  private async purge(tasks = this.tasks.correlating): Promise<void> {
    const before = tasks
      .map(({ name: { topic, partition }, handledBefore }) => ({ topic, partition, offset: handledBefore }))
      .filter(({ partition, offset }) => offset > (this.purged.get(partition) ?? 0));
    if (before.length === 0) return;
    await this.app.kafka.admin.deleteRecords(before);
    for (const { partition, offset } of before) this.purged.set(partition, offset);
  }

  /** A failure here harms no result, so it is reported and tried again. */
  private repeat(intervalMs: number, what: string, job: () => Promise<void>): void {
    const { signal } = this.housekeeping;
    const loop = async () => {
      for (;;) {
        await this.app.clock.sleep(intervalMs, signal);
        await job().catch((error) => {
          if (!(error instanceof KafkaError)) throw error;
          if (!signal.aborted) this.app.log(Level.warning, `could not ${what}: ${messageOf(error)}`);
        });
      }
    };
    loop().catch((error) => signal.aborted || this.fail(error));
  }

  private checkEnd(): void {
    if (!this.app.ends || this.finishing || !this.isDone()) return;
    this.finishing = true;
    this.othersAreDone().then((done) => {
      this.finishing = false;
      if (done && this.isDone()) this.finish();
    }, this.fail);
  }

  /** Every task has finished, and has read all that the others here have sent it. */
  private isDone(): boolean {
    const { suspended, all, correlating } = this.tasks;
    const lastSent = Math.max(0, ...correlating.map((task) => task.lastSent));
    return !suspended && all.every((task) => task.finished) && correlating.every((task) => task.drainedAt > lastSent);
  }

  /**
   * A process that holds only some of the tasks stays until the other state partitions have finished too. They need the
   * watermarks of its inputs to do so, and if their processes leave first, it takes them over.
   */
  private async othersAreDone(): Promise<boolean> {
    const { kafka, clock, id, topics, startedAt } = this.app;
    const { correlating } = this.tasks;
    const others = partitionsOf({ [topics.shuffle.name]: topics.shuffle.partitions }).filter(
      ({ partition }) => !correlating.some(({ name }) => name.partition === partition),
    );
    if (others.length === 0) return true;
    const since = Math.max(startedAt, ...correlating.map((task) => task.lastSent));
    await clock.sleep(200);
    const committed = await kafka.admin.lastCommitted(id, others);
    return committed.every((offset) => endedAt(offset) > since);
  }
}
