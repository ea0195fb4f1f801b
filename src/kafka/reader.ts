import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Wakeup } from '../base/wakeup.js';
import type { Address } from './address.js';
import { REQUEST_TIMEOUT_MS } from './broker-connection.js';
import { ABSENCE_MS, backoff, type Cluster, explain } from './cluster.js';
import type { ConnectionPool } from './connection-pool.js';
import { needsRebuild } from './errors.js';
import { BrokerError, Code, check, isPassing, refusedWith } from './faults.js';
import { fetchRequest, type PartitionAnswer, type PartitionFetch } from './fetch.js';
import type { Leader } from './metadata.js';
import {
  advanced,
  epochOf,
  findTruncation,
  intoRange,
  isOfEarlierTopic,
  type Move,
  type Position,
  positionAt,
  toStartOf,
} from './position.js';
import { scanBatches } from './records/batches.js';
import { BatchCursor } from './records/cursor.js';
import type { Admin, Fetched, LogHistory, OffsetRange, Reader, ReaderOptions, TopicPartition } from './types.js';
import { groupBy, nameOf } from './wire.js';

/** A seek makes a new one, which is how answers to earlier fetches are known to be stale. */
interface PartitionState extends TopicPartition {
  readonly name: string;
  position: Position;
  /** The position as the caller knows it, which is behind while something is `ready`. */
  polled: Position;
  /** The epoch of the last leader whose log was found to hold the position. */
  checkedEpoch?: number;
  /** Since when the brokers have said, at every look, that it does not exist. */
  missingSince?: number | undefined;
  paused: boolean;
  /** A request about it is under way, or it is waiting to try again. */
  busy: boolean;
  ready: Fetched | undefined;
  failures: number;
  failingSince: number;
  servedAt: number;
}

type Report = Omit<Fetched, keyof TopicPartition | 'nextOffset' | 'topicId' | 'leaderEpoch'>;

// A fetch that a broker holds cannot be called back, and a partition that becomes readable meanwhile must wait for
// it. So just after partitions were paused, resumed or moved, fetches are held only briefly.
const SHORT_WAITS_FOR_MS = 400;
const SHORT_WAIT_MS = 20;

export class PartitionReader implements Reader {
  private readonly cluster: Cluster;
  private readonly admin: Admin;
  private readonly pool: ConnectionPool;
  private readonly options: Required<ReaderOptions>;
  private readonly states = new Map<string, PartitionState>();
  private readonly fetching = new Set<Address>();
  private readonly wakeup = new Wakeup();
  private woken = false;
  private shortWaitsUntil = 0;
  private served = 0;
  private failure: unknown;

  constructor(cluster: Cluster, admin: Admin, options: ReaderOptions = {}) {
    const { maxWaitMs = 500, partitionBytes = 1024 * 1024, maxBytes = 8 * 1024 * 1024 } = options;
    this.cluster = cluster;
    this.admin = admin;
    this.options = { maxWaitMs, partitionBytes, maxBytes };
    this.pool = cluster.pool();
    this.pool.signal.addEventListener('abort', () => this.wakeup.notify());
  }

  seek(at: TopicPartition, offset: number, history: LogHistory = {}): void {
    if (!Number.isSafeInteger(offset) || offset < 0) throw new RangeError(`${offset} is not an offset`);
    const name = nameOf(at);
    const { paused = false, polled } = this.states.get(name) ?? {};
    const position = positionAt(offset, history, polled);
    const fresh = { busy: false, ready: undefined, failures: 0, failingSince: 0, servedAt: 0 };
    this.states.set(name, {
      topic: at.topic,
      partition: at.partition,
      name,
      position,
      polled: position,
      paused,
      ...fresh,
    });
    this.shortenWaits();
  }

  remove(at: TopicPartition): void {
    this.states.delete(nameOf(at));
  }

  pause(at: TopicPartition): void {
    this.setPaused(at, true);
  }

  resume(at: TopicPartition): void {
    this.setPaused(at, false);
  }

  wake(): void {
    this.woken = true;
    this.wakeup.notify();
  }

  close(): void {
    this.pool.close();
    this.states.clear();
  }

  async poll(timeoutMs: number): Promise<Fetched[]> {
    const giveUpAt = performance.now() + timeoutMs;
    // A caller that always finds records waiting would otherwise starve heartbeats and commits.
    await nextTurn();
    for (;;) {
      this.pool.signal.throwIfAborted();
      if (this.failure) throw this.failure;
      const fetched = this.takeReady();
      // The next fetch leaves now, so that the broker works while the caller does.
      this.startFetches();
      const left = giveUpAt - performance.now();
      if (fetched.length > 0 || this.woken || left <= 0) {
        this.woken = false;
        return fetched;
      }
      await this.wakeup.sleep(left);
    }
  }

