// If this fails, a change has made the state of running applications unreadable. Mend the change, not the fixture.
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { Correlator } from '../../src/index.js';
import * as shuffle from '../../src/processor/stages/shuffle-format.js';
import { formatStageState, parseStageState } from '../../src/processor/stages/stage-state.js';
import { metadataOf, readMetadata } from '../../src/runtime/stream/input/input-position.js';
import { streamSettings, timeLimitsOf } from '../../src/runtime/stream/settings.js';
import { createAvroCodec, decodeAvroAction } from '../../src/sink/avro.js';
import { decodeRecord, encodeRecord, recordKey } from '../../src/sink/record.js';
import { openFormat } from '../../src/source/formats/index.js';
import { EventTime, RecordTime } from '../../src/source/watermarks/index.js';
import * as scenario from '../fixtures/format-2/scenario.js';
import { Cluster } from '../simulator/cluster.js';
import { fixturesOf, withoutLabels } from '../support/fixtures.js';
import { runSecant } from '../support/secant.js';

const { read, json, copy } = fixturesOf('format-2');

const STREAMS = Object.entries(scenario.STREAMS);

describe.each(STREAMS)('a stream of release 0.2, in %s,', async (file, { options, rules, closing }) => {
  const { programs, moments, actions, topics } = json(file);
  const byId = new Map(actions.map((record) => [record.id, record]));
  const settings = { ...defaultsOf(streamSettings), ...options };
  const format = await openFormat({ settings, log() {} });
  const clusterOf = (name) => new Cluster({ ...options, rules: rules[name], seed: 7, format });
  const recordsOf = (topic) => Object.entries(topics).flatMap(([name, log]) => (name.startsWith(topic) ? log : []));

  it.each(Object.keys(rules))('has the same rule IDs and program version today, under %s', (name) => {
    const { planned } = clusterOf(name);
    const ruleIds = planned.rules.rules.map(({ id, fingerprint }) => `${id}/${fingerprint}`);
    expect({ version: planned.version, ruleIds }).toEqual(programs[name]);
  });

  it.each(moments)('carries on to the same action records from when $name, under $rules', async (moment) => {
    const cluster = clusterOf(moment.rules);
    const records = await scenario.carryOnStream(cluster, topics, moment, closing);
    expect(records.map(withoutLabels)).toEqual(moment.ids.map((id) => byId.get(id)));
    expect(cluster.broker.records('deadLetters')).toEqual([]);
    expect(cluster.counters.retired).toBe(moment.retired);
  });

  // The runs above would get by without a field that only decides how long something waits.
  it('loses no field of a shuffle header', () => {
    const headerOf = (record) => JSON.parse(record.toString('utf8', 9, 9 + record.readUInt32BE(1)));
    const records = recordsOf('shuffle').map(({ value }) => Buffer.from(value, 'latin1'));
    const rewritten = records.map((record) => shuffle.encodeRecord(shuffle.decodeRecord(record).header));
    expect(rewritten.map(headerOf)).toEqual(records.map(headerOf));
  });

  it("loses no field of a correlate stage's state", () => {
    const states = recordsOf('state').flatMap(({ key, value }) => (key === 'c/e stage' ? value.slice(2) : []));
    expect(states.length).toBeGreaterThan(10);
    for (const state of states) expect(JSON.parse(formatStageState(parseStageState(state)))).toEqual(JSON.parse(state));
  });

  it("loses no field of an input's offset metadata", () => {
    const offsets = moments.flatMap(({ offsets }) => offsets).filter(({ topic }) => topic === 'logs');
    expect(offsets).toHaveLength(2 * moments.length);
    for (const { offset, metadata } of offsets) {
      const { position } = readMetadata(offset, metadata);
      const Time = settings.clock === 'event' ? EventTime : RecordTime;
      const time = new Time({ limits: timeLimitsOf(settings), observer: {}, saved: position.time, now: position.at });
      expect(metadataOf({ ...position, time: time.save() })).toBe(metadata);
    }
  });
});

describe("what the library's save() gave in release 0.2", () => {
  const { state, actions } = json('library.json');
  const entitiesOf = (text) =>
    Object.fromEntries(JSON.parse(text).entities.map(([key, value]) => [key, JSON.parse(value)]));

  it('is opened whole, and leads to the same action records', ({ onTestFinished }) => {
    const correlator = scenario.correlatorOf(Correlator, state);
    onTestFinished(() => correlator.close());
    expect(entitiesOf(correlator.save())).toEqual({ ...entitiesOf(state), perl: expect.any(Object) });
    expect(scenario.carryOnLibrary(correlator).map(withoutLabels)).toEqual(actions);
  });

  it('is what the same lines give today, so that release can take over again', ({ onTestFinished }) => {
    const correlator = scenario.correlatorOf(Correlator);
    onTestFinished(() => correlator.close());
    scenario.feed(correlator, [...scenario.OPENING, ...scenario.WAITING]);
    // Perl gives its hashes in any order, and a function's address as its text.
    const { perl, 'v/twice': twice, ...rest } = entitiesOf(state);
    expect(entitiesOf(correlator.save())).toEqual({
      ...rest,
      perl: { ...perl, globals: expect.any(String), modules: expect.any(String) },
      'v/twice': { ...twice, text: expect.stringMatching(/^CODE/) },
    });
  });
});

it('carries on from a state folder of release 0.2 to the same alerts and IDs', async () => {
  const cwd = copy();
  scenario.appendLog(cwd, scenario.LAST_LINES);
  expect(await runSecant(scenario.FILE_RUN, { cwd })).toMatchObject({ status: 0, stderr: '' });
  expect(readFileSync(`${cwd}/alerts.log`, 'utf8')).toBe(read('alerts.txt'));
});

it('reads the action records of release 0.2, as JSON and as Avro, and only adds to them', async () => {
  const codec = await createAvroCodec({ settings: {} }, 'app.actions');
  for (const stored of json('actions.json')) {
    const record = decodeRecord(Buffer.from(stored.json));
    expect(decodeAvroAction(Buffer.from(stored.avro, 'base64'))).toEqual(record);
    expect(record).toMatchObject({ labels: {}, status: 'firing' });
    expect([recordKey(record), encodeRecord(withoutLabels(record))]).toEqual([stored.key, stored.json]);
    // An empty map, and a string of six bytes.
    const added = Buffer.from('\x00\x0cfiring');
    expect(codec.encode(record)).toEqual(Buffer.concat([Buffer.from(stored.avro, 'base64'), added]));
  }
});
