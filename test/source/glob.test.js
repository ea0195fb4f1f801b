import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { readRuleSources } from '../../src/runtime/rule-files.js';
import { expandGlob } from '../../src/source/glob.js';
import { lacks } from '../support/needs.js';
import { makeFolder } from '../support/secant.js';

const NAMES = ['a.sec', 'B.sec', 'c.sec', '_d.sec', '10.sec', '9.sec', '.hidden.sec', 'x/a.sec', 'y/b.sec', 'a+b.txt'];

describe.skipIf(lacks('glob order', 'perl'))("a pattern gives what Perl's glob gives", () => {
  test.each([
    '@/*.sec',
    '@/?.sec',
    '@/*/*.sec',
    '@/[a-c].sec',
    '@/[!a].*',
    '@/{c,a,z}.sec',
    '@/{y,x}/*',
    '@/[^a].*',
    '@/[.]h*',
    '@/*|*',
    '@/.h*',
    '@/a+*',
    '@/c* @/a*',
    '@/*.no',
    '@/no',
  ])('%s', (template) => {
    const pattern = template.replaceAll('@', makeFolder(Object.fromEntries(NAMES.map((name) => [name, '']))));
    const { stdout } = spawnSync('perl', ['-e', 'print "$_\n" for glob shift', pattern], { encoding: 'utf8' });
    expect(expandGlob(pattern)).toEqual(stdout.split('\n').filter(Boolean));
  });
});

test('a name that exists is taken whole', () => {
  const path = `${makeFolder({ 'my [old] rules.sec': '' })}/my [old] rules.sec`;
  expect(expandGlob(path)).toEqual([path]);
});

test('rule files read the same however an editor saved them', () => {
  const text = 'desc=café\nrem=x\n';
  const folder = makeFolder({
    'a.sec': `\ufeff${text.replaceAll('\n', '\r\n')}`,
    'b.sec': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'c.sec': Buffer.from(text, 'latin1'),
    'd.sec': text.replaceAll('\n', '\r'),
    'e.sec/not-a-rule-file': '',
  });
  const sources = readRuleSources({ conf: [`${folder}/*.sec`, `${folder}/a.sec`], encoding: 'cp1252' });
  expect(sources.map((source) => source.text)).toEqual(Array(4).fill('desc=caf\xc3\xa9\nrem=x\n'));
});
