import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Address } from './address.js';
import { Bell } from './bell.js';
import { backoff, type Cluster, explain } from './cluster.js';
import { needsRebuild } from './errors.js';
import { Code, isPassing, Refusal } from './faults.js';
import { fetchFrom, type PartitionAnswer } from './fetch.js';
import type { Lane } from './lane.js';
import { scanBatches } from './records/batches.js';
import { BatchCursor } from './records/cursor.js';
import type { Admin, Fetched, Reader, ReaderOptions, TopicPartition } from './types.js';
import { groupBy, nameOf } from './wire.js';

/** A seek makes a new one, which is how answers to earlier fetches are known to be stale. */
interface Place extends TopicPartition {
  readonly name: string;
  offset: number;
  paused: boolean;
  /** A request about it is under way, or it is waiting to try again. */
  busy: boolean;
  ready: Fetched | undefined;
  failures: number;
  failingSince: number;
  servedAt: number;
}

// A fetch that a broker holds cannot be called back, and a partition that becomes readable meanwhile must wait for
// it. So just after partitions were paused, resumed or moved, fetches are held only briefly.
const RESTLESS_MS = 400;
const RESTLESS_WAIT_MS = 20;

export class PartitionReader implements Reader {
  readonly #cluster: Cluster;
  readonly #admin: Admin;
  readonly #lane: Lane;
  readonly #options: Required<ReaderOptions>;
  readonly #places = new Map<string, Place>();
  readonly #fetching = new Set<Address>();
  readonly #bell = new Bell();
  #woken = false;
  #restlessUntil = 0;
  #served = 0;
  #failure: unknown;

  constructor(cluster: Cluster, admin: Admin, options: ReaderOptions = {}) {
    const { maxWaitMs = 500, partitionBytes = 1024 * 1024, maxBytes = 8 * 1024 * 1024 } = options;
    this.#cluster = cluster;
    this.#admin = admin;
    this.#options = { maxWaitMs, partitionBytes, maxBytes };
    this.#lane = cluster.lane();
    this.#lane.signal.addEventListener('abort', () => this.#bell.ring());
  }

  seek(at: TopicPartition, offset: number): void {
    if (!Number.isSafeInteger(offset) || offset < 0) throw new RangeError(`${offset} is not an offset`);
    const name = nameOf(at);
    const paused = this.#places.get(name)?.paused ?? false;
    const fresh = { busy: false, ready: undefined, failures: 0, failingSince: 0, servedAt: 0 };
    this.#places.set(name, { topic: at.topic, partition: at.partition, name, offset, paused, ...fresh });
    this.#stir();
  }

  remove(at: TopicPartition): void {
    this.#places.delete(nameOf(at));
  }

  pause(at: TopicPartition): void {
    this.#setPaused(at, true);
  }

  resume(at: TopicPartition): void {
    this.#setPaused(at, false);
  }

  wake(): void {
    this.#woken = true;
    this.#bell.ring();
  }

  close(): void {
    this.#lane.close();
    this.#places.clear();
  }

  async poll(timeoutMs: number): Promise<Fetched[]> {
    const giveUpAt = performance.now() + timeoutMs;
    // A caller that always finds records waiting would otherwise starve heartbeats and commits.
    await nextTurn();
    for (;;) {
      this.#lane.signal.throwIfAborted();
      if (this.#failure) throw this.#failure;
      const fetched = this.#takeReady();
      // The next fetch leaves now, so that the broker works while the caller does.
      this.#startFetches();
      const left = giveUpAt - performance.now();
      if (fetched.length > 0 || this.#woken || left <= 0) {
        this.#woken = false;
        return fetched;
      }
      await this.#bell.wait(left);
    }
  }

  #setPaused(at: TopicPartition, paused: boolean): void {
    const place = this.#places.get(nameOf(at));
    if (!place || place.paused === paused) return;
    place.paused = paused;
    this.#stir();
  }

