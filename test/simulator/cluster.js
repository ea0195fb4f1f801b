// The stream's own tasks, in pods that crash and come back, on a simulated broker and clock.

import { defaultsOf } from '../../src/base/settings.js';
import { Counters } from '../../src/processor/counters.js';
import { Engine } from '../../src/processor/engine.js';
import { makePlan } from '../../src/processor/planning/plan.js';
import { EventCursor } from '../../src/processor/stages/event-cursor.js';
import { decodeRecord } from '../../src/processor/stages/shuffle-format.js';
import { originOf, plannedRulesOf } from '../../src/processor/stages/stage.js';
import { streamSettings } from '../../src/runtime/stream/settings.js';
import { ActionRecords } from '../../src/runtime/stream/tasks/action-records.js';
import { TaskSet } from '../../src/runtime/stream/tasks/task-set.js';
import { statelessFormat } from '../../src/source/formats/decoder.js';
import { PipelineNumbers, TimeAnomalies } from '../../src/telemetry/index.js';
import { load } from '../stages/simulation.js';
import { createRandom } from '../support/random.js';
import { Broker, Client } from './broker.js';
import { VirtualClock } from './clock.js';

export const START = Date.UTC(2024, 11, 10, 7);
const SESSION_MS = 10_000;

/** A record holds one event for each line, and one that starts with `?` cannot be read. */
const LINES = statelessFormat((record) => {
  const text = record.text();
  if (text.startsWith('?')) return { kind: 'undecodable', reason: 'it is not a line' };
  return text.split('\n').map((line) => ({ line }));
});
const encode = (record) => Buffer.from(JSON.stringify(record));
const count = (length) => Array.from({ length }, (_, i) => i);

export class Cluster {
  pods = [];
  logs = [];
  counters = new Counters();
  numbers = new PipelineNumbers();
  clock = new VirtualClock(START);
  #owners = new Map();

  constructor({ rules, inputs = 1, partitions = 2, seed = 1, format = LINES, recordBytes = 1 << 20, ...settings }) {
    this.random = createRandom(seed);
    this.broker = new Broker(this.clock, this.random);
    this.settings = { ...defaultsOf(streamSettings), ...settings };
    this.partitions = partitions;
    this.format = format;
    this.broker.recordBytes = recordBytes;
    this.inputs = count(inputs).map((partition) => `logs/${partition}`);
    this.timeAnomalies = new TimeAnomalies(this.log, this.clock.now);
    this.use(rules);
  }

  log = (_, message) => this.logs.push(message);

  /** Changes the rules of the running pods, and of those to come. `files` is one text, or `{ path: text }`. */
  use(files) {
    const { settings, partitions } = this;
    const rules = load(files, settings);
    this.planned = plannedRulesOf(rules, makePlan(rules, { partitions, settings }));
    if (this.pods.length > 0) this.#rebalance();
  }

