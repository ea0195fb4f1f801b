import type { Bytes } from '../base/text.js';

// Offsets are plain numbers: a partition would need 285 years at a million records a second to pass 2^53.

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface PartitionOffset extends TopicPartition {
  /** The next offset to read. */
  readonly offset: number;
  /** Stored with the offset. Brokers allow 4,096 characters by default. */
  readonly metadata?: string;
}

/**
 * Every call retries what is safe to retry, through leader changes and broker restarts, for `--kafka-retry-time`
 * seconds. Every failure is a `KafkaError`.
 */
export interface KafkaClient {
  readonly admin: Admin;
  /** Each reader has a connection of its own to each broker that it reads from. */
  reader(options?: ReaderOptions): Reader;
  outbox(): Outbox;
  /** Whether brokers have lately held this client's writes to a quota. A commit that waits then is not stuck. */
  throttled(): boolean;
  /** The most bytes of key, value and headers in one record. `ensureTopic` learns the topic's own limit, if it may. */
  recordLimit(topic: string): number;
  /** Writes outside any transaction, in order, with all replicas' acknowledgement and no doubles from retries. */
  producer(): Producer;
  /**
   * Takes a transactional ID from whoever held it, and resolves once their open transaction has ended.
   * Call it first; only then read the task's offsets and restore its state.
   */
  fence(transactionalId: string): Promise<TransactionalProducer>;
  /** Starts to join at once, and stays a member until `leave()`. */
  join<Info, Data>(options: GroupOptions<Info, Data>): Group;
  /** Drops every connection. Calls under way fail with the kind 'closed'. */
  close(): void;
}

export type TopicConfig = Readonly<Record<string, string>>;

export interface TopicSpec {
  readonly name: string;
  readonly partitions: number;
  /** Default: the broker's. */
  readonly replicationFactor?: number | undefined;
  readonly config?: TopicConfig;
  /**
   * Further settings, of which those that the brokers refuse are left out. Unclean elections off, and a
   * `min.insync.replicas` that suits the replicas, are always among them.
   */
  readonly preferred?: TopicConfig;
}

export interface TopicDescription {
  readonly name: string;
  readonly partitions: number;
  /** Of the partition that has the fewest. */
  readonly replicas: number;
  readonly created: boolean;
  /** Every setting that the brokers show, defaults included. Undefined if the user lacks DescribeConfigs. */
  readonly config: TopicConfig | undefined;
}

export interface OffsetRange extends TopicPartition {
  /** Of the topic that these offsets belong to; undefined on brokers that have no IDs. */
  readonly topicId: string | undefined;
  readonly start: number;
  /** The last stable offset: where a read-committed reader must stop for now. */
  readonly stable: number;
  /** The high watermark, which open transactions do not hold back. A restore must read up to here. */
  readonly end: number;
}

export interface Admin {
  /** Creates the topic if it is missing, and describes it as it really is. The caller judges the settings. */
  ensureTopic(spec: TopicSpec): Promise<TopicDescription>;
  describeTopic(name: string): Promise<TopicDescription | undefined>;
  /** Fresh partition counts of the named topics that exist. */
  partitionCounts(topics: readonly string[]): Promise<Map<string, number>>;
  /** Fresh partition counts of the topics whose names match, in name order, without Kafka's internal topics. */
  listTopics(pattern: RegExp): Promise<Map<string, number>>;
  /** In the order asked. Fails within about a second, with the kind 'absent', if one of them does not exist. */
  offsets(partitions: readonly TopicPartition[]): Promise<OffsetRange[]>;
  /** Where the leaders' own logs end, with what has yet to be replicated. Undefined if there is only one broker. */
  logEnds(partitions: readonly TopicPartition[]): Promise<number[] | undefined>;
  /** In the order asked; undefined where nothing is committed. Waits for transactions that hold these offsets. */
  committed(groupId: string, partitions: readonly TopicPartition[]): Promise<(PartitionOffset | undefined)[]>;
  /**
   * As `committed`, but it does not wait, so an offset may be about to change. Use it for partitions whose task this
   * process has not fenced: a dead owner's transaction stays open until somebody does, or until it times out.
   */
  lastCommitted(groupId: string, partitions: readonly TopicPartition[]): Promise<(PartitionOffset | undefined)[]>;
  /** Commits for a group that has no members, as Kafka's own tools do. */
  commit(groupId: string, offsets: readonly PartitionOffset[]): Promise<void>;
  /** Deletes the records before each offset. Fails as `offsets` does. */
  deleteRecords(before: readonly PartitionOffset[]): Promise<void>;
}

