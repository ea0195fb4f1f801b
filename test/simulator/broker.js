// As much of Kafka as the tasks use, in memory: logs, fencing, transactions, group offsets, long polls and outages.

import { KafkaError } from '../../src/kafka/index.js';

const NEVER = new Promise(() => {});
const nameOf = ({ topic, partition }) => `${topic}/${partition}`;
const textOf = (data) =>
  typeof data === 'string' || data == null ? (data ?? null) : Buffer.from(data).toString('latin1');

export class Broker {
  up = true;
  /** The most records in one answer. */
  fetchSize = 200;
  recordBytes = 1 << 20;
  /** With replicas, a log's end can be asked for. While `stalledAt` is set, records from then on cannot be read. */
  replicated = false;
  stalledAt = Infinity;
  offsets = new Map();
  epochs = new Map();
  #logs = new Map();
  #topicIds = new Map();
  #listeners = new Set();

  constructor(clock, random) {
    this.clock = clock;
    this.random = random;
  }

  log(at) {
    if (!this.#logs.has(nameOf(at))) this.#logs.set(nameOf(at), []);
    return this.#logs.get(nameOf(at));
  }

  readable(at) {
    const log = this.log(at);
    return at.topic === 'logs' && this.stalledAt < Infinity
      ? log.filter(({ arrival }) => arrival < this.stalledAt)
      : log;
  }

  /** Of all its partitions. */
  records(topic) {
    return [...this.#logs].flatMap(([name, log]) => (name.startsWith(`${topic}/`) ? log : []));
  }

  topicId(topic) {
    return `${topic}#${this.#topicIds.get(topic) ?? 0}`;
  }

  makeAnew(topic) {
    this.#topicIds.set(topic, (this.#topicIds.get(topic) ?? 0) + 1);
    for (const name of this.#logs.keys()) {
      if (!name.startsWith(`${topic}/`)) continue;
      this.#logs.set(name, []);
      this.offsets.delete(name);
    }
  }

  append(at, { key, value, timestamp = this.clock.now(), ...rest }) {
    const log = this.log(at);
    const place = { topic: at.topic, partition: at.partition, offset: log.length, arrival: this.clock.now() };
    log.push({ ...rest, ...place, key: textOf(key), value: textOf(value), timestamp });
    for (const listener of [...this.#listeners]) listener(nameOf(at));
  }

  /** Gives a function that ends the listening. */
  listen(listener) {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}

class Cursor {
  leaderEpoch = 0;
  #at = -1;

  constructor(records) {
    this.records = records;
  }

  next() {
    if (this.#at + 1 >= this.records.length) return false;
    this.record = this.records[++this.#at];
    this.offset = this.record.offset;
    this.timestamp = this.record.timestamp;
    this.valueLength = this.record.value?.length ?? -1;
    return true;
  }

  text = () => this.record.value;
  value = () => (this.record.value === null ? null : Buffer.from(this.record.value, 'latin1'));
  keyText = () => this.record.key;
  header = () => undefined;
}

class Reader {
  #positions = new Map();
  #paused = new Set();
  #wake = () => {};

  constructor(client, maxWaitMs) {
    this.client = client;
    this.maxWaitMs = maxWaitMs;
  }

  seek(at, offset, { topicId } = {}) {
    this.#positions.set(nameOf(at), { at, offset, topicId: topicId ?? this.#positions.get(nameOf(at))?.topicId });
    this.#wake();
  }

  remove = (at) => this.#positions.delete(nameOf(at));
  pause = (at) => this.#paused.add(nameOf(at));
  close = () => this.#positions.clear();

  resume(at) {
    this.#paused.delete(nameOf(at));
    this.#wake();
  }

  get #active() {
    return [...this.#positions].filter(([name]) => !this.#paused.has(name)).map(([, position]) => position);
  }

  async poll() {
    const { broker, clock } = this.client;
    for (;;) {
      await this.client.reach();
      const askedAt = clock.now();
      const asked = this.#active;
      if (!asked.some(({ at, offset }) => offset !== broker.readable(at).length)) await this.#wait(asked);
      if (!broker.up || asked.length === 0) continue;
      const answers = asked.map((position) => [position, this.#fetch(position, askedAt)]);
      await this.client.travel();
      const wanted = answers.filter(([position]) => this.#active.includes(position));
      for (const [position, { nextOffset, topicId }] of wanted)
        Object.assign(position, { offset: nextOffset, topicId });
      return wanted.map(([, fetched]) => fetched);
    }
  }

  #wait(asked) {
    const { broker, clock } = this.client;
    return new Promise((resolve) => {
      const end = () => {
        stopListening();
        cancel();
        resolve();
      };
      const stopListening = broker.listen((name) => asked.some(({ at }) => nameOf(at) === name) && end());
      const cancel = asked.length > 0 ? clock.after(this.maxWaitMs, end) : () => {};
      this.#wake = end;
    });
  }

  #fetch({ at, offset, topicId: known }, askedAt) {
    const { broker } = this.client;
    const log = broker.readable(at);
    const topicId = broker.topicId(at.topic);
    const lost = known !== undefined && known !== topicId ? { from: offset, to: 0, cause: 'recreation' } : undefined;
    const records = lost ? [] : log.slice(offset, offset + broker.fetchSize);
    const ends = {
      stableOffset: log.length,
      highWatermark: log.length,
      nextOffset: lost ? 0 : offset + records.length,
    };
    return { topic: at.topic, partition: at.partition, records: new Cursor(records), ...ends, topicId, askedAt, lost };
  }
}

/** One process's connection. Once `dead`, none of its calls returns. */
export class Client {
  dead = false;

  constructor(broker) {
    this.broker = broker;
    this.clock = broker.clock;
  }

  async travel() {
    await this.clock.sleep(this.broker.random.between(1, 15));
    if (this.dead) await NEVER;
  }

  async reach() {
    if (this.dead) await NEVER;
    while (!this.broker.up) {
      await this.clock.sleep(this.broker.random.between(100, 600));
      if (this.dead) await NEVER;
    }
  }

  async call(work) {
    await this.reach();
    const result = work();
    await this.travel();
    return result;
  }

  admin = {
    logEnds: async (partitions) =>
      this.broker.replicated ? this.call(() => partitions.map((at) => this.broker.log(at).length)) : undefined,
    committed: (_, partitions) => this.call(() => partitions.map((at) => this.broker.offsets.get(nameOf(at)))),
    offsets: (partitions) =>
      this.call(() =>
        partitions.map((at) => ({
          ...at,
          start: 0,
          stable: this.broker.log(at).length,
          end: this.broker.log(at).length,
        })),
      ),
  };

  reader = ({ maxWaitMs }) => new Reader(this, maxWaitMs);
  throttled = () => false;
  recordLimit = () => this.broker.recordBytes;

  outbox() {
    const added = [];
    const add = (topic, partition, record) => added.push([{ topic, partition }, record]);
    const outbox = { added, add, bytes: 0, capacity: 1 << 20 };
    return Object.defineProperty(outbox, 'records', { get: () => added.length });
  }

  producer() {
    const send = ({ added }) => {
      const records = added.splice(0);
      return this.call(() => this.#write(records));
    };
    return { send };
  }

  async fence(id) {
    const { broker } = this;
    const epoch = await this.call(() => broker.epochs.set(id, (broker.epochs.get(id) ?? 0) + 1).get(id));
    const commit = async ({ added }, consumed) => {
      const records = added.splice(0);
      await this.travel();
      // An outage may keep the answer from coming, whether or not the commit was made.
      const unknown = !broker.up && broker.random.chance(0.5);
      await this.call(() => {
        if (broker.epochs.get(id) !== epoch) throw new KafkaError('fenced', `${id} was fenced`);
        if (unknown && broker.random.chance(0.5)) return;
        this.#write(records);
        for (const offset of consumed?.offsets ?? []) broker.offsets.set(nameOf(offset), offset);
      });
      if (unknown) throw new KafkaError('outcome-unknown', 'the brokers did not answer');
    };
    return { commit, close: async () => {} };
  }

  #write(records) {
    for (const [at, record] of records) this.broker.append(at, record);
  }
}
