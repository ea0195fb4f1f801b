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

# A plan is counted lists: the added variables, then the patterns with their aliases and followers.
sub read_plan {
    my ($fields) = @_;
    my $list = sub { my ($read) = @_; [ map { $read->() } 1 .. shift @$fields ] };
    my $pair = sub { [ splice @$fields, 0, 2 ] };
    my $function = sub { $Secant::Worker::functions{ shift @$fields } };
    my $follower = sub { [ $function->(), $list->($pair) ] };
    my $added    = $list->($pair);
    return ($added, $list->(sub { [ $function->(), $list->($pair), $list->($follower) ] }));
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

# Completes the match variables as the engine does.
sub entry {
    my ($variables, $added, $aliases) = @_;
    @$variables{ keys %$added } = values %$added;
    $variables->{ $_->[0] } = $variables->{ $_->[1] } for @$aliases;
    return $variables;
}

# The followers must see what the interpreter would get back from Secant: text, and any nested data as a copy.
sub verdicts {
    my ($pattern, $results, $captures, $added) = @_;
    my (undef, $aliases, $followers) = @$pattern;
    my $named = substr($captures, 0, 1) eq 'h';
    if ($named && index($captures, "\1") < 0) {
        $_ = "$_" for values %{ $results->[0] };
        return follow($followers, entry($results->[0], $added, $aliases));
    }
    my (undef, $count, @fields) = split /\0/, $captures, -1;
    if (index($captures, "\1") >= 0) { ord == 1 and $_ = Secant::Wire::text($_) for @fields }
    my %texts = $named ? @fields : ();
    @texts{ 1 .. $count } = @fields unless $named;
    entry(\%texts, $added, $aliases);
    return follow($followers, \%texts) unless $named;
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
        $added{0} = $line;
        for my $pattern (@$patterns) {
            my (@results, $captures);
            $warned = 0;
            eval {
                local $_;
                @results  = $pattern->[0]{code}->("$line", my $copy = $source);
                $captures = Secant::Values::captures(\@results, $pattern->[0]);
            };
            push @records, $warned || !defined $captures ? ($UNKNOWN, '')
                : ($captures, length $captures && @{ $pattern->[2] } ? verdicts($pattern, \@results, $captures, \%added) : '');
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
