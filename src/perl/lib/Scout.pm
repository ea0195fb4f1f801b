# Runs pure patterns on lines that Secant has not reached yet, while Secant works on earlier ones.
# It is a fork of the interpreter, so that code which hangs or crashes on a line that it would never have got
# takes nothing with it. Whatever it does not answer, Secant asks the interpreter when the time comes.
package Secant::Scout;
use strict;
use POSIX ();
use Time::HiRes qw(setitimer ITIMER_VIRTUAL);

my $CPU_SECONDS = 1;
my $UNKNOWN     = '?';
my $warned;

# A plan is counted lists: patterns, each with its added entries and its followers, each with its parameters.
sub read_plan {
    my ($fields) = @_;
    my $list = sub { my ($read) = @_; [ map { $read->() } 1 .. shift @$fields ] };
    my $pair = sub { [ splice @$fields, 0, 2 ] };
    my $function = sub { $Secant::Worker::functions{ shift @$fields } };
    my $follower = sub { [ $function->(), $list->($pair) ] };
    my $added    = $list->($pair);
    return ($added, $list->(sub { [ $function->(), $list->($follower) ] }));
}

# One character for each follower: its truth, or that it is unknown.
sub follow {
    my ($followers, $entry) = @_;
    my $size     = keys %$entry;
    my $verdicts = '';
    for my $follower (@$followers) {
        my ($function, $parameters) = @$follower;
        my @arguments = map { $_->[0] eq 'entry' ? $entry : $_->[0] eq 'text' ? "$_->[1]" : $entry->{ $_->[1] } // '' } @$parameters;
        $warned = 0;
        my $truth = eval { $function->{code}->(@arguments) ? 1 : 0 };
        $verdicts .= $warned ? $UNKNOWN : $truth // $UNKNOWN;

        # Reading a nested key creates its parent, which the next function must not see.
        last if keys %$entry != $size;
    }
    return $verdicts;
}

# The match variables as the interpreter would get them back from Secant.
sub follow_exactly {
    my ($followers, $captures, $added) = @_;
    my ($kind, undef, @fields) = map { ord == 1 ? Secant::Wire::text($_) : $_ } split /\0/, $captures, -1;
    my %texts = ($kind eq 'h' ? @fields : map({ ($_ + 1, $fields[$_]) } 0 .. $#fields), %$added);
    return join '', map {
        my $whole = grep { $_->[0] eq 'entry' } @{ $_->[1] };
        follow([$_], $whole ? Secant::Values::revive({%texts}) : \%texts);
    } @$followers;
}

# For each line and pattern: the captures, then the followers' verdicts.
sub answer {
    my ($request) = @_;
    my $source = shift @$request;
    my ($pairs, $patterns) = read_plan($request);
    my %added = map { @$_ } @$pairs;
    my @records;
    for my $line (@$request) {
        for my $pattern (@$patterns) {
            my ($function, $followers) = @$pattern;
            my (@results, $captures);
            $warned = 0;
            eval {
                local $_;
                @results  = $function->{code}->("$line", my $copy = $source);
                $captures = Secant::Values::captures(\@results, $function);
            };
            if ($warned || !defined $captures) { push @records, "$UNKNOWN\0"; next }
            if (!@$followers || !length $captures) { push @records, "$captures\0"; next }
            $added{0} = $line;
            if (ord $captures == ord 'h' && index($captures, "\1") < 0) {
                my $entry = $results[0];
                $_ = "$_" for values %$entry;
                @$entry{ keys %added } = values %added;
                push @records, "$captures\0" . follow($followers, $entry);
            } else {
                push @records, "$captures\0" . follow_exactly($followers, $captures, \%added);
            }
        }
    }
    return join "\0", @records;
}

sub serve {
    my ($channel) = @_;
    $0 = 'secant: perl scout';

    # A pipe or lock that the rules' code holds must not be kept open from here.
    my @open = opendir(my $folder, '/dev/fd') ? () : 0 .. 1023;
    $_ == fileno $channel or POSIX::close($_) for @open ? @open : grep { /\d/ } readdir $folder;
    $SIG{$_}       = 'IGNORE' for qw(HUP INT QUIT TERM ABRT USR1 USR2 PIPE);
    $SIG{VTALRM}   = 'DEFAULT';
    $SIG{__WARN__} = sub { $warned = 1 };
    $SIG{__DIE__}  = 'DEFAULT';
    POSIX::sigprocmask(POSIX::SIG_SETMASK(), POSIX::SigSet->new);
    while (my $request = Secant::Wire::receive($channel)) {
        if (@$request == 1) { Secant::Wire::send($channel, 'gone'); last }
        setitimer(ITIMER_VIRTUAL, $CPU_SECONDS);
        my $reply;
        { $reply = answer($request) }
        last unless defined $reply;
        Secant::Wire::send($channel, $reply);
    }
}

# Forks twice, so that the rules' own `wait` does not find the scout among its children.
sub start {
    my ($channel) = @_;
    require Storable;
    local ($?, $SIG{CHLD});
    my $parent = fork // die "cannot fork: $!\n";
    if (!$parent) {
        eval { serve($channel) } unless fork // 1;
        POSIX::_exit(0);
    }
    waitpid $parent, 0;
}

1;