export interface ReaderOptions {
  /** How long a broker may hold a fetch that has nothing to return. Default 500. */
  readonly maxWaitMs?: number;
  /** Default 1 MiB. A larger batch still arrives. */
  readonly partitionBytes?: number;
  /** For one fetch from one broker. Default 8 MiB. */
  readonly maxBytes?: number;
}

/** What tells the log that an offset was read from apart from a later one of the same name. */
export interface LogHistory {
  readonly topicId?: string | undefined;
  /** `Fetched.leaderEpoch` for its `nextOffset`, or `RecordCursor.leaderEpoch` for that record's offset or the next. */
  readonly leaderEpoch?: number | undefined;
}

/** The position was no longer in the log. Reading goes on from `to`. */
export interface Loss {
  readonly from: number;
  readonly to: number;
  /**
   * Records were deleted unread; or the log was cut back to `to`, as by an unclean election, and what was read from
   * there on is no longer in it; or the topic was deleted and made anew, and `to` is the new one's start.
   */
  readonly cause: 'retention' | 'truncation' | 'recreation';
}

/** Reads committed records. It fetches one round ahead of `poll`, and no further. */
export interface Reader {
  /**
   * Starts to read a partition, or moves within it. Whatever was fetched ahead is dropped. `history` is what was known
   * when the offset was saved; what it leaves out is taken from what `poll` last gave for the partition.
   */
  seek(at: TopicPartition, offset: number, history?: LogHistory): void;
  remove(at: TopicPartition): void;
  /** `poll` returns nothing for a paused partition. */
  pause(at: TopicPartition): void;
  resume(at: TopicPartition): void;
  /**
   * Resolves with at most one item for each partition as soon as a broker answers, or with none after `timeoutMs`
   * or `wake()`. Idle partitions are reported too, with no records. An outage is waited out, however long it is:
   * only a fatal error, such as a missing ACL, rejects. One call at a time.
   */
  poll(timeoutMs: number): Promise<Fetched[]>;
  /** Ends the current `poll`, or else the next one, early. */
  wake(): void;
  close(): void;
}

export interface Fetched extends TopicPartition {
  readonly records: RecordCursor;
  /** The position after these records, past any markers, aborted records and compacted gaps. Commit this. */
  readonly nextOffset: number;
  /** Of the topic that these records came from; undefined on brokers that have no IDs. */
  readonly topicId: string | undefined;
  /** To be saved with `nextOffset`. */
  readonly leaderEpoch: number | undefined;
  /** The last stable offset. The partition is read to its end when `nextOffset` has reached it. */
  readonly stableOffset: number;
  readonly highWatermark: number;
  /** The system time in ms when the fetch was sent: `stableOffset` is at least that fresh. */
  readonly askedAt: number;
  readonly bytes: number;
  /** If set, there are no records, and `nextOffset`, `topicId` and `leaderEpoch` are those to go on with. */
  readonly lost?: Loss;
  /**
   * The brokers say that the topic, or this partition of it, does not exist. It is reported about once a second, with
   * no records and the position unchanged. An outage is never reported so.
   */
  readonly absent?: true;
}

/** Steps through records without making an object for each. It stays valid after later polls. */
export interface RecordCursor {
  next(): boolean;
  readonly offset: number;
  /** In ms; -1 if the record has none. */
  readonly timestamp: number;
  /** Of the record's batch; -1 if it has none. */
  readonly leaderEpoch: number;
  /** Set when this step stands for a batch, or the rest of one, that cannot be read. It has no key or value. */
  readonly damage: { readonly reason: string; readonly lastOffset: number } | undefined;
  /** In bytes; -1 for a null value. */
  readonly valueLength: number;
  /** The value, as a view of a larger part of its batch: `detach` what is kept for long. */
  text(): Bytes | null;
  /** The value, as a view of the fetched bytes: copy what is kept for long. */
  value(): Buffer | null;
  key(): Buffer | null;
  keyText(): Bytes | null;
  /** The last header of that name. Cheap when the record has no headers. */
  header(name: string): Bytes | undefined;
  headers(): [name: Bytes, value: Bytes | null][];
}

