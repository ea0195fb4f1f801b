import { setTimeout as sleep } from 'node:timers/promises';
import { Level } from '../../base/log.js';
import { type Group, needsRebuild, type TopicPartition } from '../../kafka/index.js';
import type { PartitionView } from '../../telemetry/index.js';
import { Feed, type FeedContext } from './feed.js';
import { DeliveryProgress } from './progress.js';

const LOOK_MS = 100;
const DISCOVERY_MS = 15_000;
/** How long a rebalance waits for what is being sent, so that the next owner need not repeat it. */
const REBALANCE_WAIT_SECONDS = 2;

/** One process in the consumer group: it holds some partitions, feeds them to every destination and commits. */
export class DeliveryConsumer {
  readonly group: Group;
  /** Resolves at the end of `--until-end`, and rejects on a fault that only an operator can cure. */
  readonly ended: Promise<void>;
  assigned = false;
  private readonly feeds: Feed[];
  private readonly held = new Map<number, DeliveryProgress>();
  private fail: (error: unknown) => void = () => {};
  /** Counts changes of ownership, so that a slow look-up of offsets can tell that it is out of date. */
  private epoch = 0;
  private partitions = 0;
  private committing: Promise<void> = Promise.resolve();
  private stopped = false;

  constructor(
    private readonly topic: string,
    private readonly groupId: string,
    private readonly commitSeconds: number,
    private readonly context: FeedContext,
  ) {
    const { kafka, destinations } = context;
    this.feeds = destinations.all.map((destination) => new Feed(destination, context, this.rewind.bind(this)));
    this.group = kafka.join<null, number>({
      groupId,
      topics: () => [topic],
      info: () => null,
      lead: async () => {
        const count = await this.countPartitions();
        return { tasks: [Array.from({ length: count }, (_, partition) => String(partition))], data: count };
      },
      partitionsOf: (task) => [this.at(Number(task))],
      beforeRejoin: () => this.settle(REBALANCE_WAIT_SECONDS),
      onAssignment: ({ tasks, data }) => {
        this.partitions = data;
        context.numbers.rebalances++;
        this.assign(tasks.map(Number)).catch((error) => this.fail(error));
      },
      onLost: () => this.revoke([]),
      onError: (error) => this.fail(error),
    });
    this.ended = new Promise((resolve, reject) => {
      this.fail = reject;
      for (const feed of this.feeds) feed.run().catch(reject);
      this.commitLoop().then(resolve, reject);
    });
  }

  get stalledMs(): number {
    return Math.max(0, ...this.feeds.map(({ stalledMs }) => stalledMs));
  }

  *view(): Iterable<PartitionView> {
    const state = this.feeds.some(({ destination }) => destination.high) ? 'paused' : 'running';
    for (const { at, stable, settled } of this.held.values()) {
      yield { stage: 'deliver', ...at, state, lag: Math.max(0, stable - settled) };
    }
  }

  /** Lets live receivers finish for that long, commits what is done, and hands the partitions over. */
  async leave(seconds: number): Promise<void> {
    this.stopped = true;
    for (const feed of this.feeds) feed.stop();
    await this.drain(seconds);
    await this.context.destinations.close();
    await this.commit();
    await this.group.leave();
  }

  private at(partition: number): TopicPartition {
    return { topic: this.topic, partition };
  }

  private async countPartitions(): Promise<number> {
    const counts = await this.retrying(() => this.context.kafka.admin.partitionCounts([this.topic]));
    return counts.get(this.topic) ?? 0;
  }

  private async retrying<Result>(call: () => Promise<Result>): Promise<Result> {
    for (;;) {
      try {
        return await call();
      } catch (error) {
        if (!needsRebuild(error) || this.stopped) throw error;
        this.context.log(Level.warning, `${error.message}; trying again`);
        await sleep(1000);
      }
    }
  }

  private revoke(kept: readonly number[]): void {
    this.epoch++;
    this.assigned = false;
    for (const [partition, progress] of this.held) {
      if (kept.includes(partition)) continue;
      progress.revoked = true;
      this.held.delete(partition);
      for (const feed of this.feeds) feed.remove(progress);
    }
  }

