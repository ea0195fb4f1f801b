import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Wakeup } from '../base/wakeup.js';
import type { Address } from './address.js';
import { REQUEST_TIMEOUT_MS } from './channel.js';
import { ABSENCE_MS, backoff, type Cluster, explain } from './cluster.js';
import { needsRebuild } from './errors.js';
import { Code, check, isPassing, Refusal, refusedWith } from './faults.js';
import { fetchRequest, type PartitionAnswer, type PartitionFetch } from './fetch.js';
import type { Lane } from './lane.js';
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
interface Place extends TopicPartition {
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
const RESTLESS_MS = 400;
const RESTLESS_WAIT_MS = 20;

export class PartitionReader implements Reader {
  private readonly cluster: Cluster;
  private readonly admin: Admin;
  private readonly lane: Lane;
  private readonly options: Required<ReaderOptions>;
  private readonly places = new Map<string, Place>();
  private readonly fetching = new Set<Address>();
  private readonly wakeup = new Wakeup();
  private woken = false;
  private restlessUntil = 0;
  private served = 0;
  private failure: unknown;

  constructor(cluster: Cluster, admin: Admin, options: ReaderOptions = {}) {
    const { maxWaitMs = 500, partitionBytes = 1024 * 1024, maxBytes = 8 * 1024 * 1024 } = options;
    this.cluster = cluster;
    this.admin = admin;
    this.options = { maxWaitMs, partitionBytes, maxBytes };
    this.lane = cluster.lane();
    this.lane.signal.addEventListener('abort', () => this.wakeup.notify());
  }

  seek(at: TopicPartition, offset: number, history: LogHistory = {}): void {
    if (!Number.isSafeInteger(offset) || offset < 0) throw new RangeError(`${offset} is not an offset`);
    const name = nameOf(at);
    const { paused = false, polled } = this.places.get(name) ?? {};
    const position = positionAt(offset, history, polled);
    const fresh = { busy: false, ready: undefined, failures: 0, failingSince: 0, servedAt: 0 };
    this.places.set(name, {
      topic: at.topic,
      partition: at.partition,
      name,
      position,
      polled: position,
      paused,
      ...fresh,
    });
    this.stir();
  }

  remove(at: TopicPartition): void {
    this.places.delete(nameOf(at));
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
    this.lane.close();
    this.places.clear();
  }

