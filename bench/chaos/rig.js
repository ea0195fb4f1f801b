import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { defaultsOf } from '../../dist/base/settings.js';
import { connectKafka, kafkaSettings, needsRebuild } from '../../dist/kafka/index.js';
import { startKafka } from '../../scripts/kafka.js';
import { createTopic, kcat } from '../../scripts/kafka-clients.js';
import { Load, seededRandom } from './load.js';
import { Pods } from './pods.js';

export const RULES = fileURLToPath(new URL('rules.sec', import.meta.url));
export const APP = 'chaos';
export const INPUT = 'logs';
export const PARTITIONS = 4;
/** Shorter than the default, so that more faults fit into a run. */
export const SESSION_SECONDS = 3;
const PATIENCE_MS = 150_000;

const partitionsOf = (topic) => Array.from({ length: PARTITIONS }, (_, partition) => ({ topic, partition }));

/** A cluster, an application on it and a load, with the means to watch them. */
export class Rig {
  constructor({ seed, folder }) {
    this.seed = seed;
    this.folder = folder;
    this.random = seededRandom(seed + 1);
  }

  async start(nodes) {
    // Leaders go back to a restarted broker soon, which is one more thing for the pods to follow.
    this.kafka = await startKafka({ nodes, settings: { 'leader.imbalance.check.interval.seconds': 5 } });
    const { brokers } = this.kafka;
    await createTopic(brokers, INPUT, { partitions: PARTITIONS });
    const config = {
      'cleanup.policy': 'compact',
      'segment.ms': 2000,
      'min.cleanable.dirty.ratio': 0.2,
      // A replica that is away for longer than this misses tombstones, and brings deleted state back when it leads.
      'delete.retention.ms': nodes === 1 ? 10_000 : 86_400_000,
    };
    await createTopic(brokers, `${APP}.state`, { partitions: PARTITIONS, config });
    // Only to watch progress. The alerts are judged through kcat.
    const settings = { ...defaultsOf(kafkaSettings), brokers: brokers.split(','), kafkaRetryTime: 1 };
    this.observer = await connectKafka(settings, () => {});
    const args = [`--conf=${RULES}`, `--brokers=${brokers}`, `--topic=${INPUT}`, `--app-id=${APP}`];
    // A partition that falls silent while its broker is down has lines to come, so time must wait for it.
    args.push(`--partitions=${PARTITIONS}`, '--clock=event', '--from-beginning', '--grace=3600');
    this.pods = new Pods(args, this.folder);
    const file = join(this.folder, 'input.log');
    this.load = new Load({ brokers, topic: INPUT, partitions: PARTITIONS, file, seed: this.seed });
  }

  async stop() {
    this.stopped = true;
    this.load?.kill();
    this.observer?.close();
    await this.pods?.killAll();
    await this.kafka?.stop();
  }

  pick(list) {
    return list[this.random(list.length)];
  }

  async until(what, check) {
    for (const limit = Date.now() + PATIENCE_MS; Date.now() < limit && !this.stopped; await sleep(100)) {
      if (this.pods.failure) throw this.pods.failure;
      const result = await check();
      if (result) return result;
    }
    throw new Error(`gave up waiting for ${what}`);
  }

  startPod(args = [`--kafka-session-timeout=${SESSION_SECONDS}`]) {
    return this.pods.start(args);
  }

  async ready(pods = this.pods.live) {
    for (const pod of pods) await this.until(`${pod.name} to be ready`, () => this.pods.isReady(pod));
  }

  async terminate(pods) {
    for (const pod of pods) this.pods.terminate(pod);
    await this.until('a clean stop', () => pods.every(({ done }) => done));
  }

  async scaleTo(count) {
    while (this.pods.live.length < count) await this.startPod();
    await this.ready();
    while (this.pods.live.length > count) await this.terminate([this.pick(this.pods.live)]);
  }

  /** The committed offset of every task, of both stages. */
  positions() {
    const tasks = [...partitionsOf(INPUT), ...partitionsOf(`${APP}.shuffle`)];
    return this.until('the committed offsets', async () => {
      try {
        return (await this.observer.admin.lastCommitted(APP, tasks)).map((found) => found?.offset ?? 0);
      } catch (error) {
        if (!needsRebuild(error)) throw error;
      }
    });
  }

  /** Resolves once every task has committed new work. */
  async progress() {
    const before = await this.positions();
    await this.until(`every task to move on from ${before}`, async () =>
      (await this.positions()).every((offset, task) => offset > before[task]),
    );
  }

  async inputEnds() {
    return (await this.observer.admin.offsets(partitionsOf(INPUT))).map(({ end }) => end);
  }

  /** Every partition in the cluster, as kcat sees it: { topic, leader, replicas, isrs }. */
  async partitions() {
    const listing = await kcat(this.kafka.brokers, ['-L', '-J', '-m', '2']).catch(() => '{"topics": []}');
    return JSON.parse(listing).topics.flatMap(({ topic, partitions }) => partitions.map((one) => ({ topic, ...one })));
  }

  inSync() {
    return this.until('every replica to be in sync', async () => {
      await sleep(400);
      const all = await this.partitions();
      return (
        all.length > 0 && all.every(({ leader, replicas, isrs }) => leader >= 0 && isrs.length === replicas.length)
      );
    });
  }
}