  #stir(): void {
    this.#restlessUntil = performance.now() + RESTLESS_MS;
    this.#bell.ring();
  }

  #takeReady(): Fetched[] {
    const fetched: Fetched[] = [];
    for (const place of this.#places.values()) {
      if (!place.ready || place.paused) continue;
      fetched.push(place.ready);
      place.ready = undefined;
    }
    return fetched;
  }

  #startFetches(): void {
    const wanted = [...this.#places.values()].filter((place) => !place.paused && !place.busy);
    // A broker fills its answer in the order asked, so those that have waited longest go first.
    wanted.sort((a, b) => a.servedAt - b.servedAt);
    for (const [leader, places] of groupBy(wanted, (place) => this.#cluster.knownLeader(place))) {
      if (leader === undefined) {
        for (const place of places) void this.#work([place], () => this.#cluster.leader(place));
      } else if (!this.#fetching.has(leader)) {
        void this.#work(places, () => this.#fetch(leader, places));
      }
    }
  }

  async #work(places: readonly Place[], request: () => Promise<unknown>): Promise<void> {
    for (const place of places) place.busy = true;
    try {
      await request();
      for (const place of places) place.busy = false;
    } catch (error) {
      for (const place of places) this.#failed(place, error);
    }
    this.#bell.ring();
  }

  async #fetch(leader: Address, places: readonly Place[]): Promise<void> {
    const { maxWaitMs } = this.#options;
    const restless = performance.now() < this.#restlessUntil;
    const options = { ...this.#options, maxWaitMs: restless ? Math.min(maxWaitMs, RESTLESS_WAIT_MS) : maxWaitMs };
    const askedAt = Date.now();
    this.#fetching.add(leader);
    const answers = await fetchFrom(this.#lane.to(leader), places, options).finally(() =>
      this.#fetching.delete(leader),
    );
    for (const place of places) {
      const answer = answers.get(place.name);
      // A broker that throttles this client leaves partitions out.
      if (!answer) continue;
      if (answer.errorCode === Code.none) this.#accept(place, answer, askedAt);
      else this.#refused(place, answer.errorCode, askedAt);
    }
  }

  #accept(place: Place, answer: PartitionAnswer, askedAt: number): void {
    const { topic, partition, offset } = place;
    const { batches, nextOffset } = scanBatches(answer, offset);
    const records = new BatchCursor(batches, offset, this.#cluster.settings.kafkaMaxInflatedBytes);
    const { stableOffset, highWatermark, bytes } = answer;
    place.ready = { topic, partition, records, nextOffset, stableOffset, highWatermark, askedAt, bytes: bytes.length };
    place.offset = nextOffset;
    if (nextOffset > offset) place.servedAt = ++this.#served;
    if (place.failures > 0) this.#cluster.recovered(place.failingSince);
    place.failures = 0;
  }

  /** The others in its fetch go on, so the partition's own trouble continues under a copy of its place. */
  #refused(old: Place, code: number, askedAt: number): void {
    if (this.#places.get(old.name) !== old) return;
    const place = { ...old };
    this.#places.set(place.name, place);
    if (code === Code.offsetOutOfRange) void this.#work([place], () => this.#reportLoss(place, askedAt));
    else this.#failed(place, new Refusal(code));
  }

  async #reportLoss(place: Place, askedAt: number): Promise<void> {
    const { topic, partition, offset: from } = place;
    const [range] = await this.#admin.offsets([place]);
    if (!range || (from >= range.start && from <= range.end)) throw new Refusal(Code.leaderNotAvailable);
    const to = from < range.start ? range.start : range.stable;
    const ends = { stableOffset: range.stable, highWatermark: range.end };
    const records = new BatchCursor([], to, 0);
    place.ready = { topic, partition, records, nextOffset: to, ...ends, askedAt, bytes: 0, lost: { from, to } };
    place.offset = to;
  }

  #failed(place: Place, error: unknown): void {
    if (this.#places.get(place.name) !== place) return;
    const what = `read ${place.name}`;
    if (!isPassing(error) && !needsRebuild(explain(what, error))) {
      this.#failure ??= explain(what, error);
      return;
    }
    if (place.failures === 0) place.failingSince = Date.now();
    this.#cluster.trouble(what, error as Error, place.failingSince);
    this.#cluster.forgetLeader(place);
    const again = () => {
      place.busy = false;
      this.#stir();
    };
    setTimeout(again, backoff(place.failures++)).unref();
  }
}
