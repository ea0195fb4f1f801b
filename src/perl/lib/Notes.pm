# What the rules' code prints, logs and warns. It travels with the reply, so it keeps its place among the actions.
package Secant::Notes;
use strict;
use Fcntl qw(O_WRONLY O_CREAT O_EXCL O_APPEND);

my $MOST_MESSAGES = 10_000;
my $MOST_PRINTED  = 64 << 20;
my $REWIND_AFTER  = 1 << 20;

our @pending;
my ($dropped, $reader, $writer, $read);

sub add { push @pending, $_[0] . "\0" . Secant::Wire::field($_[1]) }

sub message {
    my ($level, $text) = @_;
    @pending < $MOST_MESSAGES ? add($level, $text) : $dropped++;
    return;
}

# Standard output becomes a nameless file: unlike a tied handle it also takes the output of child processes,
# and unlike a pipe it cannot fill up while Secant waits for the reply.
sub capture_output {
    for my $folder (grep { defined } $ENV{TMPDIR}, '/tmp', '/dev/shm') {
        my $path = sprintf '%s/secant-perl-%d-%08x', $folder, $$, rand 2**32;
        sysopen $writer, $path, O_WRONLY | O_CREAT | O_EXCL | O_APPEND, 0600 or next;
        open $reader, '<:raw', $path;
        unlink $path;
        last;
    }
    open STDOUT, '>&', $reader ? $writer : \*STDERR;
    $| = 1;
}

sub collect_output {
    return unless $reader;
    my $printed = '';
    1 while length $printed < $MOST_PRINTED && sysread $reader, $printed, 65536, length $printed;
    return unless length $printed;
    add('print', $printed);
    return if ($read += length $printed) < $REWIND_AFTER;
    my $lost = (-s $reader) - $read;
    add(3, "dropped $lost bytes that Perl code printed: one call may print $MOST_PRINTED") if $lost > 0;
    truncate $writer, 0;
    sysseek $reader, $read = 0, 0;
}

# A count, then each note's kind and text.
sub take {
    return 0 unless @pending;
    add(3, "dropped $dropped messages from Perl code: one call may log $MOST_MESSAGES") if $dropped;
    $dropped = 0;
    my $count = @pending;
    return join "\0", $count, splice @pending;
}

sub main::LOG_CRIT ()   { 1 }
sub main::LOG_ERR ()    { 2 }
sub main::LOG_WARN ()   { 3 }
sub main::LOG_NOTICE () { 4 }
sub main::LOG_INFO ()   { 5 }
sub main::LOG_DEBUG ()  { 6 }

sub main::log_msg {
    my ($level, @words) = @_;
    message($level =~ /\A[1-6]\z/ ? $level : 4, join ' ', @words);
}

1;
