import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { Session } from '../../src/perl/session.js';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';
import { lacks } from '../support/needs.js';
import { makeFolder, runSecant } from '../support/secant.js';
import { perlPerTest } from './support.js';

const single = (fields) => `type=Single\n${fields.join('\n')}\ndesc=d\n`;
const HASH = 'pattern=sub { my %f = $_[0] =~ /(\\w+)=(\\S+)/g; \\%f }';
const LIST = 'pattern=sub { $_[0] =~ /n=(\\d+) kind=(\\w+)/ }';
const REGEX = 'pattern=n=(\\d+) kind=(?<kind>\\w+)';
const parse = (pattern, varmap) =>
  single(['ptype=PerlFunc', pattern, `varmap=${varmap}`, 'continue=TakeNext', 'action=none']);
const report = (context) => single(['ptype=Cached', 'pattern=M', `context=${context}`, 'action=write - $+{n}']);

const SHAPES = {
  'a hash and :>': [parse(HASH, 'M'), report('M :> (sub { $_[0]{kind} eq "odd" && $_[0]{_inputsrc} eq "log" })')],
  'a list, a varmap and :>': [parse(LIST, 'M; n=1; kind=2'), report('M :> (sub { $_[0]{kind} eq "odd" })')],
  'a cached match and ->': [parse(HASH, 'M'), report('$+{kind} odd -> (sub { $_[0] eq $_[1] })')],
  'a list and ->': [single(['ptype=PerlFunc', LIST, 'context=$2 -> (sub { $_[0] eq "odd" })', 'action=write - $1'])],
  'a regex and ->': [single(['ptype=RegExp', REGEX, 'context=$2 -> (sub { $_[0] eq "odd" })', 'action=write - $1'])],
  'a regex and =( )': [single(['ptype=RegExp', REGEX, 'context==($1 % 2 && "$2" ne "x")', 'action=write - $1'])],
  'a regex and :>': [
    single(['ptype=RegExp', REGEX, 'varmap=M; n=1', 'continue=TakeNext', 'action=none']),
    report('M :> (sub { $_[0]{kind} eq "odd" })'),
  ],
  'a regex, lcall and eval': [
    single([
      'ptype=RegExp',
      REGEX,
      'action=lcall %odd $1 -> (sub { $_[0] % 2 }); eval %n ($1 * 1); if %odd (write - %n)',
    ]),
  ],
  'nested data': [
    parse('pattern=sub { my %f = $_[0] =~ /(\\w+)=(\\S+)/g; return { n => $f{n}, all => \\%f } }', 'M'),
    report('M :> (sub { $_[0]{all}{kind} eq "odd" })'),
  ],
};

describe.skipIf(lacks('embedded Perl', 'perl'))('Perl in rules', () => {
  const open = perlPerTest();

  test.each(Object.entries(SHAPES))('a batch with %s makes no round trips', (_, rules) => {
    const written = [];
    const loaded = loadRules([{ path: 'a.sec', text: rules.join('\n') }], { perl: open().perl });
    const engine = new Engine(loaded, {
      perform: ({ text }) => written.push(text),
      log: (_, text) => written.push(text),
    });
    const lines = Array.from({ length: 600 }, (_, n) => `n=${n} kind=${n % 2 ? 'odd' : 'even'}`);
    const source = { name: 'log' };
    engine.start(0);
    engine.preview(lines, source);
    const trips = vi.spyOn(Session.prototype, 'ask');
    for (const line of lines) engine.feed({ line }, source);
    const made = trips.mock.calls.length;
    trips.mockRestore();
    expect(made).toBe(0);
    expect(written).toEqual(Array.from({ length: 300 }, (_, half) => String(2 * half + 1)));
  });

  test('a call that dies is reported only for the lines that reach it, and the clock is never read early', () => {
    const written = [];
    const text = [
      'type=Suppress\nptype=SubStr\npattern=skip\n',
      single(['ptype=RegExp', 'pattern=(\\d+)', 'action=eval %a (6 / $1); eval %b (time + $1); write - %a %b']),
    ].join('\n');
    const host = { perform: (effect) => written.push(effect.text), log: (_, message) => written.push(message) };
    const engine = new Engine(loadRules([{ path: 'a.sec', text }], { perl: open().perl }), host);
    const lines = ['1', '0 skip', '2', '3', '0', '6'];
    engine.start(100);
    engine.preview(lines, { name: 'log' });
    for (const [index, line] of lines.entries()) {
      engine.advance(100 * (index + 1));
      engine.feed({ line }, { name: 'log' });
    }
    expect(written).toEqual(['6 101', '3 302', '2 403', expect.stringContaining('division by zero'), '2 500', '1 606']);
  });

  const run = (action, input, ...args) => {
    const cwd = makeFolder({ 'a.sec': single(['ptype=RegExp', 'pattern=(.+)', `action=${action}`]) });
    return runSecant(['--conf=a.sec', '--input=-', '--notail', ...args], { cwd, input });
  };

  test('a missing interpreter stops the run before any line is read', async () => {
    const { status, stdout, stderr } = await run('write - seen; eval %o (1)', 'a\n', '--perl-program=/nowhere/perl');
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(/^secant: the rules hold Perl code, but "\/nowhere\/perl" cannot be started[^\n]*\n$/);
  });

  test('--state-dir keeps globals, loaded files and stored functions over a restart', async () => {
    const startup = 'action=eval %o (require "./count.pl"); eval %next (sub { count(@_) })';
    const cwd = makeFolder({
      'a.sec': [
        single(['ptype=SubStr', 'pattern=load', startup]),
        single(['ptype=RegExp', 'pattern=(.+)', 'action=call %n %next $1; write - $1 %n']),
      ].join('\n'),
      'count.pl': 'sub count { ++$seen{$_[0]} } 1',
      'in.log': 'load\na\na\n',
    });
    const replay = () => runSecant(['--conf=a.sec', '--input=in.log', '--notail', '--state-dir=state'], { cwd });
    expect((await replay()).stdout).toBe('a 1\na 2\n');
    appendFileSync(join(cwd, 'in.log'), 'a\n');
    expect(await replay()).toMatchObject({ stdout: 'a 3\n', stderr: '' });
  });

  test('what code dies with keeps its letters, at load and on a line', async () => {
    const onLine = await run('lcall %o $1 -> (sub { die "нет $_[0]\\n" })', 'café\n');
    expect(onLine.stderr).toContain('failed: нет café\n');
    const atLoad = await run('lcall %o -> (die "нет\\n")', 'a\n');
    expect(atLoad.stderr).toMatch(/a\.sec:\d+: нет\n/);
  });

  test('a crash is reported with its rule, and the run goes on', async () => {
    const action = 'lcall %o $1 -> (sub { kill "KILL", $$ if $_[0] eq "b"; uc $_[0] }); write - $1 %o';
    const { status, stdout, stderr } = await run(action, 'a\nb\nc\n');
    expect([status, stdout]).toEqual([0, 'a A\nb A\nc C\n']);
    expect(stderr).toMatch(/a\.sec.*Perl was killed by SIGKILL/);
  });
});