  private setPaused(at: TopicPartition, paused: boolean): void {
    const state = this.states.get(nameOf(at));
    if (!state || state.paused === paused) return;
    state.paused = paused;
    this.shortenWaits();
  }

  private shortenWaits(): void {
    this.shortWaitsUntil = performance.now() + SHORT_WAITS_FOR_MS;
    this.wakeup.notify();
  }

  private takeReady(): Fetched[] {
    const fetched: Fetched[] = [];
    for (const state of this.states.values()) {
      if (!state.ready || state.paused) continue;
      fetched.push(state.ready);
      state.ready = undefined;
      state.polled = state.position;
    }
    return fetched;
  }

  private startFetches(): void {
    const wanted = [...this.states.values()].filter((state) => !state.paused && !state.busy);
    // A broker fills its answer in the order asked, so those that have waited longest go first.
    wanted.sort((a, b) => a.servedAt - b.servedAt);
    for (const [address, states] of groupBy(wanted, (state) => this.checkedLeader(state)?.address)) {
      if (address === undefined) {
        for (const state of states) void this.work([state], () => this.locate(state));
      } else if (!this.fetching.has(address)) {
        void this.work(states, () => this.fetch(address, states));
      }
    }
  }

  /** The leader, if one is known and its log is known to be the one that the position is in. */
  private checkedLeader(state: PartitionState): Leader | undefined {
    const { position, checkedEpoch } = state;
    const leader = this.cluster.knownLeader(state);
    if (!leader || position.absent || isOfEarlierTopic(position, leader)) return undefined;
    return leader.epoch === (checkedEpoch ?? epochOf(position) ?? leader.epoch) ? leader : undefined;
  }

  private async work(states: readonly PartitionState[], request: () => Promise<unknown>): Promise<void> {
    for (const state of states) state.busy = true;
    try {
      await request();
      for (const state of states) state.busy = false;
    } catch (error) {
      for (const state of states) this.failed(state, error);
    }
    this.wakeup.notify();
  }

  /** Finds the leader, and reports what has become of the position if it is not in that leader's log. */
  private async locate(state: PartitionState): Promise<void> {
    if (state.missingSince !== undefined) {
      await sleep(state.position.absent ? ABSENCE_MS : ABSENCE_MS / 5, undefined, { ref: false });
    }
    const askedAt = Date.now();
    const leader = await this.leaderOf(state);
    if (!leader) {
      state.missingSince ??= askedAt;
      if (askedAt - state.missingSince < ABSENCE_MS) return;
      const { offset } = state.position;
      const ends = { stableOffset: offset, highWatermark: offset };
      return this.report(state, { ...state.position, absent: true }, { ...noRecords(askedAt), ...ends, absent: true });
    }
    state.missingSince = undefined;
    if (isOfEarlierTopic(state.position, leader)) {
      await this.reportLoss(state, leader, askedAt, (range) => toStartOf(range, 'recreation'));
    } else {
      state.position = { ...state.position, absent: false };
      const cut = await findTruncation(this.cluster, state, state.position, leader);
      if (cut) await this.reportLoss(state, leader, askedAt, () => cut);
    }
    state.checkedEpoch = leader.epoch;
  }

  /** Undefined if the partition does not exist. One broker's word is enough only if it is no surprise. */
  private async leaderOf(state: PartitionState): Promise<Leader | undefined> {
    const { position, checkedEpoch } = state;
    try {
      const leader = await this.cluster.leader(state);
      const lastEpoch = checkedEpoch ?? epochOf(position) ?? -1;
      if (!position.absent && !isOfEarlierTopic(position, leader) && leader.epoch >= lastEpoch) return leader;
    } catch (error) {
      if (!refusedWith(error, Code.unknownTopic)) throw error;
    }
    const leaders = (await this.cluster.majorityMetadata(state.topic))?.leaders;
    const leader = leaders?.get(state.partition);
    if (!leader && leaders?.has(state.partition)) throw new BrokerError(Code.leaderNotAvailable);
    return leader;
  }

