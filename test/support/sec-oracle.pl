# Runs the installed SEC on standard input under a simulated clock, so that its windows can be compared.
#
#   perl sec-oracle.pl PATH_OF_SEC --conf=RULES [other SEC flags] < input.log
#
# The clock runs from the first line's ISO 8601 timestamp to the last one's, in UTC. In each second the timers fire
# first, then the synthetic events that they raised, then that second's lines. The rules must start no programs.
package Oracle;
use strict;
use warnings;
use POSIX ();
use Time::Local qw(timegm);

$ENV{TZ} = 'UTC';
POSIX::tzset();

sub timestamp {
    my ($line) = @_;
    return $line =~ /^(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)/ ? timegm($6, $5, $4, $3, $2 - 1, $1) : ();
}

my $sec = shift @ARGV;
my @lines = map { s/\n\z//r } <STDIN>;
open STDIN, '<', '/dev/null' or die "sec-oracle: $!\n";
my ($now) = (map({ timestamp($_) } @lines), timegm(0, 0, 0, 1, 0, 2024));
my $read_real_input;

# Stands in for SEC's line reader. No line with a source named means "nothing yet, do not sleep".
sub next_line {
    @_[0, 1] = (undef, '-');
    return $read_real_input->(@_) unless @lines;
    return ++$now if (timestamp($lines[0]) // $now) > $now;
    $_[0] = shift @lines;
}

{
    no warnings qw(once redefine);
    *CORE::GLOBAL::sleep = sub { };
    *CORE::GLOBAL::time  = sub () {
        unless ($read_real_input) {
            $read_real_input = \&main::read_line;
            *main::read_line = \&next_line;
        }
        return $now;
    };
}

push @ARGV, '--input=-', '--notail';

package main;
do $sec;
die "sec-oracle: $@";
