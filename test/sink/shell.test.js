import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { execCommand, shellCommand } from '../../src/sink/shell/command.js';
import { findProgram } from '../support/needs.js';
import { makeFolder } from '../support/secant.js';

const RUNS = Number(process.env.SECANT_TEST_RUNS ?? 8);
const SHELLS = ['/bin/sh', findProgram('bash')].filter(Boolean);

/** `show` prints each argument in brackets. `ssh` stands in for the real one: it joins its words for a shell. */
const PROGRAMS = {
  'bin/show': '#!/bin/sh\nfor word; do printf "[%s]" "$word"; done\n',
  'bin/ssh': '#!/bin/sh\nwhile [ "$1" = -p ]; do shift 2; done; shift; exec env -i PATH="$PATH" sh -c "$*"\n',
};

/** VALUE marks where the log's text goes. */
const fill = (line, value) => line.split('VALUE').flatMap((part, at) => (at ? [{ value }, part] : part));

function run([program, ...rest], folder, shell = '/bin/sh') {
  const env = { PATH: `${folder}/bin:${process.env.PATH}`, HOME: '/home/someone', X: 'x' };
  const result = spawnSync(program === '/bin/sh' ? shell : program, rest, { cwd: folder, env, encoding: 'latin1' });
  return result.stdout + result.stderr;
}

const PIECES = [
  ...['touch proof', '$(touch proof)', '`touch proof`', '; touch proof;', "'", '"', '\\', '\n', ' ', '\t', '*', '?'],
  ...['$', '$HOME', '${X}', 'HOME', '(', ')', '{', '}', '[a-z]*', '~', '#', '&', '|', '>proof', '<', '!', '%s', '-n'],
  ...['a', '=', "'\\''", '\xe9', '\xc3\xa9', '\xff', '\r', 'END'],
];
const hostile = fc.array(fc.constantFrom(...PIECES), { maxLength: 7 }).map((pieces) => pieces.join(''));

const one = (text) => `[${text}]`;
const split = (text) => (text.match(/[^ \t\n]+/g) ?? []).map(one).join('');

const QUOTINGS = [
  ['show VALUE', split],
  ['show VALUE;', split],
  ['show aVALUEb VALUE#;', (value) => split(`a${value}b ${value}#`)],
  ["show 'VALUE'", one],
  ['show "a VALUE b"', (value) => one(`a ${value} b`)],
  ['show "it\'s VALUE"', (value) => one(`it's ${value}`)],
  ['show \\VALUE', split],
  ['show "\\VALUE"', (value) => one(`\\${value}`)],
  ['show $VALUE', (value) => split(`$${value}`)],
  ['show "$VALUE"', (value) => one(`$${value}`)],
  ['show "$XVALUE"', (value) => one(`x${value}`)],
  ['show "$(show VALUE)"', (value) => one(split(value))],
  ['show "$(show "VALUE" \')\')"', (value) => one(`${one(value)}[)]`)],
  ['show "$(case a in a) show \'VALUE\';; esac)"', (value) => one(one(value))],
  ['show "`show \'VALUE\'`"', (value) => one(one(value))],
  ['y=`show "VALUE"`; show "$y"', (value) => one(one(value))],
  ['show "${NONE:-VALUE}"', one],
  ['y=VALUE; show "$y"', one],
  ['Y=VALUE show done', () => '[done]'],
  ['for w in VALUE; do show "$w"; done', split],
  ['case VALUE in *) show any;; esac', () => '[any]'],
  ['show a; # VALUE', () => '[a]'],
  ['show # VALUE', (value) => `[#]${split(value)}`],
  ['cat <<END\n<VALUE>\nEND', (value) => `<${value}>\n`],
  ["sh -c 'show VALUE'", split],
  ['sh -c \'show "VALUE" "$0"\' name', (value) => `${one(value)}[name]`],
  ['env -i PATH="$PATH" sh -ec "show $X \'VALUE\'"', (value) => `[x]${one(value)}`],
  ['sh -c "sh -c \'show VALUE\'"', split],
  ['sh -c \'show "$1"\' name "VALUE"', one],
  ['sh bin/show -c "VALUE"', (value) => `[-c]${one(value)}`],
  ["sh -o errexit -c 'show VALUE'", split],
  ["flock bin -c 'show VALUE'", split],
  ['eval show VALUE', split],
  ['eval "show \'VALUE\'"', one],
  ["trap 'show VALUE' EXIT", split],
  ['ssh -p 22 host show VALUE', split],
  ['ssh host "show \'VALUE\'" 2>&1 | cat', one],
];

