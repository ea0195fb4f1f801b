import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { textOf } from '../../src/base/text.js';
import { PerlError } from '../../src/rules/perl.js';
import { lacks } from '../support/needs.js';
import { openPerl, withValues } from './support.js';

const lines = (text) =>
  text.raw[0]
    .trim()
    .replaceAll('´', '`')
    .replaceAll('¤', '$')
    .split(/\s*\n\s*/);

/** Each gives back its value. */
const QUOTINGS = lines`
  '§'
  "§"
  q(§)
  q{§}
  q #§#
  qq(§)
  qq|§|
  substr('it\'s $x @y \\ \n §', 16)
  substr("$nothing[0]§[0]{a}->[1]", 0, -11)
  my %h = ('§' => 1); (keys %h)[0]
  my %h; $h{"§"} = 1; (keys %h)[0]
  my %h = ("§" => "§"); "$h{'§'}"
  my $h = { a => { '§' => '§' } }; "$h->{a}{\"§\"}"
  "@{[ '§' ]}"
  "¤{\ '§'}"
  my $x = 'a'; $x =~ s/a/§/; $x
  my $x = 'a'; $x =~ s{a} {'§'}e; $x
  ('<§>' =~ /^<(§)>$/)[0]
  ('<§>' =~ m{^<(\Q§\E)>$})[0]
  ('<§>' =~ m'^<(§)>$')[0]
  my $re = qr/<(§)>/; ('<§>' =~ $re)[0]
  my $n = 4; $n / 2 == 2 && $n // 1 ? '§' : "/"
  my %s = (y => 1, q => 2); $s{y} + $s{q} + $#{[1]} ? '§' : 0 # §'
  sub { '§' }->()
`;

/** In these the value may come out changed, or be refused, but it must not run. */
const RISKY = lines`
  §
  § > 5
  $h{§}
  $seen_§
  "$seen_§"
  $§
  &§
  main->§
  §()
  qw(a § b)
  "\§"
  "a@§"
  my $x = 'a'; $x =~ tr/a/§/
  my $x = 'a'; $x =~ s'a'§'
  my $x = 'a'; $x =~ s/a/§/e
  my $x = 'a'; $x =~ s/a/'§'/ee
  eval "§"
  eval('1 + §')
  ´echo §´
  ´echo '§'´
  ´echo "§"´
  ´echo "$(echo §)"´
  qx'echo §'
  system("true §")
  system 'true "§"'
  system("true " . '§')
  system('/bin/sh', '-c', "true §")
  open(my $f, '-|', "echo §"); <$f>
  my $command = "true §"; system $command
  my $name = '§'; ´echo $name´
  my $code = '§'; eval $code
  open(my $f, "§")
  open(F, "true § |")
`;

