// The two stages over simulated topics, with a seeded choice of who runs next, when they commit and when they crash.

import { textOf } from '../../src/base/text.js';
import { wholeSeconds } from '../../src/base/time.js';
import { Counters } from '../../src/processor/counters.js';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';
import { makePlan } from '../../src/processor/planning/plan.js';
import { CorrelateStage, STAGE_KEY } from '../../src/processor/stages/correlate.js';
import { MatchStage } from '../../src/processor/stages/match.js';
import { encodeRecord } from '../../src/processor/stages/shuffle-format.js';
import { inputName, plannedRulesOf } from '../../src/processor/stages/stage.js';
import { StateCodec } from '../../src/processor/stages/state-format.js';
import { Key } from '../../src/processor/state/format.js';
import { ActionRecords } from '../../src/runtime/stream/tasks/action-records.js';
import { eventOf } from '../support/engine.js';
import { createRandom } from '../support/random.js';

export const START = Date.UTC(2024, 11, 10, 7);

/** `rules` is the text of one file, or `{ path: text }`. A path that ends in `.txt` is a list, named as the rest. */
export function load(rules, settings) {
  if (Array.isArray(rules)) return loadRules(rules, { settings });
  const files = typeof rules === 'string' ? { 'test.sec': rules } : rules;
  return loadRules(
    Object.entries(files).map(([path, text]) => ({
      path,
      text,
      ...(path.endsWith('.txt') && { kind: 'list', name: path.slice(0, -4) }),
    })),
    { settings },
  );
}

export const describeEffect = ({ time, action, words, text, labels, resolved }) =>
  `${time} ${action} ${words.map(textOf).join(' ')} ${text}${labels ? ` ${JSON.stringify(labels)}${resolved ? ' resolved' : ''}` : ''}`;

/** The effects of one engine on `inputs`, each a list of `[ms, line]`, sorted by time, input and offset. */
export function effectsAlone(rules, inputs, settings = {}) {
  const [maker, effects] = [new ActionRecords(), []];
  let origin;
  const perform = (effect) => {
    const { id, cause } = maker.make(effect, origin ? { origin } : { origin: effect.origin, timer: true });
    effects.push({ ...effect, id, cause: JSON.stringify(cause) });
  };
  const host = { log() {}, tracksLineage: true, origin: () => origin, perform };
  const engine = new Engine(load(rules, settings), host, { settings });
  const sources = inputs.map((_, input) => ({ name: 'logs', buffer: `${input}` }));
  const events = inputs.flatMap((lines, input) => lines.map(([time, line], offset) => ({ time, line, input, offset })));
  events.sort((a, b) => a.time - b.time);
  events.forEach(({ time, line, input, offset }, i) => {
    if (i === 0) engine.start(Math.floor(time / 1000));
    engine.advance(Math.floor(time / 1000));
    origin = `logs/${input}/${offset}`;
    engine.feed(eventOf(line), sources[input]);
    origin = undefined;
  });
  return effects;
}

/** Those effects as sorted texts. */
export function runAlone(rules, inputs, settings) {
  return effectsAlone(rules, inputs, settings).map(describeEffect).sort();
}

/** A task's transactions: nothing that it gives is seen by others until `commit`. */
class Transactions {
  state = new Map();

  constructor(world) {
    this.world = world;
  }

  /** Drops what was not committed, and gives a codec that holds what was. */
  reopen() {
    this.pending = { effects: [], shuffle: [], deadLetters: [] };
    this.maker = new ActionRecords();
    this.codec = new StateCodec(this.input ? `m/${this.input}/` : 'c/', this.world.options.recordBytes);
    for (const [key, value] of this.state) this.codec.load(key, value);
    return this.codec;
  }

  host = {
    log() {},
    tracksLineage: true,
    perform: (effect, given) => {
      const { id, cause } = this.maker.make(effect, given);
      this.pending.effects.push({ ...effect, id, cause: JSON.stringify(cause) });
    },
    shuffle: (partition, record) => this.pending.shuffle.push([partition, record]),
    deadLetter: (letter) => this.pending.deadLetters.push(letter),
  };

