const CONTEXTS = ['A', 'B', 'C_$1', 'C_$1', 'C_$2', 'D_$1_$2'];
const VARIABLES = ['%a', '%b'];
const PLAIN_PIECES = ['$1', '$1', '$2', '$2', '$3', '$+{user}', '%s', '%s', '%a', '%b', 'x', 'text'];
const ODD_PIECES = [
  ...['$0', '${1}0', '$10', '$$1', '$$$1', '$', '$+{none}', '$+{1}', '${2}', '$+{_inputsrc}', '$:{ENTRY:1}'],
  ...['%%', '%%a', '%%%a', '%{a}b', '%1', '%2', '%%1', '%{1}', '%+{user}', '%', '%zz', '%.sp', '%.hmsstr', '%t'],
  ...['(in; brackets)', '\\(', '\\)', '\\', '"q"', "'", '#', '=', 'a  b', '\xc3\xa9'],
];

/**
 * Makes the actions, texts and context expressions of random rules. With `keyed`, every context and operation
 * belongs to the value of `$1`, and nothing else is shared.
 */
export function createActionMaker(random, { keyed, odd, perl }) {
  const { pick, chance, between, several } = random;
  const contextName = () => pick(keyed ? ['C_$1', 'D_$1'] : CONTEXTS);
  const variable = () => pick(VARIABLES);
  const plain = keyed ? PLAIN_PIECES.filter((piece) => !VARIABLES.includes(piece)) : PLAIN_PIECES;
  const text = () =>
    `${several(1, 3, () => pick(odd && chance(0.3) ? ODD_PIECES : plain)).join(pick([' ', ' ', '-']))}.`;
  const lifetime = () => pick([0, 1, 3, 7, 12, 20, 45]);

  /**
   * `raises` holds the signals that the rule may raise without making a loop. Only a list that runs `onEvent` reads
   * the match cache: for a timer, SEC still has that of the last event, and Secant has none.
   */
  function actionList(tag, raises, onEvent = false, depth = 0) {
    const say = (what = text()) => `write - %u ${tag} ${what}`;
    const nested = () => `( ${actionList(`${tag}n`, raises, onEvent, depth + 1)} )`;
    const onExpiry = () => (depth < 2 && chance(0.5) ? ` ${nested()}` : '');
    const own = () => (depth > 0 && chance(0.3) ? '_THIS' : contextName());
    const signal = () => `${pick(raises)} $1 ${pick(['$2', 'red', 'blue'])}`;
    const shown = (action) => `${action}; ${say('[%v]')}`;
    const common = [
      say,
      say,
      () => `create ${contextName()} ${lifetime()}${onExpiry()}`,
      () => `create ${contextName()} ${lifetime()}`,
      () => `delete ${contextName()}`,
      () => `add ${contextName()} ${pick(['$2', 'x', '$1 $3'])}`,
      () => `assign %v none; ${shown(`copy ${own()} %v`)}`,
      () => shown(`exists %v ${contextName()}`),
      () => (raises.length > 0 ? `event ${pick(['', '', '0 ', '1 ', '5 '])}${signal()}` : say()),
    ];
    const shared = [
      () => `${pick(['obsolete', 'unalias', 'empty'])} ${own()}`,
      () => `set ${contextName()} ${pick([lifetime(), '-', '$3'])}${onExpiry()}`,
      () => `alias ${contextName()} ${contextName()}`,
      () => `${pick(['prepend', 'fill', 'add'])} ${own()} ${pick(['$2', '$1 $3', 'y'])}`,
      () => shown(`${pick(['pop', 'shift', 'empty'])} ${own()} %v`),
      () => shown(`${pick(['getsize', 'getltime', 'getctime'])} %v ${own()}`),
      () => `setltime ${contextName()} ${pick([lifetime(), '$3', ''])}`,
      () => `setctime %u ${contextName()}`,
      () => `report ${own()}`,
      () => `${pick(['assign', 'assign', 'assignsq'])} ${variable()} ${pick(['$1', '$2', '$3', '0', '$1 $2', ''])}`,
      () => `free ${variable()}`,
      () => `reset ${pick(['', '0 ', '-1 ', '+1 ', '1 ', '2 '])}${pick(['key $1', 'key $1', 'key', '%s'])}`,
      () => shown(`getwpos %v ${pick(['0', '-1', '+1', '2'])} key $1`),
      () => `setwpos %u ${pick(['0', '-1', '+1', '2'])} key $1`,
      () => (onEvent && depth === 0 ? shown('varset %v ENTRY') : say()),
      () => (depth < 2 ? `if ${variable()} ${nested()}${chance(0.5) ? ` else ${nested()}` : ''}` : 'none'),
      () => `getsize %n A; while %n ( shift A %v; ${say('%v')}; getsize %n A )`,
      () => (raises.length > 0 ? `tevent ${pick(['$3', '0', '2'])} ${signal()}` : say()),
      () => (raises.length > 0 ? `cevent A ${between(0, 2)} ${signal()}` : say()),
      () => (onEvent && depth === 0 && raises.length > 0 ? `rewrite 1 ${signal()}` : say()),
    ];
    const inPerl = [
      () => shown('lcall %v $1 $2 -> ( sub { join "+", map { length } @_ } )'),
      () => shown('lcall %v -> ( sub { ++$count } )'),
      () => shown('eval %v ( 6 * 7 )'),
    ];
    const one = () => pick(perl && chance(0.1) ? inPerl : !keyed && chance(0.45) ? shared : common)();
    const actions = several(0, 2, one);
    actions.splice(between(0, actions.length), 0, say());
    return actions.join(odd ? pick(['; ', ';', ' ; ', '; \\\n  ']) : '; ');
  }

  /** `&&` and `||` are never mixed without brackets, which SEC evaluates in a way of its own. */
  function expression(depth = 0) {
    const operand = () => {
      if (depth < 2 && chance(0.15)) return `(${expression(depth + 1)})`;
      if (perl && chance(0.1)) return '$3 -> ( sub { $_[0] % 2 } )';
      return !keyed && chance(0.08) ? 'varset ENTRY' : contextName();
    };
    return several(1, chance(0.4) ? 3 : 1, () => (chance(0.5) ? '!' : '') + operand()).join(pick([' && ', ' || ']));
  }

  return { actionList, expression, text };
}