describe.skipIf(lacks('embedded Perl', 'perl'))('log text in Perl code', () => {
  const { perl, run } = openPerl();
  const folder = mkdtempSync(join(tmpdir(), 'secant-perl-'));
  run(`chdir '${folder}'; sub proof { $proof = 1 }`);
  afterAll(() => {
    perl.close();
    rmSync(folder, { recursive: true });
  });
  const evaluate = (code, ...values) => perl.evaluate(withValues(code, ...values)).text;

  const HOSTILE = lines`
    proof
    proof()
    1; proof(); 1
    '.proof().'
    ".proof()."
    @{[ proof() ]}
    ¤{\ proof() }
    (?{ proof() })
    /; proof(); /
    }; proof(); {
    ); proof(); (
    x; touch proof
    $(touch proof)
    ´touch proof´
    '; touch proof; '
    "; touch proof; "
    touch proof |
    >proof
    a\
  `;

  test.each(QUOTINGS)('%s gives the text itself', (code) => {
    for (const value of [...HOSTILE, '007', 'a\nb\0c\x01', '\xff\xc3']) expect(evaluate(code, value)).toBe(value);
  });

  test('any bytes stay as they are, in any quoting', () => {
    const bytes = fc.string({ unit: fc.nat(255).map((code) => String.fromCharCode(code)) });
    fc.assert(
      fc.property(fc.constantFrom(...QUOTINGS), bytes, (code, value) => evaluate(code, value) === value),
      { seed: 1, numRuns: Number(process.env.SECANT_TEST_RUNS ?? 300) },
    );
  });

  test.each(RISKY)('%s runs nothing', (code) => {
    for (const value of HOSTILE) {
      try {
        evaluate(code, value);
      } catch (error) {
        expect(error).toBeInstanceOf(PerlError);
      }
      expect([value, run('$proof'), existsSync(join(folder, 'proof'))]).toEqual([value, undefined, false]);
    }
  });

  test.each([
    ['§ * 10', '2 + 3'],
    ['§ > 5', '2*3'],
    ['§ + 1', '010'],
    ['§ + 1', '0x1f'],
    ['0x§', 'ff'],
    ['§', '1.50'],
    ['§', '1e3'],
    ['§ ** 2', '-2'],
    ['§.§ * 2', '1', '25'],
    ['§.§', 'ab', 'cd'],
    ['§ | §', '12', '3'],
    ['§ + 1', ''],
    ['§ / §', '9', '2'],
    ['§ eq "web"', 'web'],
    ['join ",", § .. §', '1', '3'],
    ['"-" x §', '3'],
    ['"-" x§', '3'],
    ['my %h = (§ => 1); $h{§} . $h{k_§}', 'web'],
    ['my @a = (5, 6, 7); "$a[§] $a[-§]" . $a[§]', '1'],
    ['my $seen_§ = 4; "$seen_§" + $seen_§', 'web'],
    ['my $v§ = 4; $v§', '7'],
    ['sub on_web { 9 } on_§()', 'web'],
    ['join "|", qw(a § b)', 'c d'],
    ['"aaa" =~ /^a{§}$/', '3'],
    ['"WEB1" =~ /^§\\d/i', 'web'],
    ['"\\U§"', 'web'],
    ['(my $x = "abc") =~ tr/§/X/; $x', 'b'],
    ['`echo §`', 'two   words'],
    ['`echo "§" \'§\'`', 'two   words'],
    ['system("test", "§", "=", "§")', 'a b; c'],
    ['open(my $f, "-|", "echo", "§"); <$f>', 'a  b; c'],
    ['open(my $f, "-|", "echo §"); <$f>', 'a  b'],
    ['my $name = "§"; `echo $name`', 'web-1'],
    ['open(my $f, ">", \\my $text); print $f §; printf $f "%d", §; print {$f} \'§\'; $text', '7'],
    ['sprintf("%.2f", §/§) . §%§', '7', '2', '9', '4'],
    ['§>5?§:§', '7', 'yes', 'other'],
    ['join "", map { (§ => $_) } 1..§', 'k', '2'],
    ['my %h; $h{§}{§}++; ++$h{§}{§} > 1 && -e "/§"', 'bin'],
    ['if (§ < 3) { "low" } elsif ("§" =~ /^1\\./) { "§\'s" } else { 0 }', '10'],
    ['scalar gmtime §', '86400'],
    ['eval "§ + 1"', '41'],
    ['JSON::PP::encode_json([§, "§"])', '5'],
  ])('%s with %j gives what pasting gives', (code, ...values) => {
    expect(evaluate(code, ...values)).toBe(run(textOf(withValues(code, ...values))));
  });

  test('a value in a pattern matches literally', () => {
    expect(evaluate('"abc" =~ /§/ ? "yes" : "no"', 'a.c')).toBe('no');
  });

  test('a command gets hostile text as its arguments', () => {
    expect(evaluate('`printf "<%s>" § "§" \'§\'`', '$(id); *')).toBe('<$(id);><*><$(id); *><$(id); *>');
  });

  test('a variable can be named after text that is not a word', () => {
    evaluate('$hits_§ += 2', '192.0.2.7');
    expect(evaluate('"$hits_§"', '192.0.2.7')).toBe('2');
  });

  test('functions keep the values that they were made with', () => {
    const [first, second] = ['a', 'b'].map((value) => perl.evaluate(withValues('sub { "§" }', value)).code);
    expect([perl.call(first, []), perl.call(second, [])]).toEqual(['a', 'b']);
  });

  test('code that remembers its compilation is compiled each time', () => {
    expect(['a', 'b'].map((value) => evaluate('"b" =~ /§/o ? 1 : 0', value))).toEqual(['0', '1']);
    expect(['a', 'b'].map((value) => evaluate('sub named { "§" } named()', value))).toEqual(['a', 'b']);
  });

  test('a refusal names the value and the cure', () => {
    expect(() => evaluate('eval "§"', 'exit')).toThrow(/"exit" would become Perl code.*lcall/);
  });
});
