# Starts the interpreter that runs the rules' Perl code, and stays beside it as its guard.
# Descriptor 3 carries requests and replies. Descriptor 4 is the control socket, which closes when Secant ends.
# Descriptor 5 is for Preview.pm.
package Secant::Guard;

# First in the file, so that the rules' code sees no pragma and no lexical variable.
sub Secant::evaluate { eval "package main::SEC;\n#line 1 \"rule code\"\n" . shift }

use strict;

my $GRACE_SECONDS = 1;
my $NO_HANG          = 1;

($Secant::folder = __FILE__) =~ s{/[^/]*\z}{};

# Perl closes these on exec, and the low numbers are left to the rules' code.
my ($socket, $control, $preview_socket) = map {
    open(my $given, '+<&=', $_)     or die "secant: this program is not meant to be run by hand\n";
    open(my $copy,  '+<&',  $given) or die "secant: cannot copy a descriptor: $!\n";
    binmode $copy;
    $copy;
} 3 .. 5;

# A service manager signals every process of a service, and Secant still needs Perl for SEC_SHUTDOWN.
# These are handlers, since programs that the code starts would inherit 'IGNORE'.
my $owner = $$;
for my $name (qw(HUP INT QUIT TERM ABRT USR1 USR2 PIPE)) {
    $SIG{$name} = sub {
        return if $$ == $owner;
        $SIG{$name} = 'DEFAULT';
        kill $name, $$;
    };
}

# In SEC, $$ is SEC itself, and rules older than `sigemul` signal it. Given Secant's process ID, those go there.
if (my $secant = shift @ARGV) {
    *CORE::GLOBAL::kill = sub (@) {
        my ($signal, @targets) = @_;
        my $served = $$ == $owner && $signal =~ /\A(?:(?:SIG)?(?:HUP|INT|ABRT|USR[12]|TERM)|1|2|6|15)\z/;
        return CORE::kill $signal, map { $served && $_ eq $$ ? $secant : $_ } @targets;
    };
}

my $worker = fork // die "secant: cannot start Perl: $!\n";
if (!$worker) {
    $owner = $$;
    close $control;
    require "$Secant::folder/Worker.pm";
    Secant::Worker::serve($socket, $preview_socket);
}

$0 = 'secant: perl guard';
$SIG{CHLD} = sub { };
my $deadline;
until (waitpid($worker, $NO_HANG)) {
    if (defined $deadline) {
        kill 'KILL', $worker if ($deadline -= 0.01) <= 0;
        select undef, undef, undef, 0.01;
        next;
    }
    vec(my $ready = '', fileno $control, 1) = 1;
    next if select($ready, undef, undef, 0.5) <= 0;
    my $orders = '';
    if    (!sysread $control, $orders, 64) { $deadline = $GRACE_SECONDS }
    elsif ($orders =~ /k/)                  { $deadline = 0 }
    else                                    { kill 'URG', $worker }
}
syswrite $control, $?;

# Unlike close, this reaches Secant even while a fork of the interpreter holds the socket.
shutdown $socket, 2;
