# Runs pure code on lines that Secant has not reached yet, while Secant works on earlier ones.
# It is a fork of the interpreter, so that code which hangs or crashes on a line that it would never have got
# takes nothing with it. Whatever it does not answer, Secant asks the interpreter when the time comes.
package Secant::Preview;
use strict;
use POSIX ();
use Time::HiRes qw(setitimer ITIMER_VIRTUAL);

my $CPU_SECONDS = 1;
my $UNKNOWN     = '?';
my $warned;

# A plan is counted lists: the added variables, then the patterns with their aliases and context functions.
sub read_plan {
    my ($fields) = @_;
    my $list     = sub { my ($read) = @_; [ map { $read->() } 1 .. shift @$fields ] };
    my $pair     = sub { [ splice @$fields, 0, 2 ] };
    my $function = sub { $Secant::Worker::functions{ shift @$fields } };
    my $call = sub {
        my ($code, $parameters) = ($function->()->{code}, $list->($pair));

        # No list stands for the usual one, which is the cached match alone.
        return [ $code, "@{[ map { $_->[0] } @$parameters ]}" eq 'entry' ? undef : $parameters ];
    };
    my $added = $list->($pair);
    return ($added, $list->(sub { [ $function->(), $list->($pair), $list->($call) ] }));
}

sub arguments {
    my ($parameters, $entry) = @_;
    return map { $_->[0] eq 'entry' ? $entry : '' . ($_->[0] eq 'text' ? $_->[1] : $entry->{ $_->[1] }) } @$parameters;
}

sub takes_entry { !$_[0][1] || grep { $_->[0] eq 'entry' } @{ $_[0][1] } }

# The match variables as Secant reads them from the captures.
sub variables {
    my ($kind, $count, @fields) = split /\0/, $_[0], -1;
    if (index($_[0], "\1") >= 0) { ord == 1 and $_ = Secant::Wire::text($_) for @fields }
    return {@fields} if $kind eq 'h';
    my %variables;
    @variables{ 1 .. $count } = @fields;
    return \%variables;
}

# For each line and pattern: the captures, then one character for each context function's truth.
# This loop sets the speed of a run, and a call costs Perl as much as a few of its statements.
sub match_lines {
    my ($request) = @_;
    my $source = shift @$request;
    my ($pairs, $patterns) = read_plan($request);
    my @names = (0, map { $_->[0] } @$pairs);
    my @added = map { $_->[1] } @$pairs;
    my ($reply, @results, $captures, $entry, $size, $nested) = ('');
    for my $line (@$request) {
        for my $pattern (@$patterns) {
            $warned = 0;
            $captures = eval {
                local $_;
                @results = $pattern->[0]{code}->("$line", "$source");
                Secant::Values::captures(\@results, $pattern->[0]);
            };
            $captures = $UNKNOWN if $warned || !defined $captures;
            $reply .= "\0$captures\0";
            next if length $captures < 2 || !@{ $pattern->[2] };

            # Context functions must see what the interpreter would get back: text, and nested data as a copy.
            if (ord $captures == ord 'h' && index($captures, "\1") < 0) {
                $_ .= '' for values %{ $entry = $results[0] };
                $nested = 0;
            } else {
                $entry  = variables($captures);
                $nested = exists $entry->{"\0"};
            }
            @$entry{@names} = ($line, @added);
            $entry->{ $_->[0] } = $entry->{ $_->[1] } for @{ $pattern->[1] };
            $size = keys %$entry;
            for my $call (@{ $pattern->[2] }) {
                my $seen = $nested && takes_entry($call) ? Secant::Values::revive({%$entry}) : $entry;
                my $truth = eval { local $_; $call->[0]->($call->[1] ? arguments($call->[1], $seen) : $seen) ? 1 : 0 };
                last if $warned;
                $reply .= $truth // $UNKNOWN;

                # Reading a nested key creates its parent, which the next function must not see.
                last if keys %$entry != $size;
            }
        }
    }
    return substr $reply, 1;
}

my %CALLS = (
    %Secant::Worker::handlers{qw(test call)},
    evaluateTest => $Secant::Worker::handlers{decide},
    evaluate     => sub {
        my @results = Secant::Worker::run_program($_[0]);
        return (grep { ref } @results) ? undef : Secant::Values::joined(@results);
    },
);

# Each call is a count of fields, its kind and its operands.
sub make_calls {
    my ($request) = @_;
    my @replies;
    while (@$request) {
        my ($kind, @operands) = splice @$request, 0, shift @$request;
        $warned = 0;
        my $reply = eval { local $_; $CALLS{$kind}->(\@operands) };
        push @replies, defined $reply && !$warned ? "=$reply" : '';
    }
    return join "\0", @replies;
}

sub serve {
    my ($socket) = @_;
    $0 = 'secant: perl scout';    # the name that operators know from ps

    # A pipe or lock that the rules' code holds must not be kept open from here.
    my @open = opendir(my $folder, '/dev/fd') ? () : 0 .. 1023;
    $_ == fileno $socket or POSIX::close($_) for @open ? @open : grep { /\d/ } readdir $folder;
    $SIG{$_}       = 'IGNORE' for qw(HUP INT QUIT TERM ABRT USR1 USR2 PIPE);
    $SIG{VTALRM}   = 'DEFAULT';
    $SIG{__WARN__} = sub { $warned = 1 };
    $SIG{__DIE__}  = 'DEFAULT';
    POSIX::sigprocmask(POSIX::SIG_SETMASK(), POSIX::SigSet->new);

    # The interpreter holds the socket too, so a parent must tell Secant of the preview process's death.
    if (my $server = fork // -1) {
        shutdown $socket, 2 if $server < 0 || waitpid($server, 0) && $?;
        return;
    }
    while (my $request = Secant::Wire::receive($socket)) {
        my $kind = shift @$request;
        if ($kind eq 'leave') { Secant::Wire::send($socket, 'gone'); last }
        setitimer(ITIMER_VIRTUAL, $CPU_SECONDS);
        Secant::Wire::send($socket, $kind eq 'lines' ? match_lines($request) : make_calls($request));
    }
}

# Forks twice, so that the rules' own `wait` does not find the preview process among its children.
sub start {
    my ($socket) = @_;
    require Storable;
    local ($?, $SIG{CHLD});
    my $parent = fork // die "cannot fork: $!\n";
    if (!$parent) {
        eval { serve($socket) } unless fork // 1;
        POSIX::_exit(0);
    }
    waitpid $parent, 0;
}

1;