describe.each(SHELLS)('under %s', (shell) => {
  test.each(QUOTINGS)('a value stays text in: %s', (line, expected) => {
    const folder = makeFolder(PROGRAMS);
    const property = fc.property(hostile, (value) => {
      expect(run(shellCommand(fill(line, value)), folder, shell)).toBe(expected(value));
      expect(readdirSync(folder)).toEqual(['bin']);
    });
    fc.assert(property, { seed: line.length, numRuns: RUNS, examples: [['\'"; touch proof; $(touch proof) *'], ['']] });
  });
});

test('a shell in an argument list gets the value as text too', () => {
  const folder = makeFolder(PROGRAMS);
  const property = fc.property(hostile, (value) => {
    expect(run(execCommand([['show'], [{ value }]]), folder)).toBe(one(value));
    expect(run(execCommand([['sh'], ['-c'], ['show "', { value }, '"']]), folder)).toBe(one(value));
    expect(run(execCommand([['ssh'], ['host'], ['show'], [{ value }]]), folder)).toBe(split(value));
  });
  fc.assert(property, { seed: 7, numRuns: RUNS });
  expect(readdirSync(folder)).toEqual(['bin']);
});

test("the rule's own globs, variables and arithmetic still work", () => {
  const folder = makeFolder(PROGRAMS);
  expect(
    run(
      shellCommand(fill('show bin/VALUE* ~ $((VALUE + 1))', '').with(1, { value: 'sh' }).with(3, { value: '41' })),
      folder,
    ),
  ).toBe('[bin/show][/home/someone][42]');
});

test('plain words reach a remote host as they are', () => {
  expect(shellCommand(fill('ssh router clear arp VALUE', '192.0.2.7'))).toEqual([
    'ssh',
    'router',
    'clear arp 192.0.2.7',
  ]);
});

test('a value after the host cannot become an option of ssh', () => {
  expect(shellCommand(fill('ssh router VALUE', '-E log'))[2]).not.toMatch(/^\s*-/);
});

test.each([
  ['echo $((VALUE + 1))', 'a[$(touch proof)]', 'not a whole number'],
  ['echo $((VALUE + 1))', 'HOME', 'not a whole number'],
  ['(( VALUE > 1 ))', 'x=1', 'not a whole number'],
  ['echo ${VALUE}', 'HOME', 'not a whole number'],
  ['echo ${X:VALUE}', 'a[$(touch proof)]', 'not a whole number'],
  ['[[ VALUE -gt 1 ]]', 'a[$(touch proof)]', 'array subscript'],
  ['echo x >> logs/VALUE.log', '../proof', 'out of its folder'],
  ['echo x > "VALUE"', '/proof', 'out of its folder'],
  ['ssh VALUE uptime', '-oProxyCommand=touch', 'an option of ssh'],
  ['ssh VALUE', '-oProxyCommand=touch', 'an option of ssh'],
  ['ssh VALUE uptime', 'host touch proof;', 'an option of ssh'],
  ["cat <<'END'\nVALUE\nEND", 'END', 'ends a here-document'],
])('%s is not run with %j', (line, value, reason) => {
  expect(() => shellCommand(fill(line, value))).toThrow(reason);
});
