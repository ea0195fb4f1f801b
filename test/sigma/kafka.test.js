import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { START } from '../stages/simulation.js';
import { makeApp } from '../stream/app.js';
import { consume, createTopic, eventually, lacksKafka } from '../support/kafka.js';
import { createRandom } from '../support/random.js';
import { runSecant, writeFiles } from '../support/secant.js';
import { DETECTIONS, randomCorrelation, randomEvents, TYPES } from './naive-correlations.js';
import { correlation, counting, detection, yamlOf } from './rule-text.js';

const ROUNDS = 4;

it.skipIf(lacksKafka('Sigma on Kafka'))(
  'every type of correlation gives the alerts of a file run through kill -9, and deliver sends them',
  { timeout: 180_000 },
  async () => {
    const random = createRandom(1);
    const events = randomEvents(random, START / 1000, 3000);
    const firing = (type) => {
      const made = randomCorrelation(random, type, type);
      return made.expected(events).length >= 10 ? made : firing(type);
    };
    const made = TYPES.map(firing);
    const chain = [counting('inner', ['p']), correlation('outer', { type: 'temporal_ordered', rules: ['inner', 'q'] })];
    const rules = yamlOf([
      ...DETECTIONS,
      detection('s', { kind: 's' }, { author: 'Ann' }),
      ...chain,
      ...made.map(({ document }) => document),
    ]);
    const follow = 'type=Single\nwhere=sigma.id == "outer"\ndesc=d\naction=write @soc then $+{event!user}\n';
    const files = {
      'rules.yml': rules,
      'outputs.yaml': 'outputs: { soc: { type: file, path: sent, template: "%msg%" } }',
    };
    const sigma = ['--sigma=rules.yml', '--sigma-output=soc'];
    const reading = ['--format=json', '--clock=event'];
    const app = await makeApp(follow, { inputs: 3, files, flags: [...sigma, ...reading, '--kafka-session-timeout=2'] });
    // The milliseconds give the events of a second one order, whatever partitions they are on.
    const lines = events.map(({ time, ...fields }, index) => {
      const before = index - events.findIndex((event) => event.time === time);
      return JSON.stringify({ '@timestamp': new Date(time * 1000 + before).toISOString(), ...fields });
    });

    const send = (round) => {
      const share = lines.filter((_, index) => Math.floor((index * ROUNDS) / lines.length) === round);
      return Promise.all(
        [0, 1, 2].map((at) =>
          app.send(
            share.filter((_, index) => index % 3 === at),
            at,
          ),
        ),
      );
    };
    await send(0);
    for (let round = 1, seen = 0; round < ROUNDS; round++) {
      const pod = await app.start(['--from-beginning', '--partitions=4']);
      const before = seen;
      seen = await eventually(async () => {
        const { length } = (await app.records()).filter(({ rule }) => TYPES.includes(rule));
        return length > before && length;
      }, 'more alerts');
      await send(round);
      await pod.stop('SIGKILL');
    }
    await app.run();

    const records = await app.records();
    const naive = made.flatMap(({ expected }) => expected(events));
    const timed = records
      .filter(({ rule }) => TYPES.includes(rule))
      .map(({ time, text }) => `${Date.parse(time) / 1000} ${text}`);
    expect(timed.sort()).toEqual(naive.sort());
    expect(records.find(({ rule }) => rule === 's').labels).toEqual({ title: 's', author: 'Ann' });

    const common = [...sigma, '--conf=rules.sec', '--outputs=outputs.yaml'];
    const sent = () => readFileSync(join(app.folder, 'sent'), 'utf8').trimEnd().split('\n');
    const delivery = ['deliver', ...common, `--brokers=${app.brokers}`, `--app-id=${app.id}`, '--until-end'];
    expect(await runSecant(delivery, { cwd: app.folder })).toMatchObject({ status: 0 });
    const delivered = sent();
    await runSecant([...common, ...reading, '--input=-', '--notail'], {
      cwd: app.folder,
      input: `${lines.join('\n')}\n`,
    });
    expect(delivered.toSorted()).toEqual(sent().slice(delivered.length).sort());
    expect(delivered.filter((text) => text.startsWith('then')).length).toBeGreaterThan(5);
  },
);

it.skipIf(lacksKafka('Sigma on Kafka'))(
  'a process with a faulty file runs the last good rules, though they are too large for one record',
  { timeout: 120_000 },
  async () => {
    const random = createRandom(1);
    const noise = () => random.several(300, 300, () => random.between(0, 36 ** 5).toString(36)).join('');
    const fileOf = (index) => [
      `rules/${index}.yml`,
      yamlOf([detection(`d${index}`, undefined, { description: noise() })]),
    ];
    const files = Object.fromEntries(Array.from({ length: 200 }, (_, index) => fileOf(index)));
    const app = await makeApp('# none', { files, flags: ['--sigma=rules', '--format=json'] });
    const config = { 'max.message.bytes': '100000', 'cleanup.policy': 'compact' };
    await createTopic(app.brokers, `${app.id}.state`, { partitions: 1, config });
    expect((await app.run('--partitions=1')).stderr).not.toContain('too large');
    const keys = (await consume(app.brokers, `${app.id}.state`)).map(({ key }) => key);
    expect(keys).toContain('r/version/2');

    writeFiles(app.folder, Object.fromEntries(Object.keys(files).map((path) => [path, 'title: ['])));
    writeFiles(app.folder, { 'rules/new.yml': yamlOf([detection('new')]) });
    await app.send(['{"kind":"d7"}', '{"kind":"new"}']);
    expect((await app.run('--partitions=1')).stderr).toContain('loaded the 200 rules that the application ran last');
    expect(await app.texts()).toEqual(['d7 {"kind":"d7"}']);
  },
);
