// If this fails, a change has made the state of running applications unreadable. Mend the change, not the fixture.
import { expect, it } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { readMetadata } from '../../src/runtime/stream/input/input-position.js';
import { decodeRecord } from '../../src/sink/record.js';
import { fixturesOf } from '../support/fixtures.js';
import { START, World } from './simulation.js';

const { read, json } = fixturesOf('format-1');
const saved = json('topics.json');

it.each([1, 2, 3, 4, 5, 6])('carries on from the state, waiting events and offsets of format 1 (seed %i)', (seed) => {
  const inputs = saved.inputs.map((lines) => lines.map((line) => [Date.parse(line.split(' ')[0]), toBytes(line)]));
  inputs[0].push([START + 80_000, 'and second half'], [START + 125_000, 'fail b']);
  const rules = { 'rules.sec': read('rules.sec', 'latin1') };
  const world = new World({
    rules,
    inputs,
    topic: saved.topic,
    partitions: 3,
    seed,
    waitingBytes: seed > 3 ? 1000 : 1 << 20,
  });
  for (const { partition, offset, value } of saved.shuffle) {
    world.shuffle[partition][offset] = Buffer.from(value, 'latin1');
  }
  // Commit markers follow the last records, and this run comes after the recorded one.
  for (const log of world.shuffle) log.length += 10;
  world.now = Date.UTC(2100, 0);
  for (const { partition, key, value } of saved.state) {
    for (const { state } of [world.correlators[partition], ...world.matchers]) state.set(key, value);
  }
  for (const { partition, offset, metadata } of saved.offsets) {
    const { time } = readMetadata(Number(offset), metadata).position;
    world.matchers[partition].committed = { position: Number(offset), ...time };
  }
  for (const task of [...world.matchers, ...world.correlators]) task.crash();

  expect((seed > 1 ? world.run(0.2) : world.finish()).texts.sort()).toEqual([
    'eth0 stayed down',
    'eth1 came back',
    'joined half half',
    'many from a',
    'many from b',
    'minute 07:02:00',
    'recalled this',
    toBytes('session ann: café\ntwo'),
  ]);
  expect(world.deadLetters).toEqual([]);
  expect(world.counters).toMatchObject({ lateEvents: 0, retired: 0 });
});

it('reads the action records of format 1', () => {
  const records = saved.actions.map(({ value }) => decodeRecord(Buffer.from(value, 'latin1')));
  expect(records).toMatchObject([
    { action: 'write', target: '-', text: 'minute 07:00:00', time: '2024-12-10T07:00:00Z', cause: { timer: true } },
    { action: 'write', target: '-', text: 'minute 07:01:00', time: '2024-12-10T07:01:00Z', cause: { timer: true } },
  ]);
});

it('refuses offsets that a later format has written', () => {
  expect(() => readMetadata(5, 'secant3 anything')).toThrow(/format 3/);
  expect(readMetadata(5, 'set by hand')).toEqual({ kind: 'foreign' });
});
