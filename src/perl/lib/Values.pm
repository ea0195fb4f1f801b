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

# The usual hash is plain text, and one join gives its fields. The checks look at the result, since Perl does that faster
# than it looks at each value: a reference shows as (0x..., and undef as an empty field.
sub plain_hash {
    no overloading;
    my $joined = join "\0", 'h', scalar keys %{ $_[0] }, %{ $_[0] };
    return if utf8::is_utf8($joined) || ($joined =~ tr/\0\1//) != 2 * keys(%{ $_[0] }) + 1;
    return if (index($joined, '(0x') >= 0 || index("$joined\0", "\0\0") >= 0) && grep { ref || !defined } values %{ $_[0] };
    return $joined;
}

sub hash {
    my ($hash, $function) = @_;

    # A key from a log must not pass for the extra entry.
    my @pairs = map { $_ eq $EXTRA ? () : ($_, $hash->{$_}) } keys %$hash;
    push @pairs, $EXTRA, extra($hash, $function->{pure})
        if $function->{typed} || grep { ref || utf8::is_utf8($_) } values %$hash;
    return Secant::Wire::fields(@pairs / 2, @pairs);
}

# What a PerlFunc pattern returned: no match, a hash or a list.
sub captures {
    my ($results, $function) = @_;
    if (@$results < 2) {
        my $only = $results->[0] or return '';
        return !$function->{typed} && plain_hash($only) || "h\0" . hash($only, $function) if ref $only eq 'HASH';
    }
    my $joined = join "\0", 'l', scalar @$results, @$results;
    return $joined if !utf8::is_utf8($joined) && ($joined =~ tr/\0\1//) == @$results + 1 && !grep { !defined } @$results;
    return Secant::Wire::fields('l', scalar @$results, @$results);
}

sub joined { Secant::Wire::field(@_ > 1 ? join("\n", @_) : $_[0]) }

1;
