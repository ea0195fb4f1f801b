# The operators and library functions that are known to keep no state. Whatever is not listed here is impure.
package Secant::PureNames;
use strict;

sub set { map { $_ => 1 } @_ }

our %OPS = set qw(
    null stub scalar pushmark wantarray const padsv padav padhv padany padrange padsv_store aelemfast_lex
    aelemfastlex_store emptyavhv av2arylen refgen srefgen ref regcmaybe regcreset regcomp match qr subst substcont
    trans transr sassign aassign chop schop chomp schomp defined undef study pos preinc i_preinc predec i_predec
    postinc i_postinc postdec i_postdec pow multiply i_multiply divide i_divide modulo i_modulo repeat add i_add
    subtract i_subtract concat multiconcat stringify left_shift right_shift lt i_lt gt i_gt le i_le ge i_ge eq i_eq ne
    i_ne ncmp i_ncmp slt sgt sle sge seq sne scmp bit_and bit_xor bit_or nbit_and nbit_xor nbit_or sbit_and sbit_xor
    sbit_or negate i_negate not complement ncomplement scomplement cmpchain_and cmpchain_dup atan2 sin cos exp log
    sqrt int hex oct abs length substr substr_left vec index rindex sprintf ord chr ucfirst lcfirst uc lc fc quotemeta
    aelem aslice kvaslice aeach avalues akeys each values keys delete exists helem hslice kvhslice unpack pack split
    join list lslice anonlist anonhash anoncode splice push pop shift unshift sort reverse grepstart grepwhile mapstart
    mapwhile range flip flop and or xor dor cond_expr andassign orassign dorassign leavesub die lineseq nextstate
    unstack enter leave scope enteriter iter enterloop leaveloop return last next redo entertry leavetry argcheck
    argelem argdefelem rv2sv rv2av rv2hv rv2gv rv2cv gv gvsv aelemfast multideref entersub method_named
);

my %BY_MODULE = (
    'POSIX' => [qw(acos asin atan ceil cosh floor fmod frexp ldexp log10 log2 lround modf pow round sinh strftime
        strtod strtol strtoul tan tanh trunc mktime isnan isinf fabs fmax fmin)],
    'List::Util' => [qw(all any first max maxstr min minstr none notall pairkeys pairvalues pairmap pairgrep product
        reduce sum sum0 uniq uniqnum uniqstr uniqint head tail)],
    'Scalar::Util' => [qw(blessed looks_like_number reftype)],
    'Encode'       => [qw(decode encode decode_utf8 encode_utf8 is_utf8)],
    'JSON::PP'     => [qw(decode_json encode_json from_json to_json true false is_bool)],
    'JSON::XS'     => [qw(decode_json encode_json)],
    'MIME::Base64' => [qw(decode_base64 encode_base64)],
    'Digest::MD5'  => [qw(md5 md5_hex md5_base64)],
    'Digest::SHA'  => [qw(sha1 sha1_hex sha256 sha256_hex sha512 sha512_hex)],
    'Socket'       => [qw(inet_ntoa inet_ntop inet_pton)],
    'Time::Local'  => [qw(timegm timelocal timegm_modern timelocal_modern timegm_posix timelocal_posix)],
    'utf8'         => [qw(decode encode is_utf8 upgrade downgrade valid)],
);
our %FUNCTIONS = set map { my $module = $_; map { "${module}::$_" } @{ $BY_MODULE{$module} } } keys %BY_MODULE;

# Of those, the ones that can change their arguments, that run a block on them, and that set $a and $b for it.
our %WRITES    = set qw(utf8::decode utf8::encode utf8::upgrade utf8::downgrade);
our %ITERATES  = set map { "List::Util::$_" } qw(all any first none notall pairmap pairgrep reduce);
our %SETS_PAIR = set map { "List::Util::$_" } qw(pairmap pairgrep reduce);

our %CLOCKS = set map { "Secant::Worker::$_" } qw(clock local_clock utc_clock);

our %JSON_CLASSES = set qw(JSON::PP JSON::XS);
our %JSON_METHODS = set qw(new decode encode utf8 ascii latin1 canonical pretty relaxed allow_nonref max_depth max_size
    space_after space_before indent true false);

# Variables that belong to the last match, and those that the host resets for each call.
our $SCOPED = qr/\Amain::(?:[1-9]\d*|[_@&`'+-]|\cN|\cPREMATCH|\cPOSTMATCH|\cMATCH|\cCAPTURE)\z/;

1;
