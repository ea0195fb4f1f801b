import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SecantError } from '../../../base/errors.js';
import { type Bytes, toBytes } from '../../../base/text.js';
import { type KafkaClient, needsRebuild, type TopicPartition } from '../../../kafka/index.js';
import type { StreamSettings } from '../settings.js';
import { ownTopicNames } from '../topics.js';
import { firstMetadata } from './input-position.js';

/** Partition counts by topic. */
export type TopicCounts = Readonly<Record<string, number>>;

export function partitionsOf(counts: TopicCounts): TopicPartition[] {
  return Object.entries(counts).flatMap(([topic, count]) =>
    Array.from({ length: count }, (_, partition) => ({ topic, partition })),
  );
}

/** No topic name holds `=`, and a pattern holds it only in a look-around. */
function splitContext(spec: string): [string, Bytes | undefined] {
  const [, subject, context] = /^(.*?(?<!\(\?<?))=(.+)$/s.exec(spec) ?? [];
  return subject === undefined || context === undefined ? [spec, undefined] : [subject, toBytes(context)];
}

/** The topics that `--topic` and `--topic-pattern` name, and the context of each. */
export class Inputs {
  private readonly named = new Map<string, Bytes | undefined>();
  private readonly patterns: [RegExp, Bytes | undefined][] = [];
  private readonly own: readonly string[];

  constructor(
    private readonly appId: string,
    private readonly settings: StreamSettings,
  ) {
    this.own = ownTopicNames(appId);
    for (const [name, context] of settings.topic.map(splitContext)) {
      if (!/^[\w.-]{1,249}$/.test(name)) {
        throw new SecantError('usage', `--topic: '${name}' is not a topic name; for a pattern, use --topic-pattern`);
      }
      if (this.own.includes(name)) throw new SecantError('usage', `--topic: ${name} is this application's own topic`);
      if (this.named.has(name)) throw new SecantError('usage', `--topic: ${name} is named twice`);
      this.named.set(name, context);
    }
    for (const [source, context] of settings.topicPattern.map(splitContext)) {
      try {
        this.patterns.push([new RegExp(`^(?:${new RegExp(source).source})$`), context]);
      } catch (error) {
        throw new SecantError('usage', `--topic-pattern: ${messageOf(error)}`);
      }
    }
    if (this.named.size + this.patterns.length === 0) {
      throw new SecantError('usage', 'no input is named; give one with --topic=NAME or --topic-pattern=REGEX');
    }
  }

  /** The contexts that were given. */
  get contexts(): Bytes[] {
    const contexts = [...this.named.values(), ...this.patterns.map(([, context]) => context)];
    return [...new Set(contexts.filter((context) => context !== undefined))];
  }

  contextOf(topic: string): Bytes | undefined {
    if (this.named.has(topic)) return this.named.get(topic);
    return this.patterns.find(([pattern]) => pattern.test(topic))?.[1];
  }

  missingFrom(counts: TopicCounts): string[] {
    return [...this.named.keys()].filter((name) => !Object.hasOwn(counts, name));
  }

  async discover({ admin }: KafkaClient): Promise<TopicCounts> {
    const found = this.named.size > 0 ? [...(await admin.partitionCounts([...this.named.keys()]))] : [];
    for (const [pattern] of this.patterns) {
      for (const entry of await admin.listTopics(pattern)) if (!this.own.includes(entry[0])) found.push(entry);
    }
    return Object.fromEntries(found.sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  /**
   * Commits a first offset for each partition that has none, all in one transaction, so that a partition without one
   * is known to be new. Only what a topic held before the application first knew of it is ever passed over.
   * If the offsets were only lost, the partition's task finds its position in the state topic, and goes by that.
   */
  async claim(kafka: KafkaClient, counts: TopicCounts, running: boolean): Promise<void> {
    const partitions = partitionsOf(counts);
    if ((await kafka.admin.lastCommitted(this.appId, partitions)).every(Boolean)) return;
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.commitFirstOffsets(kafka, partitions, running);
      } catch (error) {
        // Processes that start together fence each other here. The one that gets through does it for all.
        if (!needsRebuild(error) || attempt === 20) throw error;
        await sleep(Math.random() * 100 * attempt);
        if ((await kafka.admin.lastCommitted(this.appId, partitions)).every(Boolean)) return;
      }
    }
  }

  private async commitFirstOffsets(kafka: KafkaClient, partitions: TopicPartition[], running: boolean): Promise<void> {
    const producer = await kafka.fence(`${this.appId}.setup`);
    try {
      // Only the last setup, which has just been fenced, is waited for: a dead task's transaction may stay open for long.
      const before = await kafka.admin.lastCommitted(this.appId, partitions);
      await kafka.admin.committed(
        this.appId,
        partitions.filter((_, i) => !before[i]),
      );
      const committed = await kafka.admin.lastCommitted(this.appId, partitions);
      const known = new Set(committed.map((offset) => offset?.topic).filter(Boolean));
      const ranges = await kafka.admin.offsets(partitions.filter((_, i) => !committed[i]));
      const offsets = ranges.map(({ topic, partition, start, stable }) => {
        const isNew = running || known.has(topic) || (known.size > 0 && !this.named.has(topic));
        const offset = isNew || this.settings.fromBeginning ? start : stable;
        return { topic, partition, offset, metadata: firstMetadata(offset - start) };
      });
      if (offsets.length > 0) await producer.commit(kafka.outbox(), { groupId: this.appId, offsets });
    } finally {
      await producer.close();
    }
  }
}