/** Strings are `Bytes`, written one byte for each character: pass Unicode text through `toBytes` first. */
export interface OutgoingRecord {
  readonly key?: Bytes | Uint8Array | null | undefined;
  readonly value: Bytes | Uint8Array | null;
  /** In ms. Default: now. */
  readonly timestamp?: number | undefined;
  readonly headers?: Readonly<Record<string, Bytes | Uint8Array>> | undefined;
}

/** Records that wait to be sent. They are copied into Kafka's format as they are added. */
export interface Outbox {
  /** Throws the kind 'too-large', and adds nothing, if the record is over `recordLimit(topic)`. */
  add(topic: string, partition: number, record: OutgoingRecord): void;
  readonly records: number;
  readonly bytes: number;
  /** The bytes at which it is time to commit: its share of what the brokers are seen to take. Cheap to read. */
  readonly capacity: number;
}

export interface Producer {
  /**
   * Empties the outbox at once, so that it can be filled again while the records travel. Fails with the kind
   * 'too-large' if a batch is over a limit that `recordLimit` did not know; other batches may have been written.
   */
  send(outbox: Outbox): Promise<void>;
}

/**
 * Calls run in the order made, so the next need not wait for the last; the caller bounds how many are open.
 * After any failure every later call fails in the same way: fence again, and rebuild from what is committed.
 */
export interface TransactionalProducer {
  /** Empties the outbox at once, and writes its records in the open transaction, which begins if need be. */
  send(outbox: Outbox): Promise<void>;
  /**
   * As `send`, then commits the transaction together with the offsets, less those of absent partitions. A transaction
   * that is all in this one call is given a longer timeout if the brokers take it too slowly.
   */
  commit(outbox: Outbox, consumed?: { groupId: string; offsets: readonly PartitionOffset[] }): Promise<void>;
  /** Lets earlier calls finish, then aborts what is uncommitted, if it can. Never rejects. */
  close(): Promise<void>;
}

export interface GroupMember<Info> {
  readonly id: string;
  readonly info: Info;
  /** What it held when it joined. */
  readonly tasks: readonly string[];
}

export interface Assignment<Data> {
  readonly generation: number;
  readonly tasks: readonly string[];
  readonly data: Data;
  readonly leader: boolean;
  readonly members: number;
}

/** `Info` and `Data` travel as JSON. */
export interface GroupOptions<Info, Data> {
  readonly groupId: string;
  /** The topics that the group commits offsets for. Brokers expire the offsets of any other. */
  topics(): readonly string[];
  /** What this member tells the leader; read at each join. */
  info(): Info;
  /**
   * Runs on the leader. Each list of tasks is spread evenly, as is their total, and a task stays where it was if it
   * can. `eligible` names the members that may get tasks (default: all). Every member receives `data`.
   */
  lead(members: readonly GroupMember<Info>[]): Promise<{
    tasks: readonly (readonly string[])[];
    data: Data;
    eligible?: readonly string[];
  }>;
  /** The partitions behind a task, for Kafka's own tools to show. */
  partitionsOf?(task: string): readonly TopicPartition[];
  /** Awaited before each join but the first, to finish work that no transaction protects. */
  beforeRejoin?(): Promise<void>;
  /**
   * All that this member now holds. Tasks may run on through a rebalance, since fencing keeps them safe: stop those
   * that are not listed, and start the new ones. Heartbeats go on meanwhile.
   */
  onAssignment(assignment: Assignment<Data>): void;
  /** The group went on without this member, so others may hold its tasks. It joins again by itself. */
  onLost(): void;
  /** Membership has ended for good: a missing ACL, say, or an error from one of these callbacks. */
  onError(error: Error): void;
}

export interface Group {
  /** Starts a rebalance, as when `info()` or the list of tasks has changed. */
  rejoin(): void;
  /**
   * Asks the coordinator, waits out any rebalance or outage, and says whether the task is this member's.
   * Ask before fencing again after a failure, so as not to take a task back from its new owner.
   */
  holds(task: string): Promise<boolean>;
  /** Commits outside any transaction. False if the group has moved on and refused it. */
  commit(offsets: readonly PartitionOffset[]): Promise<boolean>;
  /** The system time in ms of the coordinator's last answer, for health checks. */
  readonly lastContact: number;
  /** Hands the tasks over at once. Never rejects. */
  leave(): Promise<void>;
}
