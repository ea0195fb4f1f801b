import { afterAll, describe, expect, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { openPerl, withValues } from './support.js';

const lines = (text) => text.raw[0].trim().split(/\s*\n\s*/);

const PURE = lines`
  sub { 1 }
  sub { my %f = $_[0] =~ /(\w+)=(\S+)/g; return $f{src} ? \%f : 0 }
  sub { $_[0]{verdict} eq "deny" }
  sub { $_[0] && $_[0]->{code} >= 500 && !defined $_[0]->{note} }
  sub { exists $_[0]{a} && exists($_[0]->{"b"}{c}) }
  sub { my ($h) = @_; my $k = 'a'; $h->{$k} . $h->{"x$k"} . $$h{z} }
  sub { my $h = shift; join ',', map { "$_=$h->{$_}" } sort keys %$h }
  sub { my(%var); my($line) = $_[0]; while ($line =~ /\G\s*([A-Z]+)(?:=(\S*))?/g) { $var{$1} = defined($2) ? $2 : 1 } \%var }
  sub { my ($group, $tokens, $times) = @_; my %seen = map { $_ => 1 } @$tokens; keys(%seen) > 2 && $times->[-1] - $times->[-2] <= 5 }
  sub { my $n = 0; for my $token (@{ $_[1] }) { $n++ if $token eq 'x' } $n + $#{ $_[1] } }
  sub { my $n = 0; $n += $_ for values %{ $_[0] }; $n }
  sub { $_[0] =~ /(?<user>\w+)/ or return; return { user => $+{user}, rest => $', all => $& } }
  sub { $_[0] =~ /(?<user>\w+)/ or return; return { %+ } }
  sub { my @f = split /,/, $_[0]; "@f[0, 1] @f" }
  sub { join '|', map { s/^ +//r } split /\n/, $_[0] }
  sub { (my $text = $_[0]) =~ s/(\d+)/$1 * 2/ge; $text =~ tr/a-z/A-Z/; $text }
  sub { (localtime(time))[0] < 30 }
  sub { join ' ', sort { $b <=> $a } 1 .. $_[0] }
  sub { die "bad\n" if $_[0] eq 'bad'; eval { 1 / $_[0] } or return $@; }
  sub { my %h; push @{ $h{list} }, 1; $h{a}{b} = 2; my $r = {}; $r->{x} = 1; \%h }
  sub { POSIX::floor($_[0] / 2) . POSIX::strftime('%F', gmtime) }
  use List::Util qw(sum first reduce); sub { my $min = 2; sum(@_) + first { $_ > $min } reduce { $a * $b } @_ }
  use Encode; sub { encode('UTF-8', uc decode('UTF-8', $_[0]{name})) }
  use JSON::PP; sub { my $d = eval { decode_json($_[0]) } or return; $d->{n} = @{ $d->{tags} }; delete $d->{tags}; $d }
  sub { eval { JSON::PP::decode_json($_[0]) } || 0 }
  sub { my $json = JSON::PP->new->canonical; $json->encode($_[0]) }
  use constant WORD => qr/\w+/; sub { $_[0] =~ WORD }
  use constant LIMIT => 5; sub { $_[0] > LIMIT }
`;

const IMPURE = lines`
  sub { $count++ }
  sub { $limit }
  sub { $seen{$_[0]} }
  sub { $_[0]{$key} }
  sub { $config->{a} }
  sub { $list[0] }
  sub { scalar @list }
  sub { our $x; $x }
  sub { $Other::x }
  sub { $b }
  sub { $a <=> $b }
  sub { @words = split / /, $_[0]; 1 }
  sub { $ENV{HOME} }
  sub { $$ }
  sub { $" = ':' }
  sub { for $i (1, 2) { } }
  sub { "x" =~ /$pattern/ }
  sub { my $x = 'a'; $x =~ s/a/$n++/e }
  sub { "x" =~ /x(?{ $n++ })/ }
  sub { "x" =~ /$_[0]/o }
  sub { "x" =~ m?x? }
  sub { return 1 if $_[0] eq 'a' .. $_[0] eq 'b'; 0 }
  sub { my $name = "count_$_[0]"; $$name++ }
  sub { my $name = "count"; $$name{a} = 1 }
  my $n = 0; sub { ++$n }
  my %limit = (a => 1); sub { $limit{$_[0]} }
  my $n = 0; sub { List::Util::first(sub { $n++ }, 1) }
  use feature 'state'; sub { state $n = 0; $n++ }
  use constant SHARED => {}; sub { SHARED->{$_[0]} }
  sub { print "x" }
  sub { warn "x" }
  sub { open my $f, '<', 'x' }
  sub { -e $_[0] }
  sub { qx(date) }
  sub { rand }
  sub { sleep 1 }
  sub { exit }
  sub { require Foo }
  sub { eval $_[0] }
  sub { helper($_[0]) }
  sub { Units::bytes($_[0]) }
  sub { $_[0]->() }
  sub { Foo->new }
  sub { $_[0]->decode }
  sub { sort by_size @_ }
  sub { main::log_msg(main::LOG_INFO, 'x') }
  sub { POSIX::getpid() }
  use List::Util 'shuffle'; sub { shuffle @_ }
  sub { $_[0]{a} = 1 }
  sub { $_[0]{a} .= 'x' }
  sub { $_[0]{a} = "$_[1] and $_[2]" }
  sub { $_[0]{a} ||= 1 }
  sub { $_[0]->{"a$_[1]"}++ }
  sub { my $h = shift; $h->{a} = 1 }
  sub { my ($h) = @_; $h->{a}{b} = 1 }
  sub { my $h = {}; $h = $_[0]; $h->{a} = 1 }
  sub { my $h; $h ||= $_[0]; $h->{a} = 1 }
  sub { my $h = $_[0] || {}; $h->{a} = 1 }
  sub { delete $_[0]{a} }
  sub { delete $_[0]{lc $_[1]} }
  sub { delete @{ $_[0] }{qw(a b)} }
  sub { @{ $_[0] }{qw(a b)} = (1, 2) }
  sub { %{ $_[0] } = () }
  sub { undef %{ $_[0] } }
  sub { push @{ $_[0]{list} }, 1 }
  sub { shift @{ $_[1] } }
  sub { $_[0]{a} =~ s/a/b/ }
  sub { $_[0]{a} =~ tr/a/b/ }
  sub { chomp $_[0]{a} }
  sub { substr($_[0]{a}, 0, 1) = 'x' }
  sub { substr($_[0]{a}, 0, 1, 'x') }
  sub { utf8::decode($_[0]{a}) }
  sub { my $r = \$_[0]{a}; $$r = 1 }
  sub { s/a/b/ for values %{ $_[0] } }
  sub { $_ = lc for values %{ $_[0] } }
  sub { for my $v (values %{ $_[0] }) { $v = 1 } }
  sub { for my $v (values %{ $_[0] }) { $v =~ s/a/b/ } }
  sub { map { $_++ } values %{ $_[0] } }
  sub { $_->{a} = 1 for @_ }
  sub { for my $h (@_) { $h->{a} = 1 } }
  sub { @{ $_[0]{parts} } = split /,/, $_[1] }
`;

describe.skipIf(lacks('embedded Perl', 'perl'))('purity', () => {
  const { perl, run } = openPerl();
  afterAll(() => perl.close());

  test.each(PURE)('pure: %s', (source) => {
    expect(perl.compile(source).pure).toBe(true);
  });

  test.each([...IMPURE, 'sub { ${"count_$_[0]"} }', 'sub { @{"list"} }'])('impure: %s', (source) => {
    expect(perl.compile(source).pure).toBe(false);
  });

  test.each([
    ['§ > 5 && "§" ne \'§\'', true],
    ['my %h = (a => 1); $h{§}', true],
    ['sub { $_[0] + § }', true],
    ['$seen{§}++', false],
    ['$seen_§', false],
    ['`echo §`', false],
    ['§ > LATER_CONSTANT', false],
    ['my 5', false],
  ])('code with values, %s, is pure: %s', (code, pure) => {
    expect(perl.isPure(withValues(code, 'x'))).toBe(pure);
  });

  test('judging code neither runs it nor puts its declarations into effect', () => {
    for (const code of ['$ran = 1', 'BEGIN { $ran = 1 }', 'sub early { 1 }', '1 }; $ran = 1; sub { 1']) {
      expect(perl.isPure([code])).toBe(false);
    }
    expect(run('$ran || defined &early ? "ran" : "not run"')).toBe('not run');
  });
});
