# Runs the rules' code, one request at a time.
package Secant::Worker;
use strict;

our $now;

# Before any module is compiled, so that modules follow the engine's clock too.
BEGIN {
    *CORE::GLOBAL::time      = \&clock;
    *CORE::GLOBAL::localtime = \&local_clock;
    *CORE::GLOBAL::gmtime    = \&utc_clock;
    sub clock ()         { $now // CORE::time }
    sub local_clock (;$) { CORE::localtime(@_ ? $_[0] : clock) }
    sub utc_clock (;$)   { CORE::gmtime(@_ ? $_[0] : clock) }
}

require "$Secant::folder/$_.pm" for qw(Wire Notes Values Internals);

my $MOST_PROGRAMS = 2000;
my $OVERDUE       = "the code ran past --perl-timeout\n";

# SEC has these loaded, so rules call them without asking.
my $PRELOADED =
    qr/\b(POSIX|Socket|Fcntl|Carp|Symbol|File::Basename|IO::Handle|JSON::PP|List::Util|Scalar::Util|Sys::Syslog)\b/;

our %functions;
my (%programs, $socket, $preview_socket, $pid, $running, $overdue, $modules, $names);

sub part { require "$Secant::folder/$_[0].pm" }

sub load { (my $file = "$_[0].pm") =~ s{::}{/}g; local $@; eval { require $file } }

sub build {
    my $source = shift;
    load($_) for $source =~ /$PRELOADED/g, $source =~ /\b(?:require|do)\b(?!\s*\{)/ ? qw(POSIX Socket) : ();
    my @results = wantarray ? Secant::evaluate($source, @_) : scalar Secant::evaluate($source, @_);
    die $@ if ref $@ || length $@;
    return wantarray ? @results : $results[0];
}

# Without the module B, all code counts as impure.
sub judge {
    my ($code) = @_;
    local $@;
    return eval { part('Purity'); Secant::Purity::judge($code) } || {};
}

sub verdict { join "\0", map { $_ ? 1 : 0 } @{ $_[0] }{qw(pure timed reads_only)} }

sub keep {
    my ($id, $code) = @_;
    return verdict($functions{$id} = { %{ judge($code) }, code => $code });
}

# The code of `eval` or `=( )`. It takes its values as arguments, so one compilation serves every line.
sub run_program {
    my ($request) = @_;
    my ($reusable, $source, $exported) = splice @$request, 0, 3;
    my %exported = splice @$request, 0, 2 * $exported;
    local @ENV{ keys %exported } = values %exported if $exported;
    if (!$reusable) {
        %programs = ();
        return build($source, @$request);
    }
    %programs = () if keys %programs >= $MOST_PROGRAMS;
    return ($programs{$source} //= build("sub { $source\n}"))->(@$request);
}

# The hashes that the code may have changed follow its result.
sub changes {
    my ($function, @hashes) = @_;
    return '' if $function->{reads_only};
    return join '', map { "\0" . Secant::Values::hash($_, { typed => 1, pure => $function->{pure} }) } @hashes;
}

sub function { $functions{ shift @{ $_[0] } } // die "the function was lost when Perl was restarted\n" }

our %handlers = (
    compile => sub {
        my ($id, $source) = @{ $_[0] };
        my ($code) = build($source);
        ref $code eq 'CODE' or die "the code does not give a function; write it as sub { ... }\n";
        my $verdict = keep($id, $code);
        $functions{$id}{source} = $source;
        return $verdict;
    },

    # A bare word may be a constant that other code has yet to define.
    judge => sub { verdict(judge(scalar build("use strict 'subs'; sub { $_[0][0]\n}"))) },
    match => sub {
        my $function = function($_[0]);
        Secant::Values::arguments($_[0]);
        return Secant::Values::captures([ $function->{code}->(@{ $_[0] }) ], $function);
    },
    test => sub {
        my $function = function($_[0]);
        my @hashes   = Secant::Values::arguments($_[0]);
        return ($function->{code}->(@{ $_[0] }) ? 1 : 0) . changes($function, @hashes);
    },
    call => sub {
        my $function = function($_[0]);
        my @hashes   = Secant::Values::arguments($_[0]);
        return Secant::Values::joined($function->{code}->(@{ $_[0] })) . changes($function, @hashes);
    },
    evaluate => sub {
        my $id      = shift @{ $_[0] };
        my @results = run_program($_[0]);
        my $text    = Secant::Values::joined(@results);
        return @results == 1 && ref $results[0] eq 'CODE' ? "$text\0" . keep($id, $results[0]) : $text;
    },
    decide  => sub { run_program($_[0]) ? 1 : 0 },
    declare => sub { build($_[0][0]); '' },
    forget  => sub { delete @functions{ @{ $_[0] } }; '' },
    modules => sub { part('Globals'); Secant::Globals::load_modules(@{ $_[0] }); '' },
    save    => sub { part('Globals'); Secant::Wire::field(Secant::Globals::save()) },
    restore => sub { part('Globals'); Secant::Globals::restore($_[0][0]); '' },
    preview => sub { part('Preview'); Secant::Preview::start($preview_socket); '' },
    quit    => sub { exit 0 },
);

sub interrupt {
    return unless $running;
    $overdue = 1;
    die $OVERDUE;
}

# Tells Secant what is loaded, so that it can load the same into another interpreter.
sub report_modules {
    $modules  = keys %INC;
    %programs = ();
    my @files = grep { defined $INC{$_} && index($_, $Secant::folder) } sort keys %INC;
    Secant::Notes::add('modules', join "\n", (grep { !ref } @INC), '', @files);
}

sub answer {
    my ($request) = @_;
    (my ($name, $pure), $now) = splice @$request, 0, 3;
    $now += 0;
    my ($reply, $error);
    $overdue = 0;

    # The block catches a stray `last` or `next`, which would otherwise leave the loop that serves requests.
    {
        local $_;
        eval { $running = 1; $reply = $handlers{$name}->($request); $running = 0; 1 } or $running = 0, $error = "$@";
    }
    $running = 0;
    if (!$pure) {
        # A fork that comes back from the code must not answer as well.
        if ($$ != $pid) { require POSIX; POSIX::_exit(defined $reply ? 0 : 255) }
        Secant::Notes::collect_output();
        if (keys %main:: != $names) { Secant::Internals::report(); $names = keys %main:: }
        report_modules() if keys %INC != $modules;
    }
    ($reply, $error) = (undef, $OVERDUE) if $overdue;
    return join "\0", 'ok', Secant::Notes::take(), $reply if defined $reply;
    return join "\0", 'error', Secant::Notes::take(), Secant::Wire::field($error // 'the code left by "last" or "next"');
}

sub serve {
    ($socket, $preview_socket) = @_;
    ($pid, $0) = ($$, 'secant: perl');
    $SIG{URG}      = \&interrupt;
    $SIG{__WARN__} = sub { Secant::Notes::message(3, "Perl warns: $_[0]") };
    Secant::Notes::capture_output();
    $modules = keys %INC;
    Secant::Wire::send($socket, 'ready');
    while (my $request = Secant::Wire::receive($socket)) { Secant::Wire::send($socket, answer($request)) }
    exit 0;
}

# Compiled before the rules' own END blocks, so it runs after them.
END {
    if ($socket && $$ == $pid) {
        my $status = $?;
        select STDOUT;
        $| = 1;
        Secant::Notes::collect_output();
        Secant::Wire::send($socket, join "\0", 'exit', Secant::Notes::take(), $status & 255);
    }
}

1;
