const words = (text) => text.trim().split(/\s+/);

const LITERALS = [...'aaabbbc1', 'ab', 'ba', 'abc', 'A', 'B', '\\ ', '-', '\\n', '\\xe9', '\xc9'];
const SETS = words(
  String.raw`. . . \w \w \W \d \D \s \S \S \h \N [ab] [ab] [^a] [^b] [a-c] [^\n] [[:alpha:]] [[:^upper:]]`,
);
const ANCHORS = words(String.raw`^ $ ^ $ \b \B \A \z \Z`);
const COUNTS = words('* * * + + + ? ? ? {2} {1,2} {0,2} {2,} {,1} {0}');
const MODIFIERS = words('i i s m -i x n ^ u a');
const LINE_PIECES = [...'aaaabbbbcc1', 'ab', 'abc', 'A', 'B', ' ', '-', '\n', '\xe9', '\xc9'];

/**
 * A pattern over a small alphabet, so that random lines often match. `rare` adds what V8 has no form for. `leaf` can
 * supply atoms of its own.
 */
export function randomPattern(random, { rare = false, leaf } = {}) {
  const { pick, chance, between, several } = random;
  let groups = 0;
  const closed = [];

  const choice = (depth) => several(1, chance(0.35) ? 3 : 1, () => sequence(depth)).join('|');
  const sequence = (depth) => several(chance(0.1) ? 0 : 1, depth === 0 ? 4 : 3, () => piece(depth)).join('');
  const piece = (depth) => {
    if (chance(0.08)) return pick(ANCHORS);
    if (chance(0.03)) return `(?${pick(MODIFIERS)})`;
    if (depth < 3 && chance(0.06)) return look(depth);
    const count = chance(0.4) ? pick(COUNTS) + pick(['', '', '', '', '?', '?', '+']) : '';
    return atom(depth) + count;
  };
  const look = (depth) => {
    if (chance(0.6)) return `(?${pick(['=', '!'])}${choice(depth + 1)})`;
    const side = () => several(1, 2, () => pick(chance(0.5) ? LITERALS : SETS)).join('');
    return `(?<${pick(['=', '!'])}${several(1, 2, side).join('|')})`;
  };
  const capture = (depth) => {
    const number = ++groups;
    const source = `(${chance(0.15) ? `?<${pick(['x', 'y'])}>` : ''}${choice(depth + 1)})`;
    closed.push(number);
    return source;
  };
  const unusual = (depth) => {
    const group = closed.length > 0 && pick(closed);
    const branches = () => several(1, 2, () => sequence(depth + 1)).join('|');
    if (!group) return capture(depth);
    return pick([
      () => `\\g{${group}}`,
      () => `\\g{${group}}`,
      () => `(?${group})`,
      () => `(?(${group})${branches()})`,
      () => `(?(?=${pick(LITERALS)})${branches()})`,
      () => `(?:${pick(LITERALS)}(?R)?)`,
    ])();
  };
  const atom = (depth) => {
    if (leaf && chance(0.2)) return leaf();
    if (depth < 3 && rare && chance(0.2)) return unusual(depth);
    if (depth < 3 && between(0, 9) < 4 - depth) {
      return chance(0.6) ? capture(depth) : `(?${pick([':', ':', ':', '>', 'i:'])}${choice(depth + 1)})`;
    }
    return pick(chance(0.6) ? LITERALS : SETS);
  };
  return choice(0);
}

export function randomLine(random, longest = 8) {
  return random.several(0, longest, () => random.pick(LINE_PIECES)).join('');
}

const TOKENS = [
  ..."aab1028 ,-^$.*+?|()()[][]{}{}\\\\#:=<>!'&PR_\n\xe9",
  ...words(String.raw`
    (?: (?= (?! (?<= (?<! (?> (?| (?# (?i) (?x) (?xx) (?^ (?- (?<n> (?'n' (?P<n> (?P=n) (?&n) (?1) (?-1) (?+1) (?( (?(1)
    (?(<n>) (?(R) (?(DEFINE) (* (*F) (*pla: (?n) (?a) (?u) (a) [^ [a- [:alpha:] [:^digit:] [: :] [= =] {1} {1,} {,2} {2,1}
    \1 \2 \10 \0 \07 \g \g1 \g{-1} \g{n} \k \k<n> \k{n} \x \x41 \x{ \x{41} \x{100} \o{ \o{101} \c \cA \N \N{U+41} \p \pL
    \p{Lu} \P{^Alpha} \d \w \s \h \v \V \R \X \K \b \B \A \z \Z \e \Q \E \y \- \] \{`),
];

/** Pieces of regex syntax in any order. Most of the results are not valid. */
export function randomSyntax(random) {
  return random.several(1, 7, () => random.pick(TOKENS)).join('');
}

/** Groups in repeats in alternatives, where Perl's rules for captures show. For lines of `a`, `b` and `c`. */
export function randomNesting(random, depth = 0) {
  const { pick, chance, several } = random;
  const atom = () =>
    depth < 2 && chance(0.5)
      ? `(${pick(['', '', '?:'])}${randomNesting(random, depth + 1)})`
      : pick(['a', 'b', 'c', '.', '[ab]', 'ab']);
  const sequence = () =>
    several(1, 3, () => atom() + pick(['', '', '', '', '?', '?', '*', '+', '{2}', '*?', '??'])).join('');
  return several(1, chance(0.3) ? 2 : 1, sequence).join('|') + (depth === 0 ? pick(['', '$']) : '');
}
