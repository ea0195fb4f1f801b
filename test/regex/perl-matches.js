import { execFileSync } from 'node:child_process';

const PROGRAM = String.raw`
  no warnings;
  use Time::HiRes qw(setitimer ITIMER_VIRTUAL);
  $SIG{VTALRM} = sub { die 'too slow' if $^S };
  while (<STDIN>) {
    chomp;
    my ($pattern, @lines) = map { pack 'H*', $_ } split /,/, $_, -1;
    my $regex = eval { qr/$pattern/ } or print("rejected\n"), next;
    print join(',', map {
      my $line = $_;
      setitimer ITIMER_VIRTUAL, 0.2;
      eval { $line =~ $regex ? join ' ', 'm', map { defined $$_ ? unpack 'H*', $$_ : '-' } 1 .. $#+ : 'no' } // 'died';
    } @lines), "\n";
    setitimer ITIMER_VIRTUAL, 0;
  }`;

const toHex = (bytes) => Buffer.from(bytes, 'latin1').toString('hex');
const fromHex = (hex) => (hex === '-' ? undefined : Buffer.from(hex, 'hex').toString('latin1'));

/**
 * Asks the installed Perl. For each `{ pattern, lines }` the answer is 'rejected', or for each line its groups, null
 * for no match, or 'died' if Perl failed or took too long.
 */
export function perlMatches(cases) {
  const input = cases.map(({ pattern, lines }) => `${[pattern, ...lines].map(toHex).join(',')}\n`).join('');
  const env = { ...process.env, LC_ALL: 'C' };
  const output = execFileSync('perl', ['-e', PROGRAM], { input, env, encoding: 'latin1', maxBuffer: 2 ** 30 });
  const resultOf = (text) => (text === 'no' ? null : text === 'died' ? text : text.split(' ').slice(1).map(fromHex));
  return output
    .split('\n')
    .slice(0, -1)
    .map((row) => (row === 'rejected' ? row : row.split(',').map(resultOf)));
}

/** A result of `exec` in the form of `perlMatches`. */
export function groupsOf(match) {
  return match && [...match].slice(1);
}
