// If this fails, a change has made the state of running applications unreadable. Mend the change, not the fixture.
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { Correlator } from '../../src/index.js';
import { readMetadata } from '../../src/runtime/stream/input/input-position.js';
import { streamSettings } from '../../src/runtime/stream/settings.js';
import { createAvroCodec, decodeAvroAction } from '../../src/sink/avro.js';
import { decodeRecord, encodeRecord, recordKey } from '../../src/sink/record.js';
import { openFormat } from '../../src/source/formats/index.js';
import * as scenario from '../fixtures/format-2/scenario.js';
import { Cluster } from '../simulator/cluster.js';
import { fixturesOf } from '../support/fixtures.js';
import { runSecant } from '../support/secant.js';

const { RULES, EDITED } = scenario;
const { read, json, copy } = fixturesOf('format-2');

describe('a stream of release 0.2', async () => {
  const { versions, ruleIds, moments, actions, topics } = json('topics.json');
  const byId = new Map(actions.map((record) => [record.id, record]));
  const format = await openFormat({ settings: { ...defaultsOf(streamSettings), format: 'json' }, log() {} });
  const clusterOf = (rules, seed) =>
    new Cluster({ ...scenario.CLUSTER, rules: { RULES, EDITED }[rules], seed, format });

  it('has the same rule IDs and program versions today', () => {
    expect(clusterOf('RULES').planned.rules.rules.map(({ id, fingerprint }) => `${id}/${fingerprint}`)).toEqual(
      ruleIds,
    );
    for (const rules of ['RULES', 'EDITED']) expect(clusterOf(rules).planned.version).toBe(versions[rules]);
  });

  it.each(moments)('carries on to the same action records from when $name, under $rules', async (moment) => {
    const cluster = clusterOf(moment.rules, 7);
    expect(await scenario.carryOnStream(cluster, topics, moment)).toEqual(moment.ids.map((id) => byId.get(id)));
    expect(cluster.broker.records('deadLetters')).toEqual([]);
    expect(cluster.counters.retired).toBe(moment.retired);
  });

  // The state topic has the position too, so the runs above would get by without it.
  it('has offsets whose metadata is read, and not taken for that of another tool', () => {
    const offsets = moments.flatMap(({ offsets }) => offsets).filter(({ topic }) => topic === 'logs');
    expect(offsets).toHaveLength(2 * moments.length);
    for (const { offset, metadata } of offsets) {
      expect(readMetadata(offset, metadata)).toMatchObject({ kind: 'position', position: { offset } });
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
    expect(scenario.carryOnLibrary(correlator)).toEqual(actions);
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

it('reads the action records of release 0.2, as JSON and as Avro, and writes them alike', async () => {
  const codec = await createAvroCodec({ settings: {} }, 'app.actions');
  for (const stored of json('actions.json')) {
    const record = decodeRecord(Buffer.from(stored.json));
    expect(decodeAvroAction(Buffer.from(stored.avro, 'base64'))).toEqual(record);
    const avro = codec.encode(record).toString('base64');
    expect({ key: recordKey(record), json: encodeRecord(record), avro }).toEqual(stored);
  }
});