  async poll(timeoutMs: number): Promise<Fetched[]> {
    const giveUpAt = performance.now() + timeoutMs;
    // A caller that always finds records waiting would otherwise starve heartbeats and commits.
    await nextTurn();
    for (;;) {
      this.lane.signal.throwIfAborted();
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
    const place = this.places.get(nameOf(at));
    if (!place || place.paused === paused) return;
    place.paused = paused;
    this.stir();
  }

  private stir(): void {
    this.restlessUntil = performance.now() + RESTLESS_MS;
    this.wakeup.notify();
  }

  private takeReady(): Fetched[] {
    const fetched: Fetched[] = [];
    for (const place of this.places.values()) {
      if (!place.ready || place.paused) continue;
      fetched.push(place.ready);
      place.ready = undefined;
      place.polled = place.position;
    }
    return fetched;
  }

  private startFetches(): void {
    const wanted = [...this.places.values()].filter((place) => !place.paused && !place.busy);
    // A broker fills its answer in the order asked, so those that have waited longest go first.
    wanted.sort((a, b) => a.servedAt - b.servedAt);
    for (const [address, places] of groupBy(wanted, (place) => this.checkedLeader(place)?.address)) {
      if (address === undefined) {
        for (const place of places) void this.work([place], () => this.locate(place));
      } else if (!this.fetching.has(address)) {
        void this.work(places, () => this.fetch(address, places));
      }
    }
  }

  /** The leader, if one is known and its log is known to be the one that the position is in. */
  private checkedLeader(place: Place): Leader | undefined {
    const { position, checkedEpoch } = place;
    const leader = this.cluster.knownLeader(place);
    if (!leader || position.absent || isOfEarlierTopic(position, leader)) return undefined;
    return leader.epoch === (checkedEpoch ?? epochOf(position) ?? leader.epoch) ? leader : undefined;
  }

  private async work(places: readonly Place[], request: () => Promise<unknown>): Promise<void> {
    for (const place of places) place.busy = true;
    try {
      await request();
      for (const place of places) place.busy = false;
    } catch (error) {
      for (const place of places) this.failed(place, error);
    }
    this.wakeup.notify();
  }

  /** Finds the leader, and reports what has become of the position if it is not in that leader's log. */
  private async locate(place: Place): Promise<void> {
    if (place.missingSince !== undefined) {
      await sleep(place.position.absent ? ABSENCE_MS : ABSENCE_MS / 5, undefined, { ref: false });
    }
    const askedAt = Date.now();
    const leader = await this.leaderOf(place);
    if (!leader) {
      place.missingSince ??= askedAt;
      if (askedAt - place.missingSince < ABSENCE_MS) return;
      const { offset } = place.position;
      const ends = { stableOffset: offset, highWatermark: offset };
      return this.report(place, { ...place.position, absent: true }, { ...noRecords(askedAt), ...ends, absent: true });
    }
    place.missingSince = undefined;
    if (isOfEarlierTopic(place.position, leader)) {
      await this.reportLoss(place, leader, askedAt, (range) => toStartOf(range, 'recreation'));
    } else {
      place.position = { ...place.position, absent: false };
      const cut = await findTruncation(this.cluster, place, place.position, leader);
      if (cut) await this.reportLoss(place, leader, askedAt, () => cut);
    }
    place.checkedEpoch = leader.epoch;
  }

  /** Undefined if the partition does not exist. One broker's word is enough only if it is no surprise. */
  private async leaderOf(place: Place): Promise<Leader | undefined> {
    const { position, checkedEpoch } = place;
    try {
      const leader = await this.cluster.leader(place);
      const lastEpoch = checkedEpoch ?? epochOf(position) ?? -1;
      if (!position.absent && !isOfEarlierTopic(position, leader) && leader.epoch >= lastEpoch) return leader;
    } catch (error) {
      if (!refusedWith(error, Code.unknownTopic)) throw error;
    }
    const leaders = (await this.cluster.survey(place.topic))?.leaders;
    const leader = leaders?.get(place.partition);
    if (!leader && leaders?.has(place.partition)) throw new Refusal(Code.leaderNotAvailable);
    return leader;
  }

  private async fetch(address: Address, places: readonly Place[]): Promise<void> {
    const restless = performance.now() < this.restlessUntil;
    const maxWaitMs = Math.min(this.options.maxWaitMs, restless ? RESTLESS_WAIT_MS : Number.POSITIVE_INFINITY);
    const fetches = places.map((place): PartitionFetch & { place: Place } => {
      const { topic, partition, position } = place;
      return { topic, partition, offset: position.offset, leader: this.checkedLeader(place) as Leader, place };
    });
    const askedAt = Date.now();
    const channel = this.lane.to(address);
    this.fetching.add(address);
    const { errorCode, byId, partitions } = await channel
      .ask(fetchRequest(fetches, { ...this.options, maxWaitMs }), maxWaitMs + REQUEST_TIMEOUT_MS)
      .finally(() => this.fetching.delete(address));
    check(errorCode);
    // Kafka 2.8 and 3.0 have topic IDs, but fetch by name. An answer is of the ID that held both before and after.
    const doubtful = byId ? [] : fetches.filter(({ leader }) => leader.topicId);
    if (doubtful.length > 0) await this.cluster.metadata([...new Set(doubtful.map(({ topic }) => topic))], address);
    for (const { place, leader } of fetches) {
      const answer = partitions.get(place.name);
      // A broker that throttles this client leaves partitions out.
      if (!answer) continue;
      if (answer.errorCode !== Code.none) this.refused(place, leader, answer.errorCode, askedAt);
      else if (byId || !leader.topicId || this.cluster.knownLeader(place)?.topicId === leader.topicId) {
        this.accept(place, leader, answer, askedAt);
      }
    }
  }

  private accept(place: Place, leader: Leader, answer: PartitionAnswer, askedAt: number): void {
    const { offset } = place.position;
    const { batches, nextOffset, epochs } = scanBatches(answer, offset);
    const records = new BatchCursor(batches, offset, this.cluster.settings.kafkaMaxInflatedBytes);
    const { stableOffset, highWatermark, bytes } = answer;
    const position = advanced(place.position, leader, nextOffset, epochs);
    this.report(place, position, { records, stableOffset, highWatermark, askedAt, bytes: bytes.length });
    place.checkedEpoch = leader.epoch;
    if (nextOffset > offset) place.servedAt = ++this.served;
  }

  private report(place: Place, position: Position, report: Report): void {
    const { topic, partition } = place;
    const { offset: nextOffset, topicId } = position;
    place.ready = { topic, partition, nextOffset, topicId, leaderEpoch: epochOf(position), ...report };
    place.position = position;
    if (place.failures > 0) this.cluster.recovered(place.failingSince);
    place.failures = 0;
  }

  /** The others in its fetch go on, so the partition's own trouble continues under a copy of its place. */
  private refused(old: Place, leader: Leader, code: number, askedAt: number): void {
    if (this.places.get(old.name) !== old) return;
    const place = { ...old };
    this.places.set(place.name, place);
    const move = (range: OffsetRange) => intoRange(place.position, leader, range);
    if (code === Code.offsetOutOfRange) void this.work([place], () => this.reportLoss(place, leader, askedAt, move));
    else this.failed(place, new Refusal(code));
  }

  private async reportLoss(
    place: Place,
    leader: Leader,
    askedAt: number,
    move: (range: OffsetRange) => Move,
  ): Promise<void> {
    const [range] = (await this.admin.offsets([place])) as [OffsetRange];
    const { topicId, epoch } = await this.cluster.leader(place);
    // The offsets must be those of the log in which the position was missed.
    if (topicId !== leader.topicId || epoch !== leader.epoch) throw new Refusal(Code.leaderNotAvailable);
    const { position, cause } = move(range);
    const lost = { from: place.position.offset, to: position.offset, cause };
    this.report(place, position, {
      ...noRecords(askedAt),
      stableOffset: range.stable,
      highWatermark: range.end,
      lost,
    });
  }

  private failed(place: Place, error: unknown): void {
    if (this.places.get(place.name) !== place) return;
    const what = `read ${place.name}`;
    if (!isPassing(error) && !needsRebuild(explain(what, error))) {
      this.failure ??= explain(what, error);
      return;
    }
    place.missingSince = undefined;
    if (place.failures === 0) place.failingSince = Date.now();
    this.cluster.trouble(what, error as Error, place.failingSince);
    this.cluster.forgetLeader(place);
    const again = () => {
      place.busy = false;
      this.stir();
    };
    setTimeout(again, backoff(place.failures++)).unref();
  }
}

function noRecords(askedAt: number) {
  return { records: new BatchCursor([], 0, 0), bytes: 0, askedAt };
}
