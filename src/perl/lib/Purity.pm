# Decides from a function's op tree whether it reads and writes nothing but its arguments. When in doubt, it does not.
package Secant::Purity;
use strict;
use B;

require "$Secant::folder/PureNames.pm";

my $ANY_GLOBAL = qr/\A(?:gv|gvsv|aelemfast)\z/;
my $DEREF      = qr/\Arv2[sah]v\z/;
my $ELEMENT    = qr/\A(?:[ah]elem|(?:kv)?[ah]slice)\z/;

# These flag a container as modified although they only look into it.
my %LOOKS_INTO = map { $_ => 1 } qw(keys values each akeys avalues aeach av2arylen exists delete aelem helem aslice
    hslice kvaslice kvhslice);
my %CHANGES_FIRST = map { $_ => 1 } qw(push pop shift unshift splice delete undef);

# What is known about the function being judged.
our ($cv, @pad, @names, %verdict, %borrowed, %written, $pair, $aliases, $writes_alias);

sub impure { die "impure\n" }

sub kids {
    my ($op) = @_;
    my @kids;
    return unless $op->flags & B::OPf_KIDS;
    for (my $kid = $op->first; $$kid; $kid = $kid->sibling) { push @kids, $kid }
    return @kids;
}

# An op that was optimised away still tells what it was.
sub name {
    my ($op) = @_;
    my $name = $op->name;
    return $name eq 'null' && $op->targ ? substr B::ppname($op->targ), 3 : $name;
}

sub operands { map { name($_) eq 'list' ? operands($_) : name($_) =~ /\A(?:pushmark|padrange|nextstate)\z/ ? () : $_ } kids($_[0]) }

sub value {
    my ($op) = @_;
    return $pad[ $op->padix ] if $op->isa('B::PADOP');
    my $sv = $op->isa('B::METHOP') ? $op->meth_sv : $op->sv;
    return $$sv ? $sv : $pad[ $op->targ ];
}

sub full_name { $_[0]->STASH->NAME . '::' . $_[0]->NAME }

sub global {
    my ($gv) = @_;
    $gv->isa('B::GV') or impure;
    my $name = full_name($gv);
    $name =~ $Secant::PureNames::SCOPED || $pair && $name =~ /::[ab]\z/ or impure;
    return $name;
}

# A lexical variable is known by the place of its declaration, in a nested function too.
sub variable {
    my $name = $names[ $_[0] ];
    return $name->FLAGS & B::PADNAMEt_OUTER ? 'outer' : "$$cv:$_[0]";
}

# The called function's own name, whatever it was imported as.
sub callee {
    my ($op) = @_;
    my $last = (operands($op))[-1];
    return 'method' if $last->name eq 'method_named';
    ($last) = kids($last) while $last->name eq 'null' && kids($last);
    $last->name =~ /\A(?:gv|const)\z/ or impure;
    my $named = value($last);
    my $code  = $named->isa('B::GV') ? $named->CV : $named->FLAGS & B::SVf_ROK ? $named->RV : impure;
    return full_name($code->GV) if $code->isa('B::CV') && ($code->XSUB || ${ $code->ROOT });
    impure;
}

# Whether an expression gives data that this call made, rather than an argument or the name of a global.
sub is_fresh {
    my ($op) = @_;
    my $name = name($op);
    return 1 if $name =~ /\A(?:anonhash|anonlist|emptyavhv|undef|return|die)\z/;
    return callee($op) =~ /\A(?:method\z|JSON::)/ if $name eq 'entersub';
    return !grep { name($_) ne 'entertry' && !is_fresh($_) } operands($op) if $name =~ /\A(?:null|leavetry|or|dor|scope)\z/ && kids($op);
    return 0;
}

# The lexical variable from which a chain of subscripts starts, or nothing if it starts elsewhere.
sub root {
    my ($op) = @_;
    return variable($op->targ) if $op->name =~ /\Apad[sah]v\z/;
    return (multideref($op))[0] if $op->name eq 'multideref';
    my @operands = operands($op) or return;
    my ($folded) = grep { $_->name eq 'multideref' } @operands;
    return root($folded) if $folded;
    return root($operands[ name($op) =~ /slice\z/ ? -1 : 0 ]) if name($op) =~ $DEREF || name($op) =~ $ELEMENT || name($op) =~ /\A(?:null|scope)\z/;
    return;
}

