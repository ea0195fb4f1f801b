import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EventCursor } from '../../src/processor/stages/event-cursor.js';
import { EventPacker, packedSize } from '../../src/processor/stages/event-packer.js';
import { decodeRecord, encodeRecord } from '../../src/processor/stages/shuffle-format.js';
import { StateCodec } from '../../src/processor/stages/state-format.js';
import { journal, single, threshold } from './rules.js';
import { START, World } from './simulation.js';

const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array).toString('latin1'));
const handoff = fc.record(
  {
    kind: fc.constantFrom('hit', 'try', 'resume'),
    rule: fc.constantFrom('a.sec:one', 'a.sec:two', 'three'),
    trigger: fc.integer({ min: -1, max: 300 }),
    values: fc.array(fc.option(bytes, { nil: undefined }), { maxLength: 4 }),
    line: fc.oneof(bytes, fc.constantFrom('', 'the same line')),
    order: fc.array(fc.nat(), { maxLength: 3 }),
    baggage: fc.option(fc.record({ source: bytes }, { noNullPrototype: true }), { nil: undefined }),
  },
  { noNullPrototype: true },
);
const event = fc.record({ step: fc.nat(), note: bytes, handoffs: fc.array(handoff, { minLength: 1, maxLength: 3 }) });

describe('shuffle records', () => {
  it('give back every event as it was packed, within the size that was promised', () => {
    const property = fc.property(fc.array(event, { maxLength: 8 }), (events) => {
      const packer = new EventPacker();
      let [time, offset, promised] = [START, 2 ** 40, 0];
      const sent = events.map(({ step, note, handoffs }) => {
        time += step;
        offset += step % 3;
        packer.start(time, offset, note, handoffs[0]);
        for (const more of handoffs.slice(1)) packer.add(more);
        promised += note.length + handoffs.reduce((size, one) => size + packedSize(one), 0);
        return { time, offset, note, handoffs };
      });
      expect(packer.bytes).toBeLessThanOrEqual(promised);
      const record = decodeRecord(packer.take((rules) => ({ kind: 'forwards', from: 0, plan: 'p', rules })));
      const read = [];
      for (const cursor = new EventCursor(record, record.header.rules); cursor.more; ) {
        read.push({ time: cursor.time, offset: cursor.offset, note: cursor.note, handoffs: [] });
        for (let next = cursor.handoff(); next; next = cursor.handoff()) read.at(-1).handoffs.push(next);
      }
      expect(read).toEqual(sent);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  it('of a newer format are refused by name', () => {
    const record = encodeRecord({ kind: 'marks', marks: [] });
    record[0] = 2;
    expect(() => decodeRecord(record)).toThrow(/format 2, and this release reads format 1/);
  });

  it('that are not ours go to dead letters once, and the partition goes on', () => {
    const inputs = [[START, START, START].map((time) => [time, 'fail a'])];
    const world = new World({ rules: threshold(), inputs, partitions: 1 });
    for (const text of ['', 'a stray line of text that someone produced by mistake'])
      world.append(0, Buffer.from(text));
    world.append(0, encodeRecord({ kind: 'marks' }));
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
    codec.load('c/ea', '2={}');
    expect(() => [...codec.entities()]).toThrow(/format 2, and this release reads format 1/);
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
