// The one suite that every type of output must pass. In each part one `secant deliver` serves all the receivers at once.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { linesOf, setUp } from '../sink/support/performer.js';
import { lacksKafka, sharedBrokers } from '../support/kafka.js';
import { lacks } from '../support/needs.js';
import { makeFolder, runSecant, startSecant, until } from '../support/secant.js';
import { createApplication, rulesFor } from './application.js';
import { RECEIVERS } from './receivers.js';

const AWKWARD = `'); DROP TABLE x; -- "}\\ $(id) %id% ? é 🔥`;

describe.skipIf(lacksKafka('the outputs'))('every type of output', () => {
  const names = Object.keys(RECEIVERS).filter((name) => !lacks(`the ${name} output`, ...RECEIVERS[name].programs));
  const receivers = {};
  let home;
  let brokers;

  const each = (step) => Promise.all(names.map((name) => step(receivers[name], name)));

  beforeAll(async () => {
    brokers = await sharedBrokers();
    home = mkdtempSync(join(tmpdir(), 'secant-'));
    await each(async (_, name) => {
      mkdirSync(join(home, name));
      receivers[name] = await RECEIVERS[name].create(join(home, name), brokers);
      await receivers[name].start();
    });
  });

  afterAll(async () => {
    await each(async (receiver) => {
      await receiver?.stop();
      await receiver?.close?.();
    });
    rmSync(home, { recursive: true, force: true });
  });

  async function prepare() {
    const app = await createApplication(brokers);
    const outputs = Object.fromEntries(names.map((name) => [name, { ...receivers[name].config, resumeInterval: 0.2 }]));
    const cwd = makeFolder({
      'rules.sec': rulesFor('write @control $2'),
      'outputs.yaml': JSON.stringify({
        outputs: { ...outputs, control: { type: 'file', path: 'control' } },
        routes: [{ to: names }],
      }),
    });
    const args = [...app.args, '--outputs=outputs.yaml', '--allow-exec'];
    const sent = [];
    const received = async (name) =>
      (await receivers[name].received()).filter(({ id }) => sent.some((one) => one.id === id));
    const hasAll = async (name) => new Set((await received(name)).map(({ id }) => id)).size === sent.length;
    return {
      start: (...more) => startSecant([...args, ...more], { cwd }),
      async finish() {
        const { status, stderr } = await runSecant([...args, '--until-end'], { cwd });
        expect(stderr).toMatch(/with 0 dead letters/);
        expect(status).toBe(0);
      },
      async send(count) {
        const records = Array.from({ length: count }, (_, n) =>
          app.record('write', '@control', toBytes(`${sent.length + n} ${AWKWARD}`)),
        );
        sent.push(...records.map(({ id, text }) => ({ id, text })));
        await app.send(records);
      },
      controlHasAll: () => until(() => linesOf(join(cwd, 'control')).length >= sent.length),
      allArrive: () =>
        each((_, name) =>
          until(
            () => hasAll(name),
            () => `${name} to get all`,
          ),
        ),
      /** Every receiver has every record in order, that many times over unless it drops repeats. */
      expectCopies: (copies) =>
        each(async (_, name) => {
          const expected = Array(RECEIVERS[name].dropsRepeats ? 1 : copies)
            .fill(sent)
            .flat();
          await until(
            async () => (await received(name)).length >= expected.length,
            () => `${name} to get all`,
          );
          expect.soft(await received(name), name).toEqual(expected);
        }),
    };
  }

  test('delivers each record once and in order, with its ID and its text', async () => {
    const run = await prepare();
    await run.send(150);
    await run.finish();
    await run.expectCopies(1);
  });

  test('loses nothing while its receiver is down, whether it was connected or not, and holds up no other', async () => {
    const run = await prepare();
    const suspensions = (name) => secant.stderr.split(`output ${name} is suspended`).length - 1;
    await each((receiver) => receiver.stop());
    await run.send(10);
    const secant = run.start();
    await run.controlHasAll();
    await each((_, name) =>
      until(
        () => suspensions(name) === 1,
        () => secant.stderr,
      ),
    );
    await each((receiver) => receiver.start());
    await run.allArrive();

    await each((_, name) => secant.waitFor(`output ${name} has resumed`, 'stderr'));
    await each((receiver) => receiver.stop());
    await run.send(10);
    await run.controlHasAll();
    await each((_, name) =>
      until(
        () => RECEIVERS[name].staysOpen || suspensions(name) >= 2,
        () => secant.stderr,
      ),
    );
    await each((receiver) => receiver.start());
    await run.expectCopies(1);
    expect((await secant.stop()).status).toBe(0);
  });

  test('repeats after a crash before the commit, with the same IDs', async () => {
    const run = await prepare();
    await run.send(10);
    const secant = run.start('--commit-interval=3600');
    await run.allArrive();
    await secant.stop('SIGKILL');
    await run.finish();
    await run.expectCopies(2);
  });

  test('finishes and commits at shutdown, so that the next process repeats nothing', async () => {
    const run = await prepare();
    await run.send(10);
    const secant = run.start('--commit-interval=3600');
    await run.controlHasAll();
    expect((await secant.stop()).status).toBe(0);
    await run.send(5);
    await run.finish();
    await run.expectCopies(1);
  });

  test.each(names.filter((name) => /postgres|mariadb/.test(name)))(
    "%s fills a user's own table, and a row that it refuses is the only dead letter",
    async (name) => {
      const { query, url } = receivers[name];
      await query(
        `CREATE TABLE own (k varchar(32) PRIMARY KEY, at ${name === 'mariadb' ? 'datetime' : 'timestamp'}, n integer)`,
      );
      const out = { type: 'sql', url, table: 'own', columns: { k: '%id%', at: '%time%', n: '%text%' } };
      const { act, close, deadLetters } = await setUp({ outputs: () => ({ outputs: { out } }) });
      for (const text of ['1', 'no\0number', '3']) act('write', '@out', text);
      await close();
      expect(await query("SELECT n FROM own WHERE at = '2024-03-01 10:00:00' ORDER BY n")).toEqual([
        { n: 1 },
        { n: 3 },
      ]);
      expect(deadLetters()).toMatchObject([{ kind: 'rejected', record: { text: 'no\0number' } }]);
    },
  );

  test.each(names.filter((name) => /postgres|mariadb/.test(name)))('%s checks the certificate', async (name) => {
    const { url, ca } = receivers[name];
    const shared = { type: 'sql', table: 'secure', password: 'p@ss/%', resumeRetryCount: 0 };
    const outputs = {
      trusted: { ...shared, url, tls: { ca } },
      unknown: { ...shared, url, tls: true },
      misnamed: { ...shared, url, tls: { ca, serverName: 'other.example' } },
    };
    const { act, close, deadLetters, counters } = await setUp({ outputs: () => ({ outputs }) });
    for (const output of Object.keys(outputs)) act('write', `@${output}`, 'text');
    await close();
    expect(Object.fromEntries(deadLetters().map(({ output, reason }) => [output, reason]))).toEqual({
      unknown: expect.stringMatching(/self.signed/),
      misnamed: expect.stringMatching(/does not match/),
    });
    expect(counters('trusted').delivered).toBe(1);
  });
});
