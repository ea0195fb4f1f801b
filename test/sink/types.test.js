import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { makeFolder, until } from '../support/secant.js';
import { daemon, makeCertificate } from './support/daemon.js';
import { linesOf, setUp } from './support/performer.js';
import { rsyslog, terminal, webhook } from './support/servers.js';

/** One output, `out`. `keys` gets the function that makes paths in the test's folder. */
async function withOutput(keys, options) {
  const outputs = (path) => ({ outputs: { out: { resumeInterval: 0.01, ...keys(path) } } });
  const run = await setUp({ outputs, ...options });
  return { ...run, send: (text, more) => run.act('write', '@out', text, more) };
}

describe('file', () => {
  test('a templated path stays in its folder, with few files open', async () => {
    const keys = (path) => ({
      type: 'file',
      path: path('logs/%$year%/%operation%.log'),
      dynaFileCacheSize: 2,
      sync: true,
    });
    const { send, path, close, deadLetters } = await withOutput(keys);
    for (const operation of ['a', 'b', 'x'.repeat(300), '../../up', 'a']) send(`for ${operation}`, { operation });
    await close();
    expect(readdirSync(path('logs/2024'))).toEqual(['.._.._up.log', 'a.log', 'b.log']);
    expect(linesOf(path('logs/2024/a.log'))).toEqual(['for a', 'for a']);
    expect(deadLetters()).toMatchObject([{ kind: 'rejected', reason: expect.stringMatching(/too long/) }]);
  });

  test('a label stays in the folder too, and is kept in a dead letter', async () => {
    const keys = (path) => ({ type: 'file', path: path('logs/%labels.team%.log'), template: '%status% %labels%' });
    const { send, path, close, deadLetters } = await withOutput(keys);
    for (const team of ['../up', 'x'.repeat(300)]) send('', { labels: { team }, resolved: true });
    await close();
    expect(linesOf(path('logs/.._up.log'))).toEqual(['resolved {"team":"../up"}']);
    expect(deadLetters()).toMatchObject([{ record: { labels: { team: 'x'.repeat(300) }, status: 'resolved' } }]);
  });

  test('the size limit rotates, and keeps so many old files', async () => {
    const keys = (path) => ({ type: 'file', path: path('d/f'), sizeLimit: 4, keep: 2, fileCreateMode: '0600' });
    const { send, path, close } = await withOutput(keys);
    for (const text of '1234567') send(text);
    await close();
    expect(readdirSync(path('d')).map((name) => linesOf(path(`d/${name}`)).join(''))).toEqual(['7', '56', '34']);
    expect(statSync(path('d/f')).mode & 0o777).toBe(0o600);
  });

  test('the size limit runs a command with the path', async () => {
    const sizeLimitCommand = ['sh', '-c', 'cat "$0" >>"$0.all"; rm "$0"'];
    const { send, path, close } = await withOutput((path) => ({
      type: 'file',
      path: path('f'),
      sizeLimit: 4,
      sizeLimitCommand,
    }));
    for (const text of '12345') send(text);
    await close();
    expect([linesOf(path('f.all')).join(''), linesOf(path('f'))]).toEqual(['1234', ['5']]);
  });

  test('a moved file is let go of on reopen', async () => {
    const { send, path, close, performer, counters } = await withOutput((path) => ({ type: 'file', path: path('f') }));
    send('old');
    await until(() => counters('out').queued === 0);
    renameSync(path('f'), path('moved'));
    performer.reopen();
    send('new');
    await close();
    expect([linesOf(path('moved')), linesOf(path('f'))]).toEqual([['old'], ['new']]);
  });

  test('a named pipe gets what waited for its reader', async () => {
    const { send, path, counters } = await withOutput((path) => ({ type: 'file', path: path('pipe') }));
    execFileSync('mkfifo', [path('pipe')]);
    for (let n = 0; n < 100; n++) send(`${n}`.padEnd(2000));
    await until(() => counters('out').suspended);
    const reader = daemon('sh', ['-c', `exec cat <${path('pipe')} >${path('copy')}`], () => true);
    onTestFinished(reader.stop);
    await reader.start();
    await until(() => linesOf(path('copy')).length === 100);
  });
});

describe.skipIf(lacks('terminals', 'script', 'utmpdump', 'who'))('terminals', () => {
  test.each(['user', 'file'])('a %s output shows no control character', async (type) => {
    const session = await terminal(makeFolder());
    onTestFinished(session.close);
    session.logIn('oncall');
    const keys = type === 'user' ? { users: '*', utmp: session.utmp } : { path: session.device };
    const { send } = await withOutput(() => ({ type, ...keys }));
    send('a\x1b[2J\x07\rb\xc2\x9bc \xc3\xa9');
    await until(() => session.screen().includes('a[2Jbc é'), session.screen);
  });

  test('a user output leaves other users alone', async () => {
    const session = await terminal(makeFolder());
    onTestFinished(session.close);
    session.logIn('guest');
    const { send, deadLetters } = await withOutput(() => ({
      type: 'user',
      users: 'a, b',
      utmp: session.utmp,
      resumeRetryCount: 0,
    }));
    send('private');
    expect((await until(() => deadLetters()[0])).reason).toBe('nobody is logged in as a or b');
  });
});

