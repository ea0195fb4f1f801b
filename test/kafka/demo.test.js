import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { lacksKafka, sharedBrokers, withAdmin } from '../support/kafka.js';

const node = (args, env) => promisify(execFile)(process.execPath, args, { env: { ...process.env, ...env } });

describe('npm run demo:kafka', () => {
  test.skipIf(lacksKafka('the Kafka demo'))(
    'shows the alerts of the file demo, and leaves no topic behind',
    async () => {
      const brokers = await sharedBrokers();
      const { stdout } = await node(['scripts/demo-kafka.js'], { KAFKA_BROKERS: brokers });
      const replay = ['--conf=examples/demo/*.sec', '--input=examples/demo/sample.log', '--clock=event', '--notail'];
      const records = (await node(['bin/secant.js', 'run', ...replay, '--dry-run'])).stdout.trim().split('\n');
      const [, app, shown] = /alerts on the topic (\S+)\.actions\n(.*?)\n\n/s.exec(stdout);
      expect(shown.split('\n').sort()).toEqual(records.map((record) => JSON.parse(record).text).sort());
      expect(stdout).toMatch(/^secant_rule_matches_total\{rule="ssh\.sec:.*\} [1-9]/m);
      expect((await withAdmin(brokers, (admin) => admin.listTopics())).filter((name) => name.startsWith(app))).toEqual(
        [],
      );
    },
  );

  test('says in one line that Java is missing', async () => {
    await expect(node(['scripts/demo-kafka.js'], { PATH: '', KAFKA_BROKERS: '' })).rejects.toMatchObject({
      code: 1,
      stderr: 'demo: java not found: install Java 17 or later, or set KAFKA_BROKERS to an existing broker\n',
    });
  });
});
