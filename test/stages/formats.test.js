import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EventCursor } from '../../src/processor/stages/event-cursor.js';
import { EventPacker, packedSize } from '../../src/processor/stages/event-packer.js';
import { decodeRecord, encodeRecord, ShuffleDamage } from '../../src/processor/stages/shuffle-format.js';
import { formatStageState, parseStageState } from '../../src/processor/stages/stage-state.js';
import { StateCodec } from '../../src/processor/stages/state-format.js';
import { journal, single, threshold } from './rules.js';
import { START, World } from './simulation.js';

const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array).toString('latin1'));
const routed = fc.record(
  {
    kind: fc.constantFrom('hit', 'try', 'resume'),
    rule: fc.constantFrom('a.sec:one', 'a.sec:two', 'three'),
    trigger: fc.integer({ min: -1, max: 300 }),
    values: fc.array(fc.option(bytes, { nil: undefined }), { maxLength: 4 }),
    line: fc.oneof(bytes, fc.constantFrom('', 'the same line')),
    order: fc.array(fc.nat(), { maxLength: 3 }),
    details: fc.option(fc.record({ source: bytes }, { noNullPrototype: true }), { nil: undefined }),
  },
  { noNullPrototype: true },
);
const event = fc.record(
  {
    time: fc.oneof(fc.integer({ min: START, max: START + 3 }), fc.integer({ min: 1, max: 2 * START })),
    offset: fc.nat().map((offset) => 2 ** 40 + offset),
    index: fc.nat(5000),
    estimated: fc.boolean(),
    key: fc.option(bytes, { nil: undefined }),
    note: bytes,
    routedEvents: fc.array(routed, { minLength: 1, maxLength: 3 }),
  },
  { noNullPrototype: true },
);

function pack(events) {
  const packer = new EventPacker();
  for (const { routedEvents, ...place } of events) {
    packer.start(place, routedEvents[0]);
    for (const more of routedEvents.slice(1)) packer.add(more);
  }
  return {
    bytes: packer.bytes,
    records: packer.take((packed) => ({ kind: 'forwards', from: 0, plan: 'p', ...packed })),
  };
}

function unpack(bytes) {
  const record = decodeRecord(bytes);
  const read = [];
  for (const cursor = new EventCursor(record, record.header); cursor.more; ) {
    const { time, offset, index, estimated, key, note } = cursor;
    read.push({ time, offset, index, estimated, key, note, routedEvents: [] });
    for (let next = cursor.nextRouted(); next; next = cursor.nextRouted()) read.at(-1).routedEvents.push(next);
  }
  return read;
}