  commit(changes) {
    const { world, pending } = this;
    this.codec.write(changes, (key, value) => {
      world.largestRecord = Math.max(world.largestRecord, key.length + (value?.length ?? 0));
      if (value === null) this.state.delete(key);
      else this.state.set(key, value);
    });
    for (const [partition, record] of pending.shuffle) world.append(partition, record);
    world.effects.push(...pending.effects);
    world.deadLetters.push(...pending.deadLetters);
    this.pending = { effects: [], shuffle: [], deadLetters: [] };
  }
}

class Matcher extends Transactions {
  committed = { position: 0, latest: 0, first: 0, furthest: 0 };

  constructor(world, index, lines) {
    super(world);
    this.input = world.inputNames[index];
    this.lines = lines;
    this.crash();
  }

  crash() {
    const { planned, options } = this.world;
    const saved = { ...this.committed, entities: this.reopen().entities() };
    this.stage = new MatchStage(this.input, planned, this.host, options, saved);
    this.position = this.committed.position;
    this.latest = this.committed.latest;
    this.first = this.committed.first;
    this.#setWatermark({ seen: ++this.world.now });
  }

  step(count) {
    for (const [time, line] of this.lines.slice(this.position, this.position + count)) {
      Object.assign(this.stage.metadata, { offset: this.position++, time });
      this.stage.feed(eventOf(line), { name: this.input.split('/')[0] });
      if (time >= this.stage.watermark.time) this.first = Math.min(this.first || time, time);
      this.latest = Math.max(this.latest, time);
      this.#setWatermark({ seen: ++this.world.now });
    }
  }

  /** Its lines are out of order by `disorder` ms at most. */
  #setWatermark(times) {
    this.seen = times.seen ?? this.seen;
    const time = Math.max(0, wholeSeconds(this.latest - this.world.options.disorder));
    this.first ||= times.time ?? 0;
    this.stage.setWatermark({ time, latest: this.latest, first: this.first, seen: this.seen, ...times });
  }

  commit() {
    super.commit(this.stage.prepareCommit());
    this.committed = { position: this.position, latest: this.latest, first: this.first };
  }

  get done() {
    return this.committed.position === this.lines.length;
  }

  /** Sends an idle watermark. By default it says that the input has ended. */
  sendWatermark(times = { idleThrough: ++this.world.now, ended: true }) {
    this.#setWatermark(times.time ? { time: wholeSeconds(times.time) } : times);
    const record = encodeRecord({ kind: 'watermarks', watermarks: [this.stage.watermark] });
    for (const partition of this.world.shuffle.keys()) this.world.append(partition, record);
  }
}

class Correlator extends Transactions {
  /** Records before this offset have been purged. */
  purged = 0;

  constructor(world, partition) {
    super(world);
    this.partition = partition;
    this.crash();
  }

  crash() {
    const { planned, options } = this.world;
    const codec = this.reopen();
    const saved = { stage: codec.take(STAGE_KEY), firstOffset: 0 };
    this.stage = new CorrelateStage(this.partition, planned, this.host, options, saved);
    const rules = codec.take(Key.ruleSet);
    this.stage.engine.restore([...(rules ? [[Key.ruleSet, rules]] : []), ...codec.entities()]);
    this.stage.combinedWatermark.expect(this.world.inputNames);
    this.position = this.stage.buffer.position;
  }

  step(count) {
    const { stage, world } = this;
    const log = world.shuffle[this.partition];
    if (this.position < this.purged) throw new Error(`offset ${this.position} was needed after its purge`);
    for (const end = Math.min(log.length, this.position + count); this.position < end; this.position++) {
      if (log[this.position]) stage.receive(this.position, log[this.position]);
    }
    stage.buffer.reach(this.position);
    world.mostWaiting = Math.max(world.mostWaiting, stage.buffer.bytes);
    this.unfinished = stage.work(world.random.pick([1, 3, 20, Infinity]));
    const offset = stage.redirect();
    if (offset < this.position) world.rereads++;
    this.position = offset ?? this.position;
  }