  startPod() {
    const kafka = new Client(this.broker);
    const pod = { kafka };
    const { clock } = this;
    const ownClock = { ...clock, after: (ms, run) => clock.after(ms, () => kafka.dead || run()) };
    pod.tasks = new TaskSet({ ...this.#application(kafka), clock: ownClock }, this.planned, {
      holds: (task) => kafka.call(() => this.#owners.get(task) === pod),
      fail: (error) => {
        this.failure ??= error;
      },
      onTick() {},
    });
    this.pods.push(pod);
    this.#rebalance();
    return pod;
  }

  /** The others get its tasks when its session has run out. */
  crash(pod) {
    pod.kafka.dead = true;
    this.clock.after(SESSION_MS, () => this.#remove(pod));
  }

  async stop(pod) {
    await pod.tasks.close(true);
    pod.kafka.dead = true;
    this.#remove(pod);
  }

  send(value, { partition = 0, ...record } = {}) {
    this.broker.append({ topic: 'logs', partition }, { value, ...record });
  }

  async runFor(seconds) {
    await this.clock.runFor(seconds);
    if (this.failure) throw this.failure;
  }

  /** The committed action records. */
  get records() {
    return this.broker.records('actions').map(({ value }) => JSON.parse(value));
  }

  /** Each as its second since the start and its text, in order. */
  get alerts() {
    const alerts = this.records.map(({ time, text }) => [(Date.parse(time) - START) / 1000, text]);
    return alerts.sort((a, b) => a[0] - b[0] || a[1].localeCompare(b[1])).map((alert) => alert.join(' '));
  }

  /** By input, offset and index: the time that each event was given, if a rule with state wanted it. */
  get times() {
    const times = new Map();
    for (const { value } of this.broker.records('shuffle')) {
      const record = decodeRecord(Buffer.from(value, 'latin1'));
      const { header } = record;
      if (header.kind !== 'events') continue;
      for (const events = new EventCursor(record, header); events.more; events.skip(events.taken + 1)) {
        times.set(`${header.watermark.input}/${events.offset}/${events.index}`, { time: events.time, log: header.log });
      }
    }
    return times;
  }

  /** The action records of one engine that is given `events` in order, and then runs on to the time `end`. */
  alone(events, end) {
    const [maker, records] = [new ActionRecords(), []];
    let origin;
    const causeOf = (effect) => (origin ? { origin } : { origin: effect.origin, timer: true });
    const perform = (effect) => records.push(maker.make(effect, causeOf(effect)));
    const host = { log() {}, tracksLineage: true, origin: () => origin, perform };
    const engine = new Engine(this.planned.rules, host, { settings: this.settings });
    const inOrder = events.toSorted(
      (a, b) => a.time - b.time || a.partition - b.partition || a.offset - b.offset || a.index - b.index,
    );
    for (const { time, partition, offset, index, log, line } of inOrder) {
      engine.advance(Math.floor(time / 1000));
      origin = originOf(`logs/${partition}`, log, { offset, index, note: '' });
      engine.feed({ line }, { name: 'logs' });
      origin = undefined;
    }
    engine.advance(Math.floor(end / 1000));
    return records;
  }

  #application(kafka) {
    const { settings, partitions, format, counters, numbers, timeAnomalies, log } = this;
    const endOf = (input, partition) => [input, this.broker.log({ topic: 'logs', partition }).length];
    const topic = (name) => [name, { name, partitions }];
    return {
      ...{ id: 'app', settings, engine: settings, log, kafka, format, counters, numbers, timeAnomalies },
      topics: Object.fromEntries(['shuffle', 'state', 'actions', 'events', 'deadLetters'].map(topic)),
      inputs: { contextOf() {} },
      encoders: { actions: encode, events: encode },
      read: new Map(),
      ends: settings.untilEnd ? new Map(this.inputs.map(endOf)) : undefined,
      restores: { last: Promise.resolve() },
      startedAt: this.clock.now(),
    };
  }

  #remove(pod) {
    this.pods = this.pods.filter((other) => other !== pod);
    this.#rebalance();
  }

  /** Tasks stay where they are, as far as an even spread allows. */
  #rebalance() {
    for (const { tasks } of this.pods) tasks.suspend();
    this.clock.after(this.random.between(50, 800), () => {
      if (!this.broker.up) return this.#rebalance();
      const { pods } = this;
      const all = [
        ...this.inputs.map((name) => `match ${name}`),
        ...count(this.partitions).map((i) => `correlate shuffle/${i}`),
      ];
      const held = (pod) => all.filter((task) => this.#owners.get(task) === pod);
      for (const task of pods.length > 0 ? all : []) {
        const [least] = pods.toSorted((a, b) => held(a).length - held(b).length);
        const owner = this.#owners.get(task);
        if (!pods.includes(owner) || held(owner).length > held(least).length + 1) this.#owners.set(task, least);
      }
      for (const pod of pods) if (!pod.kafka.dead) pod.tasks.assign(held(pod), this.planned, this.inputs);
    });
  }
}
