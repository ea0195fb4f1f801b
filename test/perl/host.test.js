import { describe, expect, test } from 'vitest';
import { PerlError } from '../../src/rules/perl.js';
import { lacks } from '../support/needs.js';
import { perlPerTest } from './support.js';

describe.skipIf(lacks('embedded Perl', 'perl'))('calls into Perl', () => {
  const open = perlPerTest();

  test('code runs in main::SEC without strict, and shares its globals', () => {
    const { perl, run } = open();
    run('$greeting = __PACKAGE__');
    expect(perl.call(perl.compile('sub { ($greeting, undef, @_) }'), ['a', ''])).toBe('main::SEC\n\na\n');
  });

  test('a pattern gives no match, a list or a hash', () => {
    const { perl } = open();
    const match = (body) => perl.match(perl.compile(`sub { ${body} }`), ['line', undefined]);
    expect(['()', '0', '""', 'undef'].map(match)).toEqual([null, null, null, null]);
    expect(match('(0, @_)')).toEqual([undefined, '0', 'line', undefined]);
    expect(match('return {}')).toEqual(new Map());
    expect(match('return { a => 1, b => undef, "c\\1" => "\\0" }')).toEqual(
      new Map(Object.entries({ a: '1', b: undefined, 'c\x01': '\0' })),
    );
  });

  test('bytes, wide characters and long text pass both ways', () => {
    const { perl } = open();
    const echo = perl.compile('sub { length($_[0]) . ":$_[0]" }');
    for (const text of ['\0\x01\x010\x011\xff\n', 'ł\0é', 'x'.repeat(3_000_000)]) {
      expect(perl.call(echo, [text]) === `${text.length}:${text}`).toBe(true);
    }
  });

  test('arrays arrive as references, and changes to a hash are copied back', () => {
    const { perl } = open();
    const entry = new Map(Object.entries({ user: 'ann', gone: 'x' }));
    const change = perl.compile('sub { $_[0]{user} = "@{$_[1]} @{$_[2]}"; delete $_[0]{gone}; $_[0] == $_[3] }');
    expect(perl.test(change, [entry, ['a', 'b'], [1, 2], entry])).toBe(true);
    expect([entry.get('user'), entry.has('gone')]).toEqual(['a b 1 2', false]);
  });

  test('nested data and JSON types from a pure pattern reach a later function, in another interpreter too', () => {
    const { perl } = open();
    const json = '{"n":5,"ok":true,"user":{"tags":["a"]}}';
    const entry = new Map(perl.match(perl.compile('sub { JSON::PP::decode_json($_[0]) }'), [json]));
    expect([entry.get('n'), entry.get('ok')]).toEqual(['5', '1']);
    const other = open().perl;
    expect(other.call(other.compile('sub { JSON::PP->new->canonical->encode($_[0]) }'), [entry])).toBe(json);
  });

  test('a hash from an impure pattern still shares its nested data with the globals', () => {
    const { perl, run } = open();
    const entry = perl.match(perl.compile('sub { return { all => \\@all } }'), []);
    perl.call(perl.compile('sub { push @{ $_[0]{all} }, "added" }'), [entry]);
    expect(run('"@all"')).toBe('added');
  });

  test('a line cannot forge the entry that holds nested data', () => {
    const { perl } = open();
    const entry = perl.match(perl.compile('sub { return { @_ } }'), ['\0', 'fforged', 'a', '1']);
    expect([...entry]).toEqual([['a', '1']]);
  });

  test('time, localtime and gmtime follow the clock of the engine', () => {
    const { perl, run } = open();
    perl.now = 86_400;
    expect(run('time . " " . gmtime')).toBe('86400 Fri Jan  2 00:00:00 1970');
  });

  test('what the code and its child processes print is handed over before the call returns', () => {
    const { printed, run } = open();
    run('print "one\\n"; system "echo two"; syswrite STDOUT, "three\\n"');
    expect(printed.join('')).toBe('one\ntwo\nthree\n');
    run('print "x" x 2_000_000');
    run('print "last"');
    expect(printed.slice(1).map((text) => text.length)).toEqual([2_000_000, 4]);
  });

  test('warnings and main::log_msg go to the log', () => {
    const { logged, run } = open();
    run('warn "careful\\n"; main::log_msg(main::LOG_ERR, "two", "words")');
    expect(logged).toEqual(['3 Perl warns: careful', '2 two words']);
  });

  test('faulty code gives a one-line error, and the globals stay', () => {
    const { perl, run } = open();
    run('$kept = 1');
    expect(() => perl.compile('sub { if }')).toThrow(/^syntax error at rule code line 1[^\n]*$/);
    expect(() => perl.compile('42')).toThrow(/does not give a function/);
    for (const code of ['die "no\\n"', 'die { code => 1 }', 'last', 'next']) expect(() => run(code)).toThrow(PerlError);
    expect(run('$kept')).toBe('1');
  });

  test('the modules that SEC has loaded need no `use`', () => {
    expect(open().run('POSIX::floor(2.5) + List::Util::sum(1, 2)')).toBe('5');
  });

  test('a constant that is imported later is seen by code that has run before', () => {
    const { run } = open();
    expect(run('LIMIT')).toBe('LIMIT');
    run('use constant LIMIT => 5');
    expect(run('LIMIT')).toBe('5');
  });

  test.each([
    'my $line = <STDIN>; 1',
    'close STDIN; close STDOUT; close STDERR; 1',
    'POSIX::close($_) for 0 .. 4; 1',
    'if (fork) { wait } 1',
    'fork or exit 3; wait; 1',
    'fork or die "in the child"; wait; 1',
    '$/ = undef; $\\ = "x"; $, = "y"; select STDERR; 1',
    '$SIG{ALRM} = sub { }; require Time::HiRes; Time::HiRes::alarm(0.001, 0.001); 1',
  ])('%s does not disturb later calls', (code) => {
    const { run } = open();
    run('$kept = "kept"');
    expect([run(code), run('$kept'), run('2')]).toEqual(['1', 'kept', '2']);
  });
});
