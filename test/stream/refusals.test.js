import { describe, expect, it } from 'vitest';
import { chooseVersion } from '../../src/runtime/stream/group/leader.js';
import { threshold } from '../stages/rules.js';
import { createTopic, freePorts, lacksKafka, produce, withAdmin } from '../support/kafka.js';
import { makeFolder, runSecant } from '../support/secant.js';
import { makeApp } from './app.js';

const lastLine = ({ stderr }) => stderr.trimEnd().split('\n').at(-1);

describe('secant stream, before it connects', () => {
  it.each([
    [['--topic=logs'], 2, /--app-id=NAME/],
    [['--app-id=a b', '--topic=logs'], 2, /may hold only/],
    [['--app-id=a'], 2, /no input is named/],
    [['--app-id=a', '--topic=logs.*'], 2, /use --topic-pattern/],
    [['--app-id=a', '--topic-pattern=('], 2, /--topic-pattern: /],
    [['--app-id=a', '--topic=a.actions'], 2, /own topic/],
    [['--app-id=a', '--topic=logs'], 1, /127\.0\.0\.1/],
  ])('refuses %j in one line', async (flags, status, message) => {
    const [port] = await freePorts(1);
    const args = ['stream', '--conf=rules.sec', `--brokers=127.0.0.1:${port}`, '--kafka-connect-timeout=0.5', ...flags];
    const result = await runSecant(args, { cwd: makeFolder({ 'rules.sec': threshold() }) });
    expect(result.status).toBe(status);
    expect(lastLine(result)).toMatch(message);
    expect(result.stderr).not.toMatch(/^\s+at /m);
  });
});

describe.skipIf(lacksKafka('the checks of secant stream'))('secant stream', () => {
  it('refuses a topic that does not exist', async () => {
    const app = await makeApp(threshold());
    expect(lastLine(await app.attempt(`--topic=${app.id}-typo`))).toMatch(/there is no topic app-\w+-typo/);
  });

  it('refuses a shuffle topic that retention could empty', async () => {
    const app = await makeApp(threshold());
    await createTopic(app.brokers, `${app.id}.shuffle`);
    expect(lastLine(await app.attempt())).toMatch(/events could be deleted unread: set retention\.ms=-1/);
  });

  it('refuses newer state, and another number of partitions however it came about', async () => {
    const app = await makeApp(threshold());
    await app.send(['fail a']);
    await app.run('--partitions=2');
    expect(lastLine(await app.attempt('--partitions=3'))).toMatch(/--partitions=3, but topic \S+ has 2 partitions/);

    await produce(app.brokers, `${app.id}.state`, ['c/efuture|3={}'], { partition: 1, keyDelimiter: '|' });
    const newer = await app.attempt();
    expect(newer.status).toBe(1);
    expect(lastLine(newer)).toMatch(/has format 3, and this release reads format 2/);
    await produce(app.brokers, `${app.id}.state`, ['c/efuture|'], { partition: 1, keyDelimiter: '|', args: ['-Z'] });

    const grow = (suffix) => {
      const topicPartitions = [{ topic: `${app.id}.${suffix}`, count: 3 }];
      return withAdmin(app.brokers, (admin) => admin.createPartitions({ topicPartitions }));
    };
    await grow('shuffle');
    expect(lastLine(await app.attempt())).toMatch(/has 3 partitions and \S+ has 2; their number must never change/);
    await grow('state');
    expect(lastLine(await app.attempt())).toMatch(/spread over 2 partitions, and now there are 3/);
  });
});

describe('the version of the rules that a group runs', () => {
  const member = (loadedAt, ...versions) => ({ versions, loadedAt, topics: {} });

  it('changes once an edit has reached every process', () => {
    expect(chooseVersion([member(9, 'new', 'old'), member(9, 'new', 'old'), member(1, 'old')])).toBe('old');
    expect(chooseVersion([member(9, 'new', 'old'), member(9, 'new', 'old')])).toBe('new');
  });

  it('changes at the midpoint of a rolling update', () => {
    expect(chooseVersion([member(1, 'old'), member(1, 'old'), member(9, 'new')])).toBe('old');
    expect(chooseVersion([member(1, 'old'), member(9, 'new')])).toBe('new');
  });
});