describe('shuffle records', () => {
  it('give back every event in order of time, within the size that was promised', () => {
    const property = fc.property(fc.array(event, { maxLength: 80, size: 'max' }), (events) => {
      const { bytes, records } = pack(events);
      const sizes = events.flatMap(({ note, key = '', routedEvents }) => [
        note.length + key.length,
        ...routedEvents.map(packedSize),
      ]);
      expect(bytes).toBeLessThanOrEqual(sizes.reduce((sum, size) => sum + size, 0));
      expect(records.flatMap(unpack)).toEqual(events.toSorted((a, b) => a.time - b.time));
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  it('with any byte changed are read, or found to be damaged', () => {
    const property = fc.property(fc.array(event, { maxLength: 3 }), fc.nat(), fc.nat(255), (events, at, byte) => {
      const [record] = pack(events).records;
      record[1 + (at % (record.length - 1))] = byte;
      try {
        unpack(record);
      } catch (error) {
        expect(error).toBeInstanceOf(ShuffleDamage);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  const watermark = { idleThrough: 5, ended: true, input: 'logs/0', plan: 'p', time: 1, latest: 2, first: 3, seen: 4 };
  const stored = '{"input":"logs/0","plan":"p","time":1,"latest":2,"first":3,"seen":4,"quiet":5,"ended":true}';
  it.each([
    [{ kind: 'watermarks', watermarks: [watermark] }, `{"kind":"marks","marks":[${stored}]}`],
    [
      { kind: 'events', rules: ['r'], base: [1, 2], last: 3, log: 'x', watermark },
      `{"kind":"events","rules":["r"],"base":[1,2],"last":3,"log":"x","mark":${stored}}`,
    ],
    [
      { kind: 'migration', from: 1, epoch: 2, plan: 'p', step: 'chunk' },
      '{"kind":"handover","from":1,"epoch":2,"plan":"p","step":"parcel"}',
    ],
  ])('of the kind $kind have the header that release 0.2 writes', (header, json) => {
    const record = encodeRecord(header);
    expect(record.toString('utf8', 9)).toBe(json);
    expect(decodeRecord(record).header).toEqual(header);
  });

  it('of a newer format are refused by name', () => {
    const record = encodeRecord({ kind: 'watermarks', watermarks: [] });
    record[0] = 4;
    expect(() => decodeRecord(record)).toThrow(/format 4, and this release reads format 3/);
  });

  it('that are not ours go to dead letters once, and the partition goes on', () => {
    const inputs = [[START, START, START].map((time) => [time, 'fail a'])];
    const world = new World({ rules: threshold(), inputs, partitions: 1 });
    for (const text of ['', 'a stray line of text that someone produced by mistake'])
      world.append(0, Buffer.from(text));
    world.append(0, encodeRecord({ kind: 'watermarks', watermarks: [{}] }));
    expect(world.run(0.2).texts).toEqual(['many from a']);
    expect(world.deadLetters.map(({ kind }) => kind)).toEqual(Array(3).fill('undecodable'));
  });

  it('refuse only the event that fits in none', () => {
    const lines = ['note a', `note ${'x'.repeat(5000)}`, 'note b', 'report'];
    const inputs = [lines.map((line) => [START, line])];
    const world = new World({ rules: journal, inputs, partitions: 2, recordBytes: 4096 }).finish();
    expect(world.texts).toEqual(['a\nb']);
    expect(world.deadLetters).toMatchObject([{ kind: 'oversized', origin: 'logs/0/1' }]);
  });

  it('carry a chain of synthetic events that is larger than one of them', () => {
    const burst = Array.from({ length: 200 }, (_, i) => `event fail host${i % 2}`).join('; ');
    const rules = `${single('burst', burst)}\n${threshold(100)}`;
    const world = new World({ rules, inputs: [[[START, 'burst']]], partitions: 2, recordBytes: 3000 }).finish();
    expect(world.texts.sort()).toEqual(['many from host0', 'many from host1']);
    expect(world.largestRecord).toBeLessThanOrEqual(3000);
  });
});

describe('state records', () => {
  it('hold entities of any size and name, and leave no piece behind', () => {
    const key = fc.constantFrom('a', 'é ÿ', 'p0:ea', 'k'.repeat(5000));
    const value = fc.tuple(fc.string({ unit: 'grapheme' }), fc.nat(900)).map(([text, times]) => text.repeat(times));
    const commits = fc.array(fc.array(fc.tuple(key, fc.option(value)), { maxLength: 4 }), { maxLength: 6 });
    const property = fc.property(commits, (all) => {
      const [topic, expected] = [new Map(), new Map()];
      const put = (name, text) => {
        expect(name.length + (text?.length ?? 0)).toBeLessThanOrEqual(4096);
        if (text === null) topic.delete(name);
        else topic.set(name, text);
      };
      let codec = new StateCodec('c/', 4096);
      for (const changes of all) {
        codec.write(new Map(changes), put);
        for (const [name, text] of changes) text === null ? expected.delete(name) : expected.set(name, text);
        codec = new StateCodec('c/', 4096);
        codec.load('m/logs/0/ea', '1=of another task');
        for (const [name, text] of topic) codec.load(name, text);
        expect(new Map(codec.entities())).toEqual(expected);
      }
      codec.write(new Map([...expected.keys()].map((name) => [name, null])), put);
      expect(topic.size).toBe(0);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it('of a newer format are refused by name', () => {
    const codec = new StateCodec('c/', 4096);
    codec.load('c/ea', '3={}');
    expect(() => [...codec.entities()]).toThrow(/format 3, and this release reads format 2/);
  });

  it('are refused under another number of partitions', () => {
    const [before, after] = [3, 4].map((partitions) => new World({ rules: threshold(), inputs: [[]], partitions }));
    after.correlators[0].state = before.finish().correlators[0].state;
    expect(() => after.correlators[0].crash()).toThrow(/spread over 3 partitions, and now there are 4/);
  });

  it('restore an event store that is far larger than a record', () => {
    const words = Array.from({ length: 500 }, (_, i) => `word${i}`);
    const inputs = [[...words.map((word) => `note ${word}`), 'report'].map((line) => [START, line])];
    const world = new World({ rules: journal, inputs, partitions: 2, recordBytes: 2600 }).run(0.1);
    expect(world.texts).toEqual([words.join('\n')]);
    expect(world.largestRecord).toBeLessThanOrEqual(2600);
  });
});

describe("a correlate stage's state", () => {
  it('is read and written with the keys of release 0.2', () => {
    const json = JSON.stringify({
      partitions: 1,
      clock: 1000,
      forwards: 2,
      buffer: { front: 9, first: 7, reached: { time: 900, input: 'logs 0000000000', offset: 8 }, unfinished: [[7, 1]] },
      frontier: {
        inputs: [['logs/0', { time: 1000, quiet: 5, ended: 4, plan: 'p' }]],
        sightings: [[1500, 6]],
        first: 800,
        time: 1000,
        before: 1000,
      },
      handover: { running: true, standings: [{ epoch: 1, plan: 'p', done: true }] },
    });
    const state = parseStageState(json);
    expect(state).toMatchObject({
      combinedWatermark: { inputs: [['logs/0', { idleThrough: 5 }]], arrivals: [[1500, 6]] },
      migration: { complete: true, statuses: [{ epoch: 1 }] },
    });
    expect(formatStageState(state)).toBe(json);
  });
});