sub write_through {
    my ($op) = @_;
    $written{ root($op) // impure } = 1;
}

# Checks the globals in a folded chain of subscripts. Gives its root, and whether it goes through a reference.
sub multideref {
    my ($op) = @_;
    my @items = $op->aux_list($cv);
    my ($actions, $root, $steps, $direct) = (shift @items);
    while (1) {
        my $action = $actions & B::MDEREF_ACTION_MASK;
        if ($action == B::MDEREF_reload) { $actions = shift @items; next }
        if ($action == B::MDEREF_AV_padav_aelem || $action == B::MDEREF_HV_padhv_helem) {
            ($root, $direct) = (variable(shift @items), 1);
        } elsif ($action == B::MDEREF_AV_padsv_vivify_rv2av_aelem || $action == B::MDEREF_HV_padsv_vivify_rv2hv_helem) {
            $root = variable(shift @items);
        } elsif ($action == B::MDEREF_AV_gvav_aelem || $action == B::MDEREF_HV_gvhv_helem) {
            global(shift @items);
            $direct = 1;
        } elsif ($action == B::MDEREF_AV_gvsv_vivify_rv2av_aelem || $action == B::MDEREF_HV_gvsv_vivify_rv2hv_helem) {
            global(shift @items);
        }
        $steps++;
        my $index = $actions & B::MDEREF_INDEX_MASK;
        last if $index == B::MDEREF_INDEX_none;
        my $item = shift @items;
        global($item) if $index == B::MDEREF_INDEX_gvsv;
        last          if $actions & B::MDEREF_FLAG_last;
        $actions >>= B::MDEREF_SHIFT;
    }
    return ($root, !$direct || $steps > 1);
}

# Whether an lvalue lies behind a reference.
sub is_indirect {
    my ($op) = @_;
    return (multideref($op))[1] if $op->name eq 'multideref';
    my @operands = operands($op) or return 0;
    my ($folded) = grep { $_->name eq 'multideref' } @operands;
    return is_indirect($folded) if $folded;
    return $operands[0]->name !~ $ANY_GLOBAL if name($op) =~ $DEREF;
    return is_indirect($operands[ name($op) =~ /slice\z/ ? -1 : 0 ]) if name($op) =~ $ELEMENT || name($op) eq 'null';
    return 0;
}

sub reaches_reference { is_indirect($_[0]) || grep { reaches_reference($_) } kids($_[0]) }

sub check_call {
    my ($op) = @_;
    my $callee    = callee($op);
    my @arguments = operands($op);
    my $target    = pop @arguments;
    if ($callee eq 'method') {
        $Secant::PureNames::JSON_METHODS{ value($target)->PV } or impure;
        my $object = shift @arguments;
        if    ($object->name eq 'const') { $Secant::PureNames::JSON_CLASSES{ value($object)->PV } or impure }
        elsif ($object->name eq 'padsv') { $written{ variable($object->targ) } = 1 }
        else                             { is_fresh($object) or impure; walk($object) }
    } elsif ($Secant::PureNames::CLOCKS{$callee}) {
        $verdict{timed} = 1 unless @arguments;
    } else {
        $Secant::PureNames::FUNCTIONS{$callee} or impure;
    }
    $verdict{typed} = 1 if $callee =~ /\A(?:method\z|JSON::)/;
    if ($Secant::PureNames::ITERATES{$callee}) {
        my $block = $arguments[0];
        ($block) = operands($block) while name($block) =~ /\A(?:null|s?refgen)\z/;
        $block->name eq 'anoncode' or impure;
        $aliases ||= grep { reaches_reference($_) } @arguments;
    }

    # Encode cuts what it has converted from its argument when it is told how to treat errors.
    my $writes = $Secant::PureNames::WRITES{$callee} || $callee =~ /\AEncode::/ && @arguments > ($callee =~ /utf8/ ? 1 : 2);
    local $pair = $pair || $Secant::PureNames::SETS_PAIR{$callee};
    walk($_, !$writes) for @arguments;
}

sub check_pattern {
    my ($op) = @_;
    impure if $op->pmflags & (B::PMf_KEEP | B::PMf_ONCE) || ${ $op->code_list } || ($op->precomp // '') =~ /\(\?\??\{/;
    if ($op->name eq 'subst') {
        walk($op->pmreplroot) if ${ $op->pmreplroot };
    } elsif ($op->name eq 'split' && $op->private & B::OPpSPLIT_ASSIGN) {
        if    ($op->flags & B::OPf_STACKED)     { write_through((kids($op))[-1]) }
        elsif (!($op->private & B::OPpSPLIT_LEX)) { impure }
    }
}

# Notes variables that are given anything but fresh data.
sub check_assignment {
    my ($op) = @_;
    my $name = $op->name;
    if ($name eq 'sassign' && operands($op) == 2) {
        my ($value, $target) = operands($op);
        return if $target->name eq 'padsv' && is_fresh($value) && walk($value);
    } elsif ($name eq 'padsv_store') {
        $borrowed{ variable($op->targ) } = 1 unless is_fresh($op->first);
        walk($op->first);
        return;
    }
    walk($_) for kids($op);
}

# `$passed` marks an operand that Perl flags as modified only because it is handed on as an alias.
sub walk {
    my ($op, $passed) = @_;
    my ($real, $name) = ($op->name, name($op));
    $Secant::PureNames::OPS{$real} or impure;
    my @operands = operands($op);
    my $modified = $op->flags & B::OPf_MOD && !$passed;

    if ($real eq 'entersub') { check_call($op); return 1 }
    if ($real eq 'sassign' || $real eq 'padsv_store') { check_assignment($op); return 1 }
    if ($real =~ $ANY_GLOBAL) { global(value($op)); return 1 }
    if ($real eq 'anoncode') { walk_function($pad[ $op->targ ]); return 1 }
    impure if $real eq 'const' && value($op)->can('RV') && value($op)->FLAGS & B::SVf_ROK && !value($op)->RV->isa('B::REGEXP');
    check_pattern($op) if $op->isa('B::PMOP');
    impure if $real eq 'flip' && grep { $_->name eq 'range' && ($op->flags & B::OPf_WANT) != B::OPf_WANT_LIST } kids($op);
    impure if $real =~ $DEREF && is_computed_name($operands[0]);
    impure if $real eq 'rv2gv' && $operands[0]->name ne 'gv';

    if ($real eq 'multideref') {
        my $deletes = $op->private & B::OPpMULTIDEREF_DELETE;
        write_through($op) if (multideref($op))[1] && $deletes;
    }
    if ($real eq 'padsv' && $modified && !($op->private & B::OPpDEREF)) { note_store($op->targ) }
    if (sets_target($op))                                               { note_store($op->targ) }
    $writes_alias = 1 if $modified && $name eq 'rv2sv' && !is_indirect($op) && !($op->private & B::OPpDEREF);
    $writes_alias = 1 if $real =~ /\A(?:subst|trans)\z/ && !($op->flags & B::OPf_STACKED) && !$op->targ && !($real eq 'subst' && $op->pmflags & B::PMf_NONDESTRUCT);
    write_through($op) if $modified && ($name =~ $DEREF || $name =~ $ELEMENT) && is_indirect($op);
    write_through($operands[0]) if $CHANGES_FIRST{$name} && @operands && is_indirect($operands[0]);

    if ($real eq 'enteriter') {
        $borrowed{ variable($op->targ) } = 'loop' if $op->targ;
        $aliases ||= reaches_reference($op);
    }
    $aliases ||= grep { reaches_reference($_) } @operands[ 1 .. $#operands ] if $real =~ /\A(?:map|grep)start\z/;

    # "@list" reads $", which nothing pure can change.
    shift @operands if $real eq 'join' && is_separator($operands[0]);
    if ($real eq 'sort' && $op->flags & B::OPf_STACKED) {
        $op->flags & B::OPf_SPECIAL or impure;
        local $pair = 1;
        walk(shift @operands);
    }
    my $lends = $real =~ /\A(?:enteriter|mapstart|grepstart|sort|reverse)\z/ || $LOOKS_INTO{$name} || $name =~ $DEREF;
    walk($_, $lends || $passed && $name =~ /\A(?:null|cond_expr|or|dor|and|scope|leave)\z/) for @operands;
    return 1;
}

sub note_store {
    my $variable = variable($_[0]);
    $writes_alias = 1 if $variable eq 'outer' || ($borrowed{$variable} // '') eq 'loop';
    $borrowed{$variable} ||= 1;
}

# Perl folds `$x = a . b` and `$x =~ s///` into one op, whose target is then the named variable.
sub sets_target {
    my ($op) = @_;
    return 0 if $op->name =~ /\A(?:null|pad[sah]v|padrange|match|enteriter|leavesub|aelemfast_lex)\z/ || !$op->targ;
    my $name = $names[ $op->targ ];
    return $name && $name->can('PV') && ($name->PV // '') =~ /\A\$./;
}

sub is_separator {
    my ($gv) = grep { $_->name eq 'gvsv' } $_[0], kids($_[0]);
    return $gv && full_name(value($gv)) eq 'main::"';
}

# Without `use strict`, ${"name"} is a global.
sub is_computed_name {
    my ($op) = @_;
    return is_computed_name((operands($op))[-1]) if name($op) =~ /\A(?:scope|leave|null)\z/ && operands($op);
    return name($op) =~ /\A(?:const|concat|multiconcat|stringify|join|sprintf|lc|uc)\z/;
}

sub walk_function {
    local ($cv) = @_;
    $cv->isa('B::CV') && ${ $cv->ROOT } or impure;
    my ($names, $values) = $cv->PADLIST->ARRAY;
    local @names = $names->ARRAY;
    local @pad   = $values->ARRAY;
    impure if grep { $_->can('PV') && length($_->PV) > 1 && $_->FLAGS & B::SVpad_STATE } @names;
    walk($cv->ROOT);
}

# Gives `pure`; `timed` if it reads the clock; `typed` if it handles JSON; `reads_only` if it writes through no reference.
sub judge {
    my $function = B::svref_2object($_[0]);
    local (%verdict, %borrowed, %written, $pair, $aliases, $writes_alias, $SIG{__DIE__});
    walk_function($function);
    my @captured = grep { $_->can('PV') && $_->PV && $_->FLAGS & B::PADNAMEt_OUTER } ($function->PADLIST->ARRAY)[0]->ARRAY;
    impure if grep { $_->PV !~ /\A\$_secant_/ } @captured;
    impure if $aliases && $writes_alias || grep { $_ eq 'outer' || $borrowed{$_} } keys %written;
    return { %verdict, pure => 1, reads_only => !%written };
}

1;
