import { execFileSync, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { closeSync, constants, existsSync, openSync, readdirSync, readlinkSync, renameSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { makeFolder, until } from '../support/secant.js';
import { effect, linesOf, readIfThere, setUp } from './support/performer.js';

async function listen(address, onSocket) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    onSocket(socket);
  });
  await once(server.listen(address), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server;
}

const LOOPBACK = { host: '127.0.0.1', port: 0 };

function isAlive(pid) {
  return /^\d+ \(.*\) [^Z]/.test(readIfThere(`/proc/${pid}/stat`));
}

function start(program, args) {
  const child = spawn(program, args);
  onTestFinished(() => child.kill('SIGKILL'));
  return child;
}

describe('files', () => {
  test('a child sees what was written before it, and prints after it', async () => {
    const { act, path, performer, printed } = await setUp();
    act('write', '-', 'first');
    act('writen', path('f'), 'a');
    act('owritecl', path('f'), 'b');
    performer.print('from Perl\n');
    act('write', path('f'), 'c');
    act('shellcmd', `cat ${path('f')}`);
    await performer.idle();
    act('report', undefined, 'last');
    performer.flush();
    expect(printed()).toBe('first\nfrom Perl\nabc\nlast\n');
  });

  test.each(['closef', 'reopen'])('a renamed file is written to until %s', async (way) => {
    const { act, path, performer } = await setUp();
    act('write', path('f'), 'one');
    renameSync(path('f'), path('old'));
    act('write', path('f'), 'two');
    if (way === 'closef') act('closef', path('f'));
    else performer.reopen();
    act('write', path('f'), 'three');
    performer.flush();
    expect([linesOf(path('old')), linesOf(path('f'))]).toEqual([['one', 'two'], ['three']]);
  });

  test('only so many files stay open', async () => {
    const { act, path, folder, performer } = await setUp({ settings: { maxOpenOutputs: 3 } });
    for (let n = 0; n < 40; n++) act('write', [path('f'), { value: `${n % 20}` }], `${n}`);
    performer.flush();
    const links = readdirSync('/proc/self/fd').filter((fd) => existsSync(`/proc/self/fd/${fd}`));
    expect(links.filter((fd) => readlinkSync(`/proc/self/fd/${fd}`).startsWith(`${folder}/f`))).toHaveLength(3);
    expect(linesOf(path('f7'))).toEqual(['7', '27']);
  });

  test('a failed action is logged and counted, and the next goes on', async () => {
    const { act, path, logged, printed, performer, counters } = await setUp();
    act('write', path('missing/f'), 'lost');
    act('write', '-', 'wide \u0142');
    act('write', '@pager', 'no outputs file');
    act('write', '-', 'fine \xe9');
    performer.flush();
    expect(printed()).toBe('fine \xe9\n');
    expect(logged.join('\n')).toMatch(/no such file.*\n.*above 255.*\n.*no such output/);
    expect(counters('write')).toMatchObject({ delivered: 1, dropped: { failed: 3 } });
  });

  test('a slow reader of standard output loses nothing', async () => {
    const folder = makeFolder();
    execFileSync('mkfifo', [`${folder}/pipe`]);
    const stdout = openSync(`${folder}/pipe`, constants.O_RDWR | constants.O_NONBLOCK);
    const reader = start('sh', ['-c', `exec <${folder}/pipe; sleep 0.2; head -n 50000 | wc -c >${folder}/count`]);
    const { act, performer } = await setUp({ stdout });
    for (let n = 0; n < 50_000; n++) act('write', '-', '123456789');
    performer.flush();
    await once(reader, 'exit');
    closeSync(stdout);
    expect(Number(readIfThere(`${folder}/count`))).toBe(500_000);
  });

  test('writing nothing to a named pipe, to end any earlier reader, needs no reader', async () => {
    const { act, path, logged } = await setUp();
    execFileSync('mkfifo', [path('pipe')]);
    act('owritecl', path('pipe'), '');
    expect(logged).toEqual([]);
    act('owritecl', path('pipe'), 'unheard');
    expect(logged).toEqual([expect.stringMatching(/nobody is reading it/)]);
  });

  test('a named pipe never blocks, and a new reader is picked up', async () => {
    const { act, path, logged, counters } = await setUp({ settings: { outputBuffer: 1 << 20, shutdownTimeout: 0 } });
    execFileSync('mkfifo', [path('pipe')]);
    act('write', path('pipe'), 'unheard');
    expect(logged[0]).toMatch(/nobody is reading it/);

    const read = () => openSync(path('pipe'), constants.O_RDONLY | constants.O_NONBLOCK);
    const first = read();
    act('write', path('pipe'), 'heard');
    closeSync(first);
    const stalled = read();
    for (let n = 0; n < 5000; n++) act('write', path('pipe'), 'x'.repeat(999));
    const { dropped } = counters('write');
    expect(dropped.failed).toBeGreaterThan(4500);
    expect(logged.length).toBeLessThan(100);

    start('sh', ['-c', `exec cat <${path('pipe')} >${path('copy')}`]);
    await until(() => linesOf(path('copy')).filter((line) => line.length === 999).length === 5001 - dropped.failed);
    closeSync(stalled);
  });
});