describe.skipIf(lacks('the syslog output', 'rsyslogd', 'openssl'))('syslog', () => {
  const folder = mkdtempSync(join(tmpdir(), 'secant-'));
  let server;
  beforeAll(async () => {
    server = await rsyslog(folder);
    await server.start();
  });
  afterAll(async () => {
    await server?.stop();
    rmSync(folder, { recursive: true });
  });

  /** What rsyslogd made of the text. A second message shows that nothing more is to come. */
  async function through(keys, text, more) {
    const before = server.messages().length;
    const target = keys.target.replace('HOST', `127.0.0.1:${keys.tls ? server.securePort : server.port}`);
    const { send } = await withOutput(() => ({ type: 'syslog', ...keys, target, tls: keys.tls && { ca: server.ca } }));
    send(text, more);
    send('the end');
    await until(() => server.messages().slice(before).at(-1)?.text.includes('the end'));
    return server.messages().slice(before, -1);
  }

  const LONG = 'compressible '.repeat(20).trim();
  const FORGED = 'one\n<0>Mar  1 10:00:00 evil forged: two';
  const ESCAPED = FORGED.replace('\n', '#012');

  test.each([
    [{ target: '@HOST' }, FORGED, [ESCAPED]],
    [{ target: '@@HOST' }, FORGED, [ESCAPED]],
    [{ target: '@@HOST', tls: true, format: 'rfc5424' }, 'caf\xc3\xa9', ['café']],
    [{ target: '@@(o)HOST', multiline: 'keep' }, FORGED, [FORGED]],
    [{ target: '@@HOST', multiline: 'space' }, 'a\r\nb', ['a b']],
    [{ target: '@@HOST', multiline: 'split' }, FORGED, FORGED.split('\n')],
    [{ target: '@(z9)HOST' }, LONG, [LONG]],
    [{ target: '@@(z5)HOST' }, LONG, [LONG]],
  ])('%j carries the text in its frame', async (keys, text, expected) => {
    const got = await through(keys, text);
    expect(got.map((message) => [message.pri, message.tag, message.text.trim()])).toEqual(
      expected.map((one) => [13, 'secant', one]),
    );
  });

  test.each(['rfc3164', 'rfc5424'])('%s has a priority, tag and host for each message', async (format) => {
    const keys = {
      target: '@@HOST',
      format,
      facility: 'local4',
      tag: '%operation%',
      host: '%operation%of:%operation:1:2%',
    };
    expect(await through(keys, '<user.crit>text', { operation: 'a b\n' })).toMatchObject([
      {
        pri: 162,
        tag: 'a_b_',
        host: format === 'rfc3164' ? 'a_b_of_a' : 'a_b_of:a_',
        text: expect.stringMatching(/^ ?text$/),
      },
    ]);
  });

  test('JSON and CEF escape the text', async () => {
    const [json] = await through({ target: '@@HOST', format: 'json' }, '"}\n', {
      labels: { team: '"}\n'.repeat(5000) },
      resolved: true,
    });
    const labels = { team: '"}\n'.repeat(67).slice(0, 200) };
    expect(JSON.parse(json.text)).toMatchObject({
      id: json.id,
      rule: 'test.sec:rule',
      text: '"}',
      labels,
      status: 'resolved',
    });
    const [cef] = await through({ target: '@@HOST', format: 'cef' }, 'a=b\\\nc', { operation: 'x|y' });
    expect(cef.text).toMatch(
      /^ CEF:0\|Secant\|Secant\|1\|test.sec:rule\|x\\\|y\|3\|rt=1709287200000 externalId=\w+ msg=a\\=b\\\\\\nc$/,
    );
  });

  test("a text past the receiver's limit goes as several whole messages", async () => {
    const got = await through({ target: '@@HOST', format: 'rfc5424' }, '\xe2\x82\xac'.repeat(7001));
    expect(new Set(got.map(({ id }) => id)).size).toBe(1);
    expect(got.map(({ text }) => text).join('')).toBe('€'.repeat(7001));
  });

  test('a certificate that is not trusted gets nothing', async () => {
    const keys = { type: 'syslog', target: `@@127.0.0.1:${server.securePort}`, tls: true, resumeRetryCount: 0 };
    const { send, deadLetters } = await withOutput(() => keys);
    send('secret');
    expect((await until(() => deadLetters()[0])).reason).toMatch(/self.signed/);
  });

  test('only what is long, and gains by it, is compressed', async () => {
    const socket = createSocket('udp4');
    onTestFinished(() => socket.close());
    const starts = [];
    await once(socket.on('message', (data) => starts.push(`${data}`[0])).bind(0, '127.0.0.1'), 'listening');
    const { send } = await withOutput(() => ({
      type: 'syslog',
      target: `@(z9)[127.0.0.1]:${socket.address().port}`,
      host: 'h',
    }));
    for (const text of ['a'.repeat(30), 'a'.repeat(31), 'The quick brown fox jumps over lazy dogs']) send(text);
    await until(() => starts.length === 3);
    expect(starts).toEqual(['<', 'z', '<']);
  });
});

