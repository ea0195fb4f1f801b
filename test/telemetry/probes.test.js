import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createTopic, lacksKafka, sharedBrokers, uniqueName } from '../support/kafka.js';
import { makeFolder, startSecant, until, writeFiles } from '../support/secant.js';

const RULES = 'type=Single\nptype=SubStr\npattern=x\ndesc=x\naction=write - x\n';

describe.skipIf(lacksKafka('the probes'))('the probes, against a real broker', () => {
  test('a stalled consumer is unhealthy; one that is cut off from the brokers is only not ready', async () => {
    const brokers = await sharedBrokers();
    const app = uniqueName('probes');
    const topic = await createTopic(brokers, `${app}-logs`);
    const cwd = makeFolder({ 'r.sec': RULES, hold: '' });
    const env = {
      NODE_OPTIONS: `--import=${new URL('hold-requests.js', import.meta.url)}`,
      HOLD_FILE: join(cwd, 'hold'),
    };
    const flags = ['--conf=r.sec', `--brokers=${brokers}`, `--app-id=${app}`, '--http=0', '--stall-timeout=1'];
    const start = async (...args) => {
      const [url] = await startSecant([...args, ...flags], { cwd, env }).waitFor(/http:\/\/[\d.:]+/, 'stderr');
      const probe = async (path) => fetch(url + path).then(async (answer) => `${answer.status} ${await answer.text()}`);
      let last;
      const says = (path, wanted) =>
        until(
          async () => {
            last = await probe(path);
            return wanted.test(last);
          },
          () => `${args[0]} ${path}: ${last}`,
        );
      return { probe, says };
    };
    const [stream, deliver] = await Promise.all([
      start('stream', `--topic=${topic}`, '--partitions=1', '--kafka-session-timeout=3'),
      start('deliver'),
    ]);
    const bothSay = (path, wanted) => Promise.all([stream, deliver].map(({ says }) => says(path, wanted)));
    await bothSay('/readyz', /^200/);
    writeFiles(cwd, { hold: 'fetches' });
    await bothSay('/healthz', /^503 .* for \d+ s/);
    writeFiles(cwd, { hold: '' });
    await bothSay('/readyz', /^200/);
    writeFiles(cwd, { hold: 'all' });
    await stream.says('/readyz', /^503 the brokers have not answered/);
    expect(await stream.probe('/healthz')).toBe('200 ok\n');
  });
});
