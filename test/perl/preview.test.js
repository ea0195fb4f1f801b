import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Session } from '../../src/perl/session.js';
import { lacks } from '../support/needs.js';
import { perlPerTest } from './support.js';

const ADDED = new Map([['_inputsrc', 'log']]);
const ENTRY = [{ kind: 'entry' }];
const FIELDS = 'sub { my %f = $_[0] =~ /(\\w+)=(\\S+)/g; %f ? \\%f : 0 }';
const numbered = (count) => Array.from({ length: count }, (_, n) => `n=${n}`);

function entryOf(captures, line) {
  const own = captures instanceof Map ? captures : captures.slice(1).map((value, n) => [String(n + 1), value]);
  return new Map([...own, ['0', line], ...ADDED]);
}

function outcome(call) {
  try {
    return call();
  } catch (error) {
    return error.message;
  }
}

describe.skipIf(lacks('embedded Perl', 'perl'))('running pure patterns ahead of the engine', () => {
  const open = perlPerTest();

  test('a batch of lines and their context functions need no trip to the interpreter', () => {
    const { perl } = open();
    const [code, even, large] = [FIELDS, 'sub { $_[0]{n} % 2 == 0 }', 'sub { $_[0] >= $_[1] }'].map((s) =>
      perl.compile(s),
    );
    const parameters = [
      { kind: 'variable', text: 'n' },
      { kind: 'text', text: '900' },
    ];
    const lines = numbered(1000);
    const contextCalls = [
      { code: even, parameters: ENTRY },
      { code: large, parameters },
    ];
    perl.preview(lines, 'log', ADDED, [{ code, aliases: [], contextCalls }]);
    const trips = vi.spyOn(Session.prototype, 'ask');
    const picked = lines.filter((line) => {
      const found = perl.match(code, [line, 'log']);
      return perl.test(even, [entryOf(found, line)]) && perl.test(large, [found.get('n'), '900']);
    });
    expect([picked.length, picked[0], trips.mock.calls.length]).toEqual([50, 'n=900', 0]);
    trips.mockRestore();
  });

  test('skipped, repeated, rewritten and edited lines give what they give without it', () => {
    const hosts = [open(), open()].map(({ perl, logged }) => ({
      perl,
      logged,
      patterns: [
        FIELDS,
        'sub { $_[0] =~ /n=(\\d)(x)?/ }',
        'sub { $_[0] =~ /n=(\\d)/ or die "no number\\n"; return { n => $1 / 3, 0 => "own", source => $_[1] } }',
        'sub { use warnings; $_[0] =~ /n=(\\S+)/; return { n => $1 + 0, none => undef } }',
        'sub { $_[0] .= "!"; return { n => length $_[0], t => time } }',
      ].map((source) => perl.compile(source)),
      contextCalls: [
        'sub { $_[0]{deep}{er} }',
        'sub { keys %{ $_[0] } > 3 }',
        'sub { $_[0]{n} * 3 == 1 }',
        'sub { 1 / $_[0]{n} }',
        'sub { $_[0]{1} || $_[0]{0} =~ /x/ }',
      ].map((source) => perl.compile(source)),
    }));
    const line = fc.constantFrom('n=0', 'n=1', 'n=1x', 'n=2 m=\x01', 'none', '', 'n=3 \0');
    const step = fc.record({ line, fate: fc.constantFrom('once', 'once', 'skip', 'twice', 'rewrite', 'edit') });
    const play = ({ perl, patterns, contextCalls }, steps) =>
      steps.flatMap(({ line, fate }, second) => {
        perl.now = second;
        const texts = { skip: [], twice: [line, line], rewrite: [`n=7 ${line}`] }[fate] ?? [line];
        return texts.flatMap((text) =>
          patterns.map((code) => {
            const found = outcome(() => perl.match(code, [text, 'log']));
            if (typeof found !== 'object' || !found) return found;
            const entry = entryOf(found, text);
            if (fate === 'edit') entry.set('n', '0');
            return [found, contextCalls.map((contextCall) => outcome(() => perl.test(contextCall, [entry])))];
          }),
        );
      });
    // With no time seen to pass, no pattern backs off for being slow.
    const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
    onTestFinished(() => clock.mockRestore());
    const [ahead, plain] = hosts;
    const contextCalls = ahead.contextCalls.map((code) => ({ code, parameters: ENTRY }));
    const previewed = ahead.patterns.map((code) => ({ code, aliases: [], contextCalls }));
    fc.assert(
      fc.property(fc.array(step, { minLength: 4, maxLength: 12 }), (steps) => {
        ahead.perl.preview(
          steps.map(({ line }) => line),
          'log',
          ADDED,
          previewed,
        );
        expect(play(ahead, steps)).toEqual(play(plain, steps));
      }),
      { seed: 1, numRuns: Number(process.env.SECANT_TEST_RUNS ?? 25) },
    );
    expect(ahead.logged).toEqual(plain.logged);
  });

  test('code that hangs on a line that never reaches it costs no result and no global', () => {
    const { perl, run, logged } = open();
    run('$kept = 1');
    const code = perl.compile('sub { 1 while $_[0] eq "n=3"; $_[0] }');
    perl.preview(numbered(8), 'log', ADDED, [{ code, aliases: [], contextCalls: [] }]);
    expect(['n=1', 'n=5'].map((line) => perl.match(code, [line, 'log'])[1])).toEqual(['n=1', 'n=5']);
    expect(run('$kept')).toBe('1');
    expect(logged).toEqual([expect.stringMatching(/^5 pure Perl now runs line by line/)]);
  });

  test('impure patterns are not previewed', () => {
    const { perl, run } = open();
    const code = perl.compile('sub { ++$calls }');
    perl.preview(numbered(8), 'log', ADDED, [{ code, aliases: [], contextCalls: [] }]);
    expect([perl.match(code, ['n=4', 'log'])[1], run('$calls')]).toEqual(['1', '1']);
  });

  test('it goes on after a reload and after a crash, and `wait` does not find its process', () => {
    const { perl, run, logged } = open();
    const lines = numbered(600);
    for (const step of ['1', '1', 'kill "KILL", $$', '1']) {
      const code = perl.compile(FIELDS);
      perl.preview(lines, 'log', ADDED, [{ code, aliases: [], contextCalls: [] }]);
      outcome(() => run(step));
      expect(lines.map((line) => `n=${perl.match(code, [line, 'log']).get('n')}`)).toEqual(lines);
    }
    expect([run('wait'), logged]).toEqual(['-1', []]);
  });
});