describe('program', () => {
  const withScript = (script, keys) =>
    withOutput((path) => ({ type: 'program', binary: ['sh', '-c', `cd ${path('')}; ${script}`, 'script'], ...keys }));

  test('a script gets one line for each message, also from /dev/stdin, and then the end of input', async () => {
    const { send, path, close } = await withScript('cat /dev/stdin >got; echo closed >>got');
    for (const text of ['one', 'two\nlines']) send(text);
    await close();
    expect(linesOf(path('got'))).toEqual(['one', 'two#012lines', 'closed']);
  });

  test('a message is sent again after an error, an exit or silence, but dots keep the wait going', async () => {
    const script = `echo start >>got; echo OK; while read -r line; do echo "$line" >>got
      if mkdir "seen-$line" 2>/dev/null; then case $line in
        error) echo 'not now'; continue;; exit) exit 1;; silence) continue;;
        dots) for i in 1 2 3 4 5 6 7 8 9 10 11 12; do printf .; sleep 0.1; done;; esac; fi
      echo OK; done`;
    const { send, path, close } = await withScript(script, { confirmMessages: true, confirmTimeout: 1000 });
    for (const text of ['error', 'exit', 'silence', 'dots']) send(text);
    await close();
    expect(linesOf(path('got')).join(' ')).toBe('start error error exit start exit silence start silence dots');
  });

  test('a transaction whose commit fails is sent again, from the last commit on', async () => {
    const script = `echo OK; while read -r line; do echo "$line" >>got; case $line in
      'BEGIN TRANSACTION') echo OK;; 'COMMIT TRANSACTION') mkdir once 2>/dev/null && echo failed || echo OK;;
      b) echo PREVIOUS_COMMITTED;; *) echo DEFER_COMMIT;; esac; done`;
    const { send, path, close } = await withScript(script, { confirmMessages: true, useTransactions: true });
    for (const text of ['a', 'b', 'COMMIT TRANSACTION']) send(text);
    await close();
    const rest = ['b', '#103OMMIT TRANSACTION', 'COMMIT TRANSACTION'];
    expect(linesOf(path('got'))).toEqual(['BEGIN TRANSACTION', 'a', ...rest, 'BEGIN TRANSACTION', ...rest]);
  });

  test('a pool passes over a blocked child', async () => {
    const script = 'echo OK; while read -r line; do [ $line = block ] && read -r _; echo $line >>got; echo OK; done';
    const keys = { confirmMessages: true, confirmTimeout: 600_000, queue: { workerThreads: 2, dequeueBatchSize: 1 } };
    const { send, path, counters } = await withOutput(
      (at) => ({ type: 'program', binary: ['sh', '-c', `cd ${at('')}; ${script}`], ...keys }),
      { settings: { shutdownTimeout: 0 } },
    );
    for (const text of ['block', 'a', 'b', 'c']) send(text);
    await until(() => counters('out').delivered === 3);
    expect(linesOf(path('got'))).toEqual(['a', 'b', 'c']);
  });

  test('a child that stays after the end of input gets SIGTERM, and then SIGKILL', async () => {
    const script =
      "trap 'echo term >>got' TERM; echo $$ >got; cat >>got; echo end >>got; while :; do sleep 0.05; done 2>/dev/null";
    const { send, path, close } = await withScript(script, { closeTimeout: 700 });
    send('text');
    await close();
    const [pid, ...rest] = linesOf(path('got'));
    expect(rest).toEqual(['text', 'end', 'term']);
    expect(() => process.kill(Number(pid), 0)).toThrow('ESRCH');
  });

  test('perMessage gives the text as one argument, and retries on a failing status', async () => {
    const { send, path, close } = await withScript('mkdir once 2>/dev/null && exit 1; echo "$#:$1" >>got', {
      perMessage: true,
    });
    send('a; $(id) *');
    await close();
    expect(linesOf(path('got'))).toEqual(['1:a; $(id) *']);
  });

  test('a program that cannot start is a failure', async () => {
    const { send, deadLetters } = await withOutput(() => ({
      type: 'program',
      binary: './no-such-program -x',
      resumeRetryCount: 0,
    }));
    send('text');
    expect((await until(() => deadLetters()[0])).reason).toMatch(/no-such-program ENOENT/);
  });
});