  private async assign(partitions: readonly number[]): Promise<void> {
    const { kafka, destinations, log } = this.context;
    this.revoke(partitions);
    const { epoch } = this;
    for (const feed of this.feeds) feed.pause(false);
    const added = partitions.filter((partition) => !this.held.has(partition)).map((partition) => this.at(partition));
    const [stored, ranges] =
      added.length === 0
        ? [[], []]
        : await this.retrying(() =>
            Promise.all([kafka.admin.committed(this.groupId, added), kafka.admin.offsets(added)]),
          );
    if (epoch !== this.epoch) return;
    const names = destinations.all.map(({ name }) => name);
    for (const [index, { partition, start, stable }] of ranges.entries()) {
      const progress = new DeliveryProgress(this.at(partition), start, stored[index], names);
      progress.stable = stable;
      this.held.set(partition, progress);
      for (const feed of this.feeds) feed.add(progress);
    }
    this.assigned = true;
    log(Level.notice, `delivering ${partitions.length} of the ${this.partitions} partitions of ${this.topic}`);
  }

  /** All destinations go back together, since one that is not reading would go on committing its old position. */
  private rewind(progress: DeliveryProgress, to: number): void {
    const { partition } = progress.at;
    if (this.held.get(partition) !== progress) return;
    const rewound = progress.rewound(to);
    this.held.set(partition, rewound);
    for (const feed of this.feeds) {
      feed.remove(progress);
      feed.add(rewound);
    }
    const lost = `lost what it held from offset ${to} on, as it was cut back or made anew; reading on from there`;
    this.context.numbers.dataLosses++;
    this.context.log(Level.critical, `${this.topic}/${partition} ${lost}`);
  }

  private async drain(seconds: number): Promise<void> {
    const { destinations } = this.context;
    const deadline = performance.now() + seconds * 1000;
    for (const destination of destinations.all) destination.flush();
    while (!destinations.idle && performance.now() < deadline) await sleep(5);
  }

  private async settle(seconds: number): Promise<void> {
    for (const feed of this.feeds) feed.pause(true);
    await this.drain(seconds);
    await this.commit();
  }

  /** One at a time, so that an older position never lands on a newer one. */
  private commit(): Promise<void> {
    this.committing = this.committing.then(async () => {
      const changed = [...this.held.values()]
        .map((progress) => ({ progress, offset: progress.offset() }))
        .filter(({ progress, offset }) => progress.committed !== JSON.stringify(offset));
      if (changed.length === 0) return;
      try {
        if (!(await this.group.commit(changed.map(({ offset }) => offset)))) return;
        for (const { progress, offset } of changed) progress.committed = JSON.stringify(offset);
      } catch (error) {
        if (!needsRebuild(error)) throw error;
        this.context.numbers.commitFailures++;
        this.context.log(Level.warning, `cannot commit, and will try again: ${error.message}`);
      }
    });
    return this.committing;
  }

  private async commitLoop(): Promise<void> {
    const commitMs = this.commitSeconds * 1000;
    let committedAt = performance.now();
    for (let lookedAt = committedAt; !this.stopped; await sleep(Math.min(LOOK_MS, commitMs))) {
      if (performance.now() - committedAt >= commitMs - 1) {
        committedAt = performance.now();
        await this.commit();
      }
      if (await this.reachedEnd()) return;
      if (!this.assigned || performance.now() - lookedAt < DISCOVERY_MS) continue;
      lookedAt = performance.now();
      if ((await this.countPartitions()) > this.partitions) this.group.rejoin();
    }
  }

  /** The whole group's work counts, since a partition may yet come to us from a process that has died. */
  private async reachedEnd(): Promise<boolean> {
    const { ends, kafka } = this.context;
    if (!ends || !this.assigned) return false;
    if ([...this.held].some(([partition, { settled }]) => settled < (ends.get(partition) ?? 0))) return false;
    await this.commit();
    const all = [...ends.keys()].map((partition) => this.at(partition));
    const stored = await this.retrying(() => kafka.admin.committed(this.groupId, all));
    return all.every(({ partition }, index) => (stored[index]?.offset ?? 0) >= (ends.get(partition) ?? 0));
  }
}