test('owritecl to a stalled pipe holds only so many descriptors', async () => {
  const { act, path, counters } = await setUp({ settings: { maxOpenOutputs: 4, shutdownTimeout: 0 } });
  execFileSync('mkfifo', [path('pipe')]);
  const stalled = openSync(path('pipe'), constants.O_RDONLY | constants.O_NONBLOCK);
  onTestFinished(() => closeSync(stalled));
  for (let n = 0; n < 10; n++) act('owritecl', path('pipe'), 'x'.repeat(2 << 20));
  expect(counters('owritecl').dropped).toEqual({ failed: 6 });
});

describe('sockets', () => {
  test.each(['tcpsock', 'ustream'])('%s keeps one connection, and makes another after a close', async (action) => {
    const { act, path } = await setUp();
    const received = [];
    const server = await listen(action === 'tcpsock' ? LOOPBACK : path('socket'), (socket) => {
      const at = received.push('') - 1;
      socket.on('data', (data) => {
        received[at] += data.toString('latin1');
      });
    });
    const target = action === 'tcpsock' ? `127.0.0.1:${server.address().port}` : path('socket');
    act(action, target, 'a');
    act(action, target, '\xe9\n');
    act(action === 'tcpsock' ? 'closetcp' : 'closeustr', target);
    act(action, target, 'b');
    await until(() => received.join('').length === 4);
    expect(received).toEqual(['a\xe9\n', 'b']);
  });

  test('udpsock sends one datagram for each action, even just before the exit', async () => {
    const { act, close } = await setUp();
    const socket = createSocket('udp4');
    onTestFinished(() => socket.close());
    const received = [];
    await once(socket.on('message', (data) => received.push(`${data}`)).bind(0, '127.0.0.1'), 'listening');
    for (const text of ['one', 'two']) act('udpsock', `localhost:${socket.address().port}`, text);
    await close();
    await until(() => received.length === 2);
    expect(received).toEqual(['one', 'two']);
  });

  test.skipIf(lacks('Unix datagrams', 'perl'))(
    'udgram reports a missing socket, and sends once it is there',
    async () => {
      const { act, path, logged, close } = await setUp();
      act('udgram', path('socket'), 'early');
      await until(() => logged.length > 0);
      expect(logged[0]).toMatch(/udgram .* No such file/);
      const script = `use Socket; socket S, PF_UNIX, SOCK_DGRAM, 0; bind S, pack_sockaddr_un shift; open O, '>', shift;
      select O; $| = 1; print "<$d>\\n" while defined recv S, $d, 9999, 0`;
      start('perl', ['-e', script, path('socket'), path('got')]);
      await until(() => existsSync(path('got')));
      for (let n = 0; n < 1000; n++) act('udgram', path('socket'), `${n} \xff`);
      await close();
      await until(() => linesOf(path('got')).length === 1000);
      expect(linesOf(path('got'))[999]).toBe('<999 \xff>');
    },
  );

  test('a peer that refuses or stalls costs bounded memory, and each loss is counted', async () => {
    const { act, counters, close } = await setUp({ settings: { outputBuffer: 1 << 20, shutdownTimeout: 0.1 } });
    const stalled = await listen(LOOPBACK, (socket) => socket.pause());
    const gone = await listen(LOOPBACK, () => {});
    const ports = [stalled.address().port, gone.address().port];
    await once(gone.close(), 'close');
    for (let n = 0; n < 2000; n++) act('tcpsock', `127.0.0.1:${ports[n % 2]}`, 'x'.repeat(10_000));
    act('tcpsock', 'no port', 'x');
    expect(counters('tcpsock').dropped.failed).toBeGreaterThan(1900);
    await close();
    expect(counters('tcpsock').delivered + counters('tcpsock').dropped.failed).toBe(2001);
  });
});