describe('http', () => {
  async function withHook(keys, options) {
    const hook = await webhook(options);
    await hook.start();
    onTestFinished(hook.stop);
    return { ...hook, ...(await withOutput(() => ({ type: 'http', ...keys, url: hook.url + (keys.url ?? '/') }))) };
  }

  test('log text stays inside the path, the query, a header and the JSON body', async () => {
    const text = '"},\r\nX-Evil: 1\r\n\r\n/../?a=b&c#\\';
    const keys = {
      url: '/in/%operation%/a%20b?q=%text%',
      headers: { 'X-Text': '%text%' },
      template: '{"text": "%text%"}',
    };
    const { send, close, requests } = await withHook(keys);
    send(text, { operation: '..' });
    await close();
    const [{ url, headers, body }] = requests;
    const parsed = new URL(url, 'http://localhost');
    expect([parsed.pathname, [...parsed.searchParams]]).toEqual(['/in/_/a%20b', [['q', text]]]);
    expect([headers['x-evil'], headers['x-text']]).toEqual([undefined, text.replace(/[\r\n]/g, ' ')]);
    expect(JSON.parse(body)).toEqual({ text });
  });

  test('so does a label, alone or in the object of all labels, whatever the encoding', async () => {
    const team = '"},\r\nX-Evil: 1\r\n\r\n/../?a=b&c#\\%text% ';
    const keys = {
      url: '/in/%labels.up%?q=%labels.team%',
      headers: { 'X-Status': '%status% %labels.up% %labels.team:1:9%' },
      template: '{"team": "%labels.team%", "all": %labels%, "none": "%labels.constructor%", "text": "%labels:::json%"}',
    };
    const { send, close, requests } = await withHook(keys);
    for (const text of ['valid', '\xff']) send(text, { labels: { team: `${team}\xc3\xa9`, up: '..' }, resolved: true });
    await close();
    expect(requests).toHaveLength(2);
    const all = { team: `${team}é`, up: '..' };
    for (const { url, headers, body } of requests) {
      const parsed = new URL(url, 'http://localhost');
      expect([parsed.pathname, [...parsed.searchParams]]).toEqual(['/in/_', [['q', all.team]]]);
      expect(headers['x-status']).toBe('resolved .. "},  X-Ev');
      expect(JSON.parse(body)).toEqual({ team: all.team, all, none: '', text: JSON.stringify(all) });
    }
  });

  test('Retry-After is kept to, and the repeat has the same idempotency key', async () => {
    let refusals = 1;
    const answer = (_, response) => refusals-- > 0 && response.writeHead(429, { 'retry-after': '1' }).end();
    const { send, close, requests } = await withHook({}, { answer });
    send('alert');
    await close();
    expect(requests.map(({ headers }) => headers['idempotency-key'])).toEqual(
      Array(2).fill(JSON.parse(requests[0].body).id),
    );
    expect(requests[1].at - requests[0].at).toBeGreaterThan(990);
  });

  test('a bad request is a dead letter at once, and silence is retried', async () => {
    let silences = 1;
    const answer = ({ body }, response) => (body === 'bad' ? response.writeHead(400).end('no\ngood') : silences-- > 0);
    const { send, close, requests, deadLetters } = await withHook({ format: 'text', timeout: 0.5 }, { answer });
    for (const text of ['bad', 'slow']) send(text);
    await close();
    expect(requests.slice(0, 3).map(({ body }) => body)).toEqual(['bad', 'slow', 'slow']);
    expect(deadLetters()).toMatchObject([{ kind: 'rejected', reason: 'HTTP 400 no good' }]);
  });

  test.skipIf(lacks('HTTPS', 'openssl'))(
    'a secret that the server refuses is read again, and never logged',
    async () => {
      const folder = makeFolder({ token: 'stale-token\n' });
      const files = makeCertificate(folder);
      const certificate = { cert: readFileSync(files.cert), key: readFileSync(files.key) };
      const answer = ({ headers }, response) =>
        headers.authorization !== 'Bearer fresh' && response.writeHead(401).end();
      const keys = {
        headers: { Authorization: { file: `${folder}/token`, prefix: 'Bearer ' } },
        tls: { ca: files.cert },
      };
      const { send, counters, logged } = await withHook(keys, { answer, certificate });
      send('alert');
      await until(() => counters('out').suspended);
      writeFileSync(`${folder}/token`, 'fresh');
      await until(() => counters('out').delivered === 1);
      expect(logged).toEqual(['output out is suspended: HTTP 401', 'output out has resumed']);
    },
  );
});