  commit() {
    super.commit(this.stage.prepareCommit());
    this.purged = this.stage.buffer.handledBefore;
  }

  get drained() {
    return !this.unfinished && this.position === this.world.shuffle[this.partition].length;
  }
}

export class World {
  effects = [];
  deadLetters = [];
  counters = new Counters();
  /** Stands for the system time. */
  now = 1;
  largestRecord = 0;
  mostWaiting = 0;
  rereads = 0;

  constructor({ rules, inputs, partitions, seed = 1, settings = {}, single = false, topic = 'logs', ...limits }) {
    const defaults = { recordBytes: 1 << 20, waitingBytes: 1 << 20, durable: true, softRestarts: true, disorder: 0 };
    this.options = { settings, counters: this.counters, ...defaults, ...limits };
    this.random = createRandom(seed);
    this.shuffle = Array.from({ length: partitions }, () => []);
    this.use(rules, single);
    this.inputNames = inputs.map((_, index) => inputName(topic, index));
    this.matchers = inputs.map((lines, index) => new Matcher(this, index, lines));
    this.correlators = this.shuffle.map((_, partition) => new Correlator(this, partition));
  }

  /** The committed effects, in the form of `runAlone`. */
  get output() {
    return this.effects.map(describeEffect).sort();
  }

  get texts() {
    return this.effects.map(({ text }) => text);
  }

  /** Changes the rules that tasks start with. Those that run keep theirs until `reload` or `crash`. */
  use(rules, single = false) {
    const { settings } = this.options;
    const ruleSet = load(rules, settings);
    this.planned = plannedRulesOf(ruleSet, makePlan(ruleSet, { partitions: this.shuffle.length, single, settings }));
  }

  reload(rules, single = false) {
    this.use(rules, single);
    for (const task of [...this.matchers, ...this.correlators]) task.stage.reload(this.planned);
  }

  addInput(lines) {
    this.inputNames.push(inputName('logs', this.matchers.length));
    this.matchers.push(new Matcher(this, this.matchers.length, lines));
    for (const { stage } of this.correlators) stage.combinedWatermark.expect(this.inputNames);
  }

  append(partition, record) {
    this.largestRecord = Math.max(this.largestRecord, record.length);
    this.shuffle[partition].push(record);
    // Commit markers and aborted records leave gaps.
    if (this.random.chance(0.3)) this.shuffle[partition].push(undefined);
  }

  /** Lets one task, chosen at random, do a little. */
  stir(crashes = 0.05) {
    const { random } = this;
    const tasks = random.chance(0.4) ? this.matchers : this.correlators;
    const task = random.pick(tasks);
    if (random.chance(crashes)) task.crash();
    else if (random.chance(0.35)) task.commit();
    else task.step(random.between(1, random.chance(0.1) ? 40 : 5));
    if (task.done && this.endsInputs && random.chance(0.2)) task.sendWatermark();
  }

  /** Runs the correlate stage until it has nothing left to read. */
  correlate() {
    do {
      for (const task of this.correlators) {
        task.step(50);
        task.commit();
      }
    } while (!this.correlators.every((task) => task.drained));
  }

  /** Reads and commits all that the inputs hold now, and sends no idle watermarks. */
  catchUp() {
    for (const task of this.matchers) {
      task.step(Infinity);
      task.commit();
    }
    this.correlate();
    return this;
  }

  /** As `--until-end` does. */
  finish() {
    const since = ++this.now;
    this.catchUp();
    for (const task of this.matchers) task.sendWatermark();
    this.correlate();
    if (!this.correlators.every(({ stage }) => stage.endedSince(since))) throw new Error('the stages are stuck');
    return this;
  }

  /** Runs to the end of the inputs. `crashes` is the chance, at each step, that the chosen task crashes instead. */
  run(crashes) {
    this.endsInputs = true;
    while (!this.matchers.every((task) => task.done)) this.stir(crashes);
    for (let left = this.random.between(0, 100); left > 0; left--) this.stir(crashes);
    return this.finish();
  }
}
