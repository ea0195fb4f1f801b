import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { perlPerTest } from './support.js';

function writeModule(step) {
  const folder = mkdtempSync(join(tmpdir(), 'secant-perl-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const write = (size) =>
    writeFileSync(
      join(folder, 'Tally.pm'),
      `package Tally; use strict; use Exporter 'import'; our @EXPORT = 'add'; our $total = 0;
       my $step = ${size}; my %calls;
       sub add { $total += $step; "$total " . ++$calls{add} } 1;`,
    );
  write(step);
  return { folder, write };
}

describe.skipIf(lacks('embedded Perl', 'perl'))('saving the state of Perl', () => {
  const open = perlPerTest();
  const takeOver = (from) => {
    const next = open();
    next.perl.restore(from.perl.save());
    return next;
  };

  test('there is something to save only after impure code has run', () => {
    const { perl, run } = open();
    perl.call(perl.compile('sub { 1 }'), []);
    expect(perl.isPure(['1 + 1']) && run('1 + 1')).toBe('2');
    expect(perl.save()).toBeUndefined();
    run('$n = 1');
    expect([typeof perl.save(), perl.save()]).toEqual(['string', undefined]);
  });

  test('plain data, patterns, cycles and shared references survive', () => {
    const first = open();
    first.run(`$b = "\\xff\\0"; @list = (1, [2]); %seen = (a => { re => qr/^x+$/i }); $seen{self} = \\%seen;
      $alias = \\@list; $main::mine = 3; $Other::value = bless { n => 4 }, 'Other'; $json = JSON::PP::decode_json('[true]')`);
    const { run } = takeOver(first);
    expect(first.logged).toEqual([]);
    expect(
      run(`push @$alias, 5; join ' ', $b, $list[1][0], $list[2], scalar('XX' =~ $seen{self}{a}{re}), $main::mine,
        ref $Other::value, JSON::PP::encode_json($json)`),
    ).toBe('\xff\0 2 5 1 3 Other [true]');
  });

  test("a user's module is loaded again, with its imports, globals and file-scoped variables", () => {
    const first = open();
    first.run(`push @INC, '${writeModule(5).folder}'; require Tally; Tally->import; add()`);
    const second = takeOver(first);
    expect(second.run('add()')).toBe('10 2');
    expect(takeOver(second).run('add()')).toBe('15 3');
    expect([...first.logged, ...second.logged]).toEqual([]);
  });

  test('variables that were imported from a library are left to it', () => {
    const first = open();
    first.run('use English; use POSIX; $n = 5');
    const second = takeOver(first);
    expect([second.run('$PID == $$ && floor($n / 2)'), first.logged, second.logged]).toEqual(['2', [], []]);
  });

  test('a file with no package of its own is loaded into main::SEC again', () => {
    const { folder } = writeModule(1);
    writeFileSync(join(folder, 'plain.pl'), 'sub bump { ++$bumps } 1');
    const first = open();
    first.run(`require '${folder}/plain.pl'; bump()`);
    expect(takeOver(first).run('bump()')).toBe('2');
  });

  test('the file-scoped variables of an edited module start afresh', () => {
    const { folder, write } = writeModule(5);
    const first = open();
    first.run(`require '${folder}/Tally.pm'; Tally::add()`);
    const saved = first.perl.save();
    write(100);
    const second = open();
    second.perl.restore(saved);
    expect(second.run('Tally::add()')).toBe('105 1');
  });

  test('variables that a rule has closed over survive, and so do declared functions', () => {
    const [first, second] = [open(), open()];
    const [before, after] = [first, second].map(({ perl }) => perl.compile('my $n = 0; sub { twice(++$n) }'));
    first.run('sub twice { 2 * shift }');
    first.perl.call(before, []);
    second.perl.restore(first.perl.save());
    expect(second.perl.call(after, [])).toBe('4');
  });

  test('what cannot be saved is named once, and the rest is saved', () => {
    const first = open();
    first.run('%handlers = (a => sub { 1 }); open $log, "<", "/dev/null"; $kept = 1');
    first.perl.save();
    first.run('$kept++');
    expect(takeOver(first).run('$kept')).toBe('2');
    expect(first.logged.sort()).toEqual([
      '3 the Perl variable $log will not survive a restart: it holds a file handle',
      '3 the Perl variable %handlers will not survive a restart: it holds a function',
    ]);
  });

  test('restoring drops newer state, and keeps what loading the rules set', () => {
    const { perl, run } = open();
    const count = perl.compile('$step = 10; sub { $n += $step }');
    perl.call(count, []);
    const saved = perl.save();
    run('$n = 99; $newer = 1');
    perl.restore(saved);
    expect([perl.call(count, []), run('$newer')]).toEqual(['20', undefined]);
    perl.restore(undefined);
    expect(perl.call(count, [])).toBe('10');
  });

  test('a crash goes back to the last saved globals', () => {
    const { perl, run } = open();
    run('$n = 1');
    perl.save();
    expect(() => run('$n = 2; kill "KILL", $$')).toThrow(/killed/);
    expect(run('$n')).toBe('1');
  });

  test('damaged state, and state in a newer format, are refused', () => {
    const { perl } = open();
    expect(() => perl.restore('{"format":2}')).toThrow(/newer Secant/);
    expect(() => perl.restore('{')).toThrow(/damaged/);
    expect(() => perl.restore('{"format":1,"declarations":[],"globals":"AAAA"}')).toThrow(/cannot restore/);
  });
});
