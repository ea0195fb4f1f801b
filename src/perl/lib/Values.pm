# Arguments and results. Secant holds match variables as text; what text cannot hold (nested references, and the
# types of decoded JSON) goes with them in one more entry.
package Secant::Values;
use strict;

my $EXTRA     = "\0";
my $MOST_KEPT = 1024;

# A pure function's data is its own, so a frozen copy is as good and can travel to another process.
# Other data may be shared with globals, and stays here for the event that is being handled.
my (@kept, $serial);
my $process = sprintf '%d.%x', $$, rand 2**32;

sub extra {
    my ($hash, $pure) = @_;
    if ($pure) {
        local $@;
        my $frozen = eval { require Storable; Storable::freeze($hash) };
        return "f$frozen" if defined $frozen;
    }
    my $ticket = "k$process:" . ++$serial;
    $kept[ $serial % $MOST_KEPT ] = [ $ticket, $hash ];
    return $ticket;
}

sub revive {
    my ($texts) = @_;
    my $extra = delete $texts->{$EXTRA} // return $texts;
    my $hash;
    if ($extra =~ /\Ak.*:(\d+)\z/) {
        my $entry = $kept[ $1 % $MOST_KEPT ];
        return $texts unless $entry && $entry->[0] eq $extra;
        $hash = $entry->[1];
    } else {
        local $@;
        $hash = eval { require Storable; Storable::thaw(substr $extra, 1) } or return $texts;
    }
    exists $hash->{$_} or $hash->{$_} = $texts->{$_} for keys %$texts;
    for my $name (keys %$texts) {
        my $value = $hash->{$name};
        $hash->{$name} = $texts->{$name} unless ref $value || $value eq $texts->{$name};
    }
    return $hash;
}

# Turns a request's remaining fields into arguments, and gives the hashes among them.
sub arguments {
    my ($fields) = @_;
    my $shapes = shift @$fields or return;
    my (@arguments, @hashes);
    for my $shape (split /,/, $shapes) {
        my ($kind, $count) = unpack 'aa*', $shape;
        if ($kind eq '=') { push @arguments, $arguments[$count]; next }
        my @items = splice @$fields, 0, $count;
        push @arguments, $kind eq 's' ? @items : $kind eq 'a' ? \@items : $kind eq 'n' ? [ map { 0 + $_ } @items ] : revive({@items});
        push @hashes, $arguments[-1] if $kind eq 'h';
    }
    @$fields = @arguments;
    return @hashes;
}

sub hash {
    my ($hash, $function) = @_;
    my $count = keys %$hash or return 0;
    if (!$function->{typed} && !grep { ref || !defined } values %$hash) {
        my $joined = join "\0", %$hash;
        return "$count\0$joined" if !utf8::is_utf8($joined) && ($joined =~ tr/\0\1//) == 2 * $count - 1;
    }

    # A key from a log must not pass for the extra entry.
    my @pairs = map { $_ eq $EXTRA ? () : ($_, $hash->{$_}) } keys %$hash;
    push @pairs, $EXTRA, extra($hash, $function->{pure})
        if $function->{typed} || grep { ref || utf8::is_utf8($_) } values %$hash;
    return Secant::Wire::fields(@pairs / 2, @pairs);
}

# What a PerlFunc pattern returned: no match, a hash or a list.
sub captures {
    my ($results, $function) = @_;
    return '' if @$results < 2 && !$results->[0];
    return "h\0" . hash($results->[0], $function) if @$results == 1 && ref $results->[0] eq 'HASH';
    return Secant::Wire::fields('l', scalar @$results, @$results);
}

sub joined { Secant::Wire::field(@_ > 1 ? join("\n", @_) : $_[0]) }

1;
