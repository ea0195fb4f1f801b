import { resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import { createAvroCodec } from '../../src/sink/avro.js';
import { encodeRecord } from '../../src/sink/record.js';
import { createApplication, rulesFor } from '../deliver/application.js';
import { startRegistry } from '../records/registry.js';
import { absence, single, threshold } from '../stages/rules.js';
import { consume, eventually, lacksKafka, sharedBrokers } from '../support/kafka.js';
import { makeFolder, runSecant } from '../support/secant.js';
import { makeApp, stamped } from './app.js';

const PREVIOUS = process.env.SECANT_PREVIOUS && resolve(process.env.SECANT_PREVIOUS);
const FAULTY = single('(unclosed', 'none');
const RULES = [threshold(3, 3600), absence(3600), single('ping (\\S+)', 'write - pong $1'), FAULTY].join('\n');

/** The owner of the operation tries the closing line, so it needs that record's fields. */
const FIELD_RULES = RULES.replace('%1 came back', '%1 came back for $+{service!name}');
const asJson = (message) => JSON.stringify({ message, service: { name: 'café', port: 443 }, unread: [1, null] });

const FORMATS = [
  { format: 'text', rules: RULES, wrap: (line) => line, cameBack: 'came back' },
  { format: 'json', rules: FIELD_RULES, wrap: asJson, cameBack: 'came back for café' },
];

/** Sends rounds of lines until it is stopped. Each operation spans several rounds, so some are open at any moment. */
function startLoad(app, { wrap, cameBack }) {
  const expected = [];
  let [stopping, rounds] = [false, 0];
  const send = (round, stages) => {
    const lines = [];
    for (let i = 0; i < 20; i++) {
      const [now, last, before] = [0, 1, 2].map((back) => `h${round - back}-${i}`);
      if (stages.includes(0)) lines.push(`fail ${now}`, `down ${now}`, `ping ${now}`);
      if (stages.includes(0)) expected.push(`many from ${now}`, `${now} ${cameBack}`, `pong ${now}`);
      if (stages.includes(1) && round > 0) lines.push(`fail ${last}`);
      if (stages.includes(2) && round > 1) lines.push(`fail ${before}`, `up ${before}`);
    }
    return app.send(lines.map(wrap), round % 2);
  };
  const sending = (async () => {
    while (!stopping) await send(rounds++, [0, 1, 2]);
    await send(rounds, [1, 2]);
    await send(rounds + 1, [2]);
    return expected.sort();
  })();
  return {
    /** Waits until a round that is sent after this call has been handled. */
    async flows() {
      const wanted = `many from h${rounds + 1}-0`;
      await eventually(async () => (await app.texts()).includes(wanted), wanted);
    },
    stop() {
      stopping = true;
      return sending;
    },
  };
}

const skipped = !PREVIOUS || lacksKafka('upgrades from an earlier release');

describe.skipIf(skipped)('a rolling upgrade under load', () => {
  it.each(FORMATS)(
    'of $format can be called off early, and then be carried out, with no alert lost or doubled',
    {
      timeout: 400_000,
    },
    async (input) => {
      const app = await makeApp(input.rules, { flags: [`--format=${input.format}`] });
      const old = [];
      for (const _ of [1, 2, 3]) old.push(await app.start([], {}, PREVIOUS));
      const load = startLoad(app, input);
      await load.flows();

      const trial = await app.start();
      await trial.waitFor('standing by: the group runs other', 'stderr');
      await load.flows();
      await trial.stop();
      await load.flows();

      for (const pod of old) {
        await app.start();
        await load.flows();
        expect(await pod.stop()).toMatchObject({ status: 0 });
        await load.flows();
      }
      expect(old.at(-1).stderr).toContain('standing by');
      const expected = await load.stop();
      expect(await app.alerts(expected.length)).toEqual(expected);
      expect(await app.deadLetters()).toEqual([]);
    },
  );
});

describe.skipIf(skipped)('the earlier release', { timeout: 200_000 }, () => {
  it('leaves events whose fields are in flight, and ends if it is started again after the upgrade', async () => {
    const app = await makeApp(FIELD_RULES, { flags: ['--format=json', '--from-beginning'] });
    const hosts = ['a', 'b', 'c', 'd', 'e', 'f'];
    const inFlight = async () => (await consume(app.brokers, `${app.id}.shuffle`)).map(({ value }) => value).join();
    /** The other partition stays empty, so with this grace the events wait in the shuffle topic. */
    const leaveWaiting = async (program, lines, sign) => {
      const pod = await app.start(['--grace=120'], {}, program);
      await app.send(lines.map(asJson));
      await eventually(async () => sign.test(await inFlight()), `${sign} in the shuffle topic`);
      await pod.stop();
    };
    await leaveWaiting(
      PREVIOUS,
      hosts.flatMap((host) => [`down ${host}`, `up ${host}`]),
      /up f.*"fields":/s,
    );
    expect(await app.texts()).toEqual([]);

    await leaveWaiting(undefined, ['down g', 'up g'], /up g.*"record":/s);
    const back = await runSecant(app.argsOf(['--until-end']), { cwd: app.folder, program: PREVIOUS });
    expect(back).toMatchObject({ status: 1, stderr: expect.stringMatching(/this release reads format/) });

    await app.start();
    const expected = [...hosts, 'g'].map((host) => `${host} came back for café`);
    expect(await app.alerts(expected.length)).toEqual(expected);
    expect(await app.deadLetters()).toEqual([]);
  });

  it("delivers this release's records, in JSON and in Avro, bare and framed", async () => {
    const brokers = await sharedBrokers();
    const app = await createApplication(brokers);
    const registry = await startRegistry();
    const codec = (registryUrl) => createAvroCodec({ settings: { registryUrl }, log() {} }, app.topic);
    const encoders = { json: encodeRecord, bare: (await codec()).encode, framed: (await codec(registry.url)).encode };
    const labelled = { labels: { severity: 'critical', team: 'caf\xc3\xa9' }, resolved: true };
    const sent = Object.entries(encoders).flatMap(([name, encode]) =>
      [{}, labelled].map((more, at) => [`${name} ${at}`, encode(app.record('write', '-', `${name} ${at}`, more))]),
    );
    await app.sendBytes(sent.map(([, value]) => value));
    const cwd = makeFolder({ 'rules.sec': rulesFor('write - $2') });
    const result = await runSecant([...app.args, '--until-end'], { cwd, program: PREVIOUS });
    expect(result).toMatchObject({ status: 0, stdout: sent.map(([text]) => `${text}\n`).join('') });
  });
});

/** The first rule's second pattern gets the lines that its context keeps from the first. Since 0.3, that pins it. */
const FALLS_THROUGH = `type=EventGroup2
ptype=RegExp
pattern=move (\\S+) \\S+
context=!HELD_$1
ptype2=RegExp
pattern2=(?:move \\S+|arrive) (\\S+)
desc=$1 has left and arrived
action=write - %s; create HELD_$1
window=3600
`;

describe.skipIf(skipped)('operations that an earlier release has placed differently', { timeout: 200_000 }, () => {
  it('move to their new partition', async () => {
    const app = await makeApp(FALLS_THROUGH, { flags: ['--clock=event', '--from-beginning'] });
    const explain = (program) => runSecant(['explain', 'rules.sec'], { cwd: app.folder, program });
    expect((await explain(PREVIOUS)).stdout).toContain('1 keyed');
    expect((await explain()).stdout).toContain('1 pinned');
    const hosts = Array.from({ length: 40 }, (_, n) => `h${n}`);
    await app.send(hosts.map((host) => stamped(0, `move ${host} away`)));
    expect((await runSecant(app.argsOf(['--until-end']), { cwd: app.folder, program: PREVIOUS })).status).toBe(0);
    await app.send(hosts.map((host) => stamped(60, `arrive ${host}`)));
    await app.run();
    expect(await app.texts()).toEqual(hosts.map((host) => `${host} has left and arrived`).sort());
  });
});