describe('children', () => {
  test('lines and verdicts are reported before the performer is idle', async () => {
    const { act, performer, lines, verdicts } = await setUp();
    act('cspawn', "printf 'one\\n\\n\\351'", '', { context: 'FEED' });
    act('script', 'grep -qx B', 'A\nB', { ticket: 1 });
    act('script', 'grep -q ""', '', { ticket: 2 });
    act('scriptexec', 'no-such-program', '', { ticket: 3 });
    act('script', ['echo $((', { value: 'x' }, '))'], '', { ticket: 4 });
    expect([performer.busy, verdicts]).toEqual([true, []]);
    await performer.idle();
    expect(lines).toEqual(['one', '', '\xe9'].map((line) => [line, 'FEED']));
    expect(Object.fromEntries(verdicts)).toEqual({ 1: true, 2: false, 3: false, 4: false });
  });

  test('a command can open its input as /dev/stdin, or leave it unread', async () => {
    const { act, performer, printed } = await setUp();
    act('pipe', 'cat /dev/stdin', 'text');
    act('pipe', 'true', 'x'.repeat(1 << 20));
    await performer.idle();
    expect(printed()).toBe('text\n');
  });

  test('no more run at once than the limit, and a long-lived spawn takes no place from them', async () => {
    const { act, path, performer, logged } = await setUp({ settings: { maxChildren: 1, childPatience: 0 } });
    act('spawn', 'exec sleep 600');
    for (let n = 0; n < 5; n++)
      act('shellcmd', `mkdir ${path('lock')} && echo ${n} >>${path('f')} && rmdir ${path('lock')}`);
    await until(() => linesOf(path('f')).length === 5 && [...performer.children()].length === 1);
    expect([linesOf(path('f')), logged]).toEqual([['0', '1', '2', '3', '4'], []]);
    await performer.idle();
  });

  test('commands past the waiting limit are dropped and counted', async () => {
    const { act, performer, counters } = await setUp({ settings: { maxChildren: 1, maxWaitingChildren: 3 } });
    for (let n = 0; n < 5; n++) act('cmdexec', 'true');
    expect(performer.congested).toBe(true);
    await performer.waitForRoom();
    await performer.idle();
    expect(counters('cmdexec')).toMatchObject({ delivered: 3, dropped: { failed: 2 } });
  });

  test('a child past its time limit is ended, even if it ignores SIGTERM', async () => {
    const { act, logged } = await setUp({ settings: { childTimeout: 0.3 } });
    act('shellcmd', "trap '' TERM; sleep 600 | sleep 600");
    await until(() => logged.length > 0);
    expect(logged[0]).toMatch(/stopped after 0.3 s/);
  });

  test.each([true, false])("with childterm %s, a pipeline's fate at exit follows it", async (childterm) => {
    const { performer, lines, close } = await setUp({ settings: { childterm } });
    performer.perform(effect('spawn', "sh -c 'echo $$; exec sleep 600' | cat"));
    const pid = Number(await until(() => lines[0]));
    await close();
    if (childterm) await until(() => !isAlive(pid));
    else {
      expect(isAlive(pid)).toBe(true);
      process.kill(pid);
    }
  });
});