  private async fetch(address: Address, states: readonly PartitionState[]): Promise<void> {
    const short = performance.now() < this.shortWaitsUntil;
    const maxWaitMs = Math.min(this.options.maxWaitMs, short ? SHORT_WAIT_MS : Number.POSITIVE_INFINITY);
    const fetches = states.map((state): PartitionFetch & { state: PartitionState } => {
      const { topic, partition, position } = state;
      return { topic, partition, offset: position.offset, leader: this.checkedLeader(state) as Leader, state };
    });
    const askedAt = Date.now();
    const connection = this.pool.to(address);
    this.fetching.add(address);
    const { errorCode, byId, partitions } = await connection
      .ask(fetchRequest(fetches, { ...this.options, maxWaitMs }), maxWaitMs + REQUEST_TIMEOUT_MS)
      .finally(() => this.fetching.delete(address));
    check(errorCode);
    // Kafka 2.8 and 3.0 have topic IDs, but fetch by name. An answer is of the ID that held both before and after.
    const unverified = byId ? [] : fetches.filter(({ leader }) => leader.topicId);
    if (unverified.length > 0) await this.cluster.metadata([...new Set(unverified.map(({ topic }) => topic))], address);
    for (const { state, leader } of fetches) {
      const answer = partitions.get(state.name);
      // A broker that throttles this client leaves partitions out.
      if (!answer) continue;
      if (answer.errorCode !== Code.none) this.refused(state, leader, answer.errorCode, askedAt);
      else if (byId || !leader.topicId || this.cluster.knownLeader(state)?.topicId === leader.topicId) {
        this.accept(state, leader, answer, askedAt);
      }
    }
  }

  private accept(state: PartitionState, leader: Leader, answer: PartitionAnswer, askedAt: number): void {
    const { offset } = state.position;
    const { batches, nextOffset, epochs } = scanBatches(answer, offset);
    const records = new BatchCursor(batches, offset, this.cluster.settings.kafkaMaxInflatedBytes);
    const { stableOffset, highWatermark, bytes } = answer;
    const position = advanced(state.position, leader, nextOffset, epochs);
    this.report(state, position, { records, stableOffset, highWatermark, askedAt, bytes: bytes.length });
    state.checkedEpoch = leader.epoch;
    if (nextOffset > offset) state.servedAt = ++this.served;
  }

  private report(state: PartitionState, position: Position, report: Report): void {
    const { topic, partition } = state;
    const { offset: nextOffset, topicId } = position;
    state.ready = { topic, partition, nextOffset, topicId, leaderEpoch: epochOf(position), ...report };
    state.position = position;
    if (state.failures > 0) this.cluster.recovered(state.failingSince);
    state.failures = 0;
  }

  /** The others in its fetch go on, so the partition's own trouble continues under a copy of its place. */
  private refused(old: PartitionState, leader: Leader, code: number, askedAt: number): void {
    if (this.states.get(old.name) !== old) return;
    const state = { ...old };
    this.states.set(state.name, state);
    const move = (range: OffsetRange) => intoRange(state.position, leader, range);
    if (code === Code.offsetOutOfRange) void this.work([state], () => this.reportLoss(state, leader, askedAt, move));
    else this.failed(state, new BrokerError(code));
  }

  private async reportLoss(
    state: PartitionState,
    leader: Leader,
    askedAt: number,
    move: (range: OffsetRange) => Move,
  ): Promise<void> {
    const [range] = (await this.admin.offsets([state])) as [OffsetRange];
    const { topicId, epoch } = await this.cluster.leader(state);
    // The offsets must be those of the log in which the position was missed.
    if (topicId !== leader.topicId || epoch !== leader.epoch) throw new BrokerError(Code.leaderNotAvailable);
    const { position, cause } = move(range);
    const lost = { from: state.position.offset, to: position.offset, cause };
    this.report(state, position, {
      ...noRecords(askedAt),
      stableOffset: range.stable,
      highWatermark: range.end,
      lost,
    });
  }

  private failed(state: PartitionState, error: unknown): void {
    if (this.states.get(state.name) !== state) return;
    const what = `read ${state.name}`;
    if (!isPassing(error) && !needsRebuild(explain(what, error))) {
      this.failure ??= explain(what, error);
      return;
    }
    state.missingSince = undefined;
    if (state.failures === 0) state.failingSince = Date.now();
    this.cluster.trouble(what, error as Error, state.failingSince);
    this.cluster.forgetLeader(state);
    const again = () => {
      state.busy = false;
      this.shortenWaits();
    };
    setTimeout(again, backoff(state.failures++)).unref();
  }
}

function noRecords(askedAt: number) {
  return { records: new BatchCursor([], 0, 0), bytes: 0, askedAt };
}
