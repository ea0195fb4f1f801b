# Messages to and from Secant. ../wire.ts describes the format.
package Secant::Wire;
use strict;

my $EINTR = 4;

sub field {
    my ($text) = @_;
    return "\1" unless defined $text;
    $text = "$text";
    my $wide = !utf8::downgrade($text, 1);
    return $text unless $wide || $text =~ tr/\0\1//;
    utf8::encode($text) if $wide;
    $text =~ s/\x01/\x{01}1/g;
    $text =~ s/\x00/\x{01}0/g;
    return ($wide ? "\1w" : "\1b") . $text;
}

sub fields { join "\0", map { field($_) } @_ }

sub text {
    my ($field) = @_;
    return undef if $field eq "\1";
    my $text = substr $field, 2;
    $text =~ s/\x{01}0/\x00/g;
    $text =~ s/\x{01}1/\x01/g;
    utf8::decode($text) if substr($field, 1, 1) eq 'w';
    return $text;
}

# Gives the next request's fields, or nothing once Secant has gone.
sub receive {
    my ($socket) = @_;
    my ($message, $size) = ('');
    until (defined $size && length $message >= $size) {
        my $count = sysread $socket, $message, defined $size ? $size - length $message : 8192, length $message;
        next if !defined $count && $! == $EINTR;
        return unless $count;
        $size //= 4 + unpack 'N', $message if length $message >= 4;
    }
    substr $message, 0, 4, '';
    my @fields = split /\0/, $message, -1;
    if (index($message, "\1") >= 0) { ord == 1 and $_ = text($_) for @fields }
    return \@fields;
}

sub send {
    my $socket = $_[0];
    my $message = pack 'N/a*', $_[1];
    for (my $sent = 0; $sent < length $message;) {
        my $count = syswrite $socket, $message, length $message, $sent;
        return unless defined $count || $! == $EINTR;
        $sent += $count;
    }
}

1;
