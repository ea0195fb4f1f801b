import { describe, expect, it } from 'vitest';
import { absence, everyMinute, journal, single, threshold } from '../stages/rules.js';
import { consume, createTopic, lacksKafka, produce, withAdmin } from '../support/kafka.js';
import { lacks } from '../support/needs.js';
import { runSecant } from '../support/secant.js';
import { makeApp, stamped } from './app.js';

const EVENT_CLOCK = { flags: ['--clock=event'] };
const WORDS = ['fail', 'down', 'fail', 'up', 'down', 'fail', 'noise'];
const log = (count) => Array.from({ length: count }, (_, i) => stamped(i, `${WORDS[i % 7]} host${(i * i) % 23}`));

describe.skipIf(lacksKafka('secant stream --until-end'))('secant stream --until-end', () => {
  it('gives the alerts of a file run, from several processes, and the same IDs on a replay', async () => {
    const app = await makeApp(`${threshold(3, 90)}\n${absence(30)}\n${everyMinute}`, { inputs: 3, ...EVENT_CLOCK });
    const lines = log(3000);
    const part = (partition) => lines.filter((_, i) => i % 3 === partition);
    await Promise.all([0, 1, 2].map((partition) => app.send(part(partition), partition)));
    const file = ['--conf=rules.sec', '--input=-', '--clock=event', '--notail'];
    const { stdout } = await runSecant(file, { cwd: app.folder, input: `${lines.join('\n')}\n` });
    const expected = stdout.trimEnd().split('\n').sort();
    expect(expected.length).toBeGreaterThan(500);

    await Promise.all([app.run('--partitions=5'), app.run('--partitions=5')]);
    expect(await app.texts()).toEqual(expected);

    await app.run(`--app-id=${app.id}-again`, '--partitions=2', '--max-waiting-bytes=2048');
    const ids = (records) => records.map(({ id }) => id).sort();
    const again = (await consume(app.brokers, `${app.id}-again.actions`)).map(({ value }) => JSON.parse(value));
    expect(ids(again)).toEqual(ids(await app.records()));
    expect(new Set(ids(again)).size).toBe(expected.length);
  });

  it('stops the clock at the last event, carries on in a later run, and purges what it has handled', async () => {
    const rules = `${absence(10)}\n${single('SEC_STARTUP', 'write - started')}`;
    const app = await makeApp(rules, { flags: ['--clock=event', '--intevents'] });
    await app.send([stamped(0, 'down a'), stamped(5, 'down b'), stamped(12, 'noise')]);
    await app.run();
    expect(await app.texts()).toEqual(['a stayed down', 'started']);

    await app.send([stamped(40, 'noise')], 0);
    await app.send([stamped(14, 'up b')], 1);
    await app.run();
    expect(await app.texts()).toEqual(['a stayed down', 'b came back', 'started']);
    const byText = Object.fromEntries((await app.records()).map((record) => [record.text, record]));
    expect(byText['a stayed down']).toMatchObject({
      time: '2024-12-10T07:00:11Z',
      cause: { topic: app.topic, partition: 0, offset: '0', timer: true },
    });
    expect(byText['b came back'].cause).toEqual({ topic: app.topic, partition: 1, offset: '0' });
    const shuffle = await withAdmin(app.brokers, (admin) => admin.fetchTopicOffsets(`${app.id}.shuffle`));
    expect(shuffle.filter(({ low }) => low === '0')).toEqual([]);
  });

  it('starts at the end of a topic unless told otherwise, and only the first time', async () => {
    const app = await makeApp(single('ping (\\S+)', 'write - $1'));
    await app.send(['ping old']);
    expect(await app.attempt()).toMatchObject({ status: 0, stderr: expect.stringContaining('--from-beginning') });
    await app.send(['ping new'], 1);
    await app.run();
    expect(await app.texts()).toEqual(['new']);
  });

  it('reads topic lists and patterns, each with its context, and writes synthetic events', async () => {
    const rules = ['AUTH', 'WEB'].map((name) => single('^ping (\\S+)', `event ${name} $1`, `context=[${name}]\n`));
    const app = await makeApp([...rules, single('^(?:AUTH|WEB) \\S+ from (\\S+)|^[AW]', 'write - $0')].join('\n'));
    await app.send(['ping a']);
    await produce(app.brokers, await createTopic(app.brokers, `${app.id}-web1`), ['ping w']);
    await app.run(`--topic=${app.topic}=AUTH`, `--topic-pattern=${app.id}(?=.)(?:-web\\d|\\..*)=WEB`);
    expect(await app.texts()).toEqual(['AUTH a', 'WEB w']);
    const events = await app.records('events');
    expect(events.map(({ action, text }) => `${action} ${text}`).sort()).toEqual(['event AUTH a', 'event WEB w']);
  });

  it('keeps a multi-line buffer for each record key, across a restart', async () => {
    const rules = 'type=Single\nptype=RegExp2\npattern=^first (\\S+)\\nsecond (\\S+)$\ndesc=d\naction=write - $1 $2\n';
    const app = await makeApp(rules, { flags: ['--buffers=key'] });
    await app.send(['a:first a1', 'b:first b1', 'a:second a2'], 0, { keyDelimiter: ':' });
    await app.run();
    await app.send(['c:second c2', 'b:second b2'], 0, { keyDelimiter: ':' });
    await app.run();
    expect(await app.texts()).toEqual(['a1 a2', 'b1 b2']);
  });

  it.skipIf(lacks('Perl on Kafka', 'perl'))('restores Perl globals and modules', async () => {
    const rules = [
      single('SEC_STARTUP', 'eval %ok (require POSIX)'),
      single('count', 'lcall %n -> (sub { POSIX::floor(++$::seen * 1.5) }); write - seen %n'),
    ];
    const app = await makeApp(rules.join('\n'), { flags: ['--intevents'] });
    await app.send(['count', 'count']);
    await app.run();
    await app.send(['count'], 1);
    await app.run();
    expect(await app.texts()).toEqual(['seen 1', 'seen 3', 'seen 4']);
  });

  it('runs scripts and spawn only with --allow-exec, and lets them take no time', async () => {
    const script =
      'type=SingleWithScript\nptype=RegExp\npattern=check (\\d+)\nscript=sleep 0.1; test $1 -gt 5\ndesc=d\n';
    const rules = `${script}action=add JOURNAL big\naction2=add JOURNAL small\n\n${single('ask', 'spawn echo note child')}\n${journal}`;
    const app = await makeApp(rules);
    await app.send(['check 9', 'note a', 'check 1', 'ask', 'note b', 'report']);
    const refused = await app.attempt();
    expect(refused.status).toBe(1);
    expect(refused.stderr).toMatch(/rules\.sec:\d+: .*--allow-exec/s);
    await app.run('--allow-exec');
    const written = (await app.records()).filter(({ action }) => action === 'write');
    expect(written.map(({ text }) => text)).toEqual(['big\na\nsmall\nchild\nb']);
  });

  it('sets aside what it cannot decode or send, with the reason, and goes on', async () => {
    const rules = `${single('echo (\\S+)', 'write - $1 $1 $1')}\n${threshold(2)}`;
    const app = await makeApp(rules, { flags: ['--format=json'] });
    const lines = ['fail a', `echo ${'x'.repeat(500_000)}`, 'fail a'].map((message) => JSON.stringify({ message }));
    await app.send(['{not json', ...lines]);
    await app.run();
    expect(await app.texts()).toEqual(['many from a']);
    const [undecodable, oversized, ...rest] = await app.deadLetters();
    expect(undecodable).toMatchObject({ value: '{not json', headers: { 'secant.kind': 'undecodable' } });
    expect(undecodable.headers).toMatchObject({ 'secant.topic': app.topic, 'secant.offset': '0' });
    expect(oversized.headers).toMatchObject({ 'secant.kind': 'oversized', 'secant.offset': '2' });
    expect(rest).toEqual([]);
  });

  it('handles lines with no time, or one far ahead, at the time of their partition', async () => {
    const app = await makeApp(single('ping (\\S+)', 'write - $1 %.hmsstr'), EVENT_CLOCK);
    await app.send(['ping first', stamped(7, 'ping timed'), '2999-01-01T00:00:00Z ping future', 'ping last']);
    await app.send(['ping never'], 1);
    await app.run();
    expect(await app.texts()).toEqual(['first', 'future', 'last', 'timed'].map((word) => `${word} 07:00:07`));
    expect(await app.deadLetters()).toMatchObject([{ value: 'ping never', headers: { 'secant.kind': 'untimed' } }]);
  });

  it('drops the byte-order mark and the CR that a file from Windows leaves in its records', async () => {
    const app = await makeApp(single('^ping (.*)$', 'write - <$1>'));
    await app.send('\ufeffping a\r\nping b\r\n');
    await app.run();
    expect(await app.texts()).toEqual(['<a>', '<b>']);
  });

  it('reports records that were deleted before it read them', async () => {
    const app = await makeApp(single('ping (\\S+)', 'write - $1'));
    await app.run();
    await app.send(['ping a', 'ping b', 'ping c']);
    await withAdmin(app.brokers, async (admin) => {
      await admin.fetchTopicOffsets(app.topic);
      await admin.deleteTopicRecords({ topic: app.topic, partitions: [{ partition: 0, offset: '2' }] });
    });
    expect((await app.run()).stderr).toContain('2 records were deleted before they were read');
    expect(await app.texts()).toEqual(['c']);
  });
});
