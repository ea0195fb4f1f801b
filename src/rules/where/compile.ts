// Turns a tree into closures. A value that is missing is undefined, and a test of one is false.
import { asBytes, type Bytes } from '../../base/text.js';
import { FieldPath } from '../../events/field-path.js';
import { type FieldRecord, type FieldValue, fieldText, isList, isRecord, memberOf } from '../../events/field-value.js';
import { Budget } from './budget.js';
import { asTextOrNumber, BY_VALUE, equal, isPlain, keyOf } from './comparison.js';
import { ABSENT, type Reading } from './finders/field-reader.js';
import { isPlainType, plainType, type Type, typeOfValue } from './signature.js';
import { type Bindings, type Expr, type ExprOf, onceForEach, operandsOf } from './tree.js';
import { givesFalse } from './type-of.js';

/** Finding a field costs the square of this. */
export const MOST_KEYS = 64;

type Value = FieldValue | undefined;

/** One evaluation. */
class Run extends Budget {
  /** The item of each macro that is running, by its level. */
  items: FieldValue[] | undefined = undefined;
  lets: Map<Code, Value> | undefined = undefined;

  constructor(readonly bindings: Bindings) {
    super();
  }
}

type Code = (run: Run) => Value;

const codeOf: (expr: Expr) => Code = onceForEach((expr) => {
  const code = translate(expr);
  if (!expr.shared || operandsOf(expr).length === 0) return code;
  return (run) => {
    run.lets ??= new Map();
    if (!run.lets.has(code)) run.lets.set(code, code(run));
    return run.lets.get(code);
  };
});

/** The steps of one pass, less those that the nodes spend themselves. A let is worked out only once. */
const stepsOf: (expr: Expr) => number = onceForEach((expr) =>
  operandsOf(expr).reduce((steps, operand) => steps + (operand.shared ? 1 : stepsOf(operand)), 1),
);

/** The nodes whose type is up to the event or a list. */
const READS: ReadonlySet<Expr['kind']> = new Set(['field', 'fieldAt', 'name', 'member', 'index', 'item']);

/** Reports a value that is not of the wanted type, if quotes may be all that is wrong. It gives the test's result. */
function unfit(expr: Expr, value: Value, wanted: Type | undefined, { bindings }: Run): false {
  const found = value === undefined ? undefined : typeOfValue(value);
  if (found !== wanted && isPlainType(found) && isPlainType(wanted) && READS.has(expr.kind))
    bindings.wrongType?.(expr, found, wanted);
  return false;
}

/** For an operand that is taken as true or false. */
function testOf(expr: Expr): Code {
  const code = codeOf(expr);
  if (!READS.has(expr.kind)) return code;
  return (run) => {
    const value = code(run);
    return value === true || unfit(expr, value, 'boolean', run);
  };
}

/** Applies `use` to the value of an operand, unless that is missing. */
function withValue(operand: Expr, missing: Value, use: (value: FieldValue, run: Run) => Value): Code {
  const code = codeOf(operand);
  return (run) => {
    const value = code(run);
    if (value === undefined) return missing;
    if (typeof value === 'string') run.scan(value.length);
    return use(value, run);
  };
}

function withBoth(
  operands: readonly [Expr, Expr],
  missing: Value,
  use: (a: FieldValue, b: FieldValue, run: Run) => Value,
): Code {
  const [left, right] = [codeOf(operands[0]), codeOf(operands[1])];
  return (run) => {
    const a = left(run);
    const b = a === undefined ? undefined : right(run);
    return a === undefined || b === undefined ? missing : use(a, b, run);
  };
}

function valuesOf(codes: readonly Code[], run: Run): FieldValue[] | undefined {
  const values: FieldValue[] = [];
  for (const code of codes) {
    const value = code(run);
    if (value === undefined) return undefined;
    values.push(value);
  }
  return values;
}

const isNull = (expr: Expr): boolean => expr.kind === 'literal' && expr.value === null;

function compare({ operands, operator }: ExprOf<'compare'>): Code {
  const [left, right] = operands;
  const [other, constant] = right.kind !== 'literal' || isNull(left) ? [right, left] : [left, right];
  const value = constant.kind === 'literal' ? constant.value : undefined;
  const code = codeOf(other);
  if (value === null && operator === '!=') return (run) => (code(run) ?? null) !== null;
  if (left.kind === 'opening' || right.kind === 'opening') return withBoth(operands, false, asTextOrNumber(operator));
  if (operator === '==' && value !== undefined && (typeof value === 'string' || Number.isSafeInteger(value))) {
    const [sort, wanted] = [typeof value, typeOfValue(value)];
    return (run) => {
      const found = code(run);
      return found === value || (typeof found !== sort && unfit(other, found, wanted, run));
    };
  }
  const holds = BY_VALUE[operator];
  return withBoth(operands, false, (a, b, run) => {
    if (typeof a === typeof b) return holds(a, b, run);
    // Of two fields, the one in quotes is the likelier fault.
    if (READS.has(left.kind) && (typeof a === 'string' || !READS.has(right.kind))) unfit(left, a, typeOfValue(b), run);
    else unfit(right, b, typeOfValue(a), run);
    return holds(a, b, run);
  });
}

function within({ operands }: ExprOf<'in'>): Code {
  const [wanted, collection] = operands;
  const asText = asTextOrNumber('==');
  const same = wanted.kind === 'opening' ? asText : equal;
  if (collection.kind === 'list') {
    // An item that is missing must not hide the others.
    const items = collection.operands.map((item) => [codeOf(item), item.kind === 'opening' ? asText : same] as const);
    return withValue(wanted, false, (value, run) =>
      items.some(([code, isSame]) => {
        const item = code(run);
        return item !== undefined && isSame(value, item, run);
      }),
    );
  }
  if (collection.kind === 'literal' && isList(collection.value) && collection.value.every(isPlain)) {
    const key = wanted.kind === 'opening' ? fieldText : keyOf;
    const keys = new Set(collection.value.map(key));
    const [type, another] = new Set(collection.value.map(typeOfValue));
    return withValue(
      wanted,
      false,
      (value, run) => keys.has(key(value)) || (another === undefined && unfit(wanted, value, type, run)),
    );
  }
  return withBoth(operands, false, (value, items, run) =>
    isList(items) ? items.some((item) => same(value, item, run)) : itemAt(items, value) !== undefined,
  );
}

/** The keys of a map are text, as in JSON, so `codes[404]` finds the key `404`. */
function itemAt(container: FieldValue, index: FieldValue): Value {
  if (isList(container)) return typeof index === 'number' && Number.isInteger(index) ? container[index] : undefined;
  const key = fieldText(index);
  return key !== undefined && isRecord(container) ? memberOf(container, key) : undefined;
}

function has(operand: Expr): Code {
  const code = codeOf(operand);
  if (operand.kind !== 'field' && operand.kind !== 'name' && operand.kind !== 'member') {
    return (run) => code(run) !== undefined;
  }
  const startsKey = (record: Value, run: Run): boolean => {
    if (!isRecord(record)) return false;
    // `isIn` reads every key on its way. Only a macro can repeat that.
    if (run.items) run.weigh(record);
    return operand.path.isIn(record);
  };
  if (operand.kind === 'member') {
    const owner = codeOf(operand.operands[0]);
    return (run) => code(run) !== undefined || startsKey(owner(run), run);
  }
  const seesMatched = operand.kind === 'name';
  return (run) =>
    code(run) !== undefined ||
    startsKey(run.bindings.fields?.record, run) ||
    (seesMatched && startsKey(run.bindings.matched?.record, run));
}

function call(expr: ExprOf<'call'>): Code {
  const codes = expr.operands.map(codeOf);
  const signatures = expr.signatures.map(({ takes, run }) => ({ takes: takes.map(plainType), run }));
  const missing = givesFalse(expr) ? false : undefined;
  const fits = (takes: readonly Type[], values: readonly FieldValue[]): boolean =>
    values.every((value, at) => takes[at] === 'any' || takes[at] === typeOfValue(value));
  return (run) => {
    const values = valuesOf(codes, run);
    if (!values) return missing;
    for (const value of values) if (typeof value === 'string') run.scan(value.length);
    for (const signature of signatures) if (fits(signature.takes, values)) return signature.run(values, run);
    for (const [at, operand] of expr.operands.entries()) {
      const wanted = signatures[0]?.takes[at];
      if (signatures.every(({ takes }) => takes[at] === wanted)) unfit(operand, values[at], wanted, run);
    }
    return missing;
  };
}

function macro(expr: ExprOf<'macro'>): Code {
  const { name, level, operands } = expr;
  const [test, change] = [testOf(operands[1]), operands[2] && codeOf(operands[2])];
  const steps = stepsOf(operands[1]) + (operands[2] ? stepsOf(operands[2]) : 0);
  const missing = givesFalse(expr) ? false : undefined;
  return withValue(operands[0], missing, (range, run) => {
    const items = isList(range) ? range : isRecord(range) ? (Object.keys(range) as Bytes[]) : undefined;
    if (!items) return missing;
    if (items !== range) run.spend(items.length);
    // A let starts again at level 0, and may be used within another macro.
    const outer = run.items;
    const current = outer?.slice(0, level) ?? [];
    const passes = (item: FieldValue): boolean => {
      run.spend(steps);
      current[level] = item;
      return test(run) === true;
    };
    run.items = current;
    let result: Value;
    if (name === 'all') result = items.every(passes);
    else if (name === 'exists') result = items.some(passes);
    else if (name === 'exists_one') result = items.filter(passes).length === 1;
    else if (!change) result = items.filter(passes);
    else {
      const changed: FieldValue[] = [];
      for (const item of items) {
        const value = passes(item) ? change(run) : undefined;
        if (value !== undefined) changed.push(value);
      }
      result = changed;
    }
    run.items = outer;
    return result;
  });
}

function mapOf(values: readonly FieldValue[]): FieldRecord | undefined {
  const entries: [Bytes, Value][] = [];
  for (let at = 0; at < values.length; at += 2) {
    const key = fieldText(values[at]);
    if (key === undefined) return undefined;
    entries.push([key, values[at + 1]]);
  }
  return Object.fromEntries(entries);
}

function read({ reader }: ExprOf<'values'>, bindings: Bindings): Reading {
  const { fields } = bindings;
  return reader.read(fields, fields ? undefined : bindings.group('0'));
}

function translate(expr: Expr): Code {
  switch (expr.kind) {
    case 'literal':
      return () => expr.value;
    case 'field': {
      const { path } = expr;
      return (run) => run.bindings.fields?.get(path);
    }
    case 'fieldAt':
      return withValue(expr.operands[0], undefined, (path, run) => {
        const keys = typeof path === 'string' ? path.split('.', MOST_KEYS + 1) : [];
        if (keys.length === 0 || keys.length > MOST_KEYS) return undefined;
        run.scan(keys.length ** 2 * (path as Bytes).length);
        return run.bindings.fields?.get(new FieldPath(keys));
      });
    case 'group':
      return (run) => run.bindings.group(expr.name);
    case 'name': {
      const { path } = expr;
      const variable = asBytes(path.keys.join('!'));
      return ({ bindings }) => {
        const own = bindings.matched?.get(path);
        return own !== undefined ? own : (bindings.group(variable) ?? bindings.fields?.get(path));
      };
    }
    case 'opening':
      return (run) => run.bindings.opening(expr.slot);
    case 'aggregate':
      return (run) => run.bindings.aggregate(expr);
    case 'item':
      return (run) => run.items?.[expr.level];
    case 'member':
      return withValue(expr.operands[0], undefined, (owner) => (isRecord(owner) ? expr.path.in(owner) : undefined));
    case 'index':
      return withBoth(expr.operands, undefined, itemAt);
    case 'list':
    case 'map': {
      const codes = expr.operands.map(codeOf);
      return (run) => {
        const values = valuesOf(codes, run);
        return values && expr.kind === 'map' ? mapOf(values) : values;
      };
    }
    case 'and':
    case 'or': {
      const codes = expr.operands.map(testOf);
      const decisive = expr.kind === 'or';
      return (run) => {
        for (const code of codes) if ((code(run) === true) === decisive) return decisive;
        return !decisive;
      };
    }
    case 'not': {
      const code = testOf(expr.operands[0]);
      return (run) => code(run) !== true;
    }
    case 'has':
      return has(expr.operands[0]);
    case 'choice': {
      const [test, yes, no] = [testOf(expr.operands[0]), codeOf(expr.operands[1]), codeOf(expr.operands[2])];
      return (run) => (test(run) === true ? yes(run) : no(run));
    }
    case 'compare':
      return compare(expr);
    case 'in':
      return within(expr);
    case 'call':
      return call(expr);
    case 'matches': {
      const { regex, operands } = expr;
      return withValue(operands[0], false, (text, run) => {
        if (typeof text !== 'string') return unfit(operands[0], text, 'text', run);
        return run.items ? regex.testOnBudget(text, run) : regex.test(text);
      });
    }
    case 'values':
      return (run) => {
        const { found } = read(expr, run.bindings);
        return found.length > 1 ? found : found[0];
      };
    case 'finds': {
      const { finder, operands } = expr;
      const [field, other] = operands;
      return (run) => finder.test(read(field, run.bindings), other ? read(other, run.bindings) : ABSENT, run);
    }
    case 'inCidr':
      return withValue(expr.operands[0], false, (text) => typeof text === 'string' && expr.ranges.has(text));
    case 'inList':
      return withValue(expr.operands[0], false, (value) => expr.list.has(value));
    case 'lookup':
      return withValue(expr.operands[0], undefined, (value) => expr.list.lookup(value));
    case 'macro':
      return macro(expr);
  }
}

/** What it returns throws ExpressionLimitError, or RegexLimitError. It gives undefined for a value that is missing. */
export function compileValue(expr: Expr): (bindings: Bindings) => Value {
  const code = codeOf(expr);
  const isEventsOwn = expr.kind === 'field' || expr.kind === 'name' || expr.kind === 'values';
  return (bindings) => {
    const run = new Run(bindings);
    const value = code(run);
    if (typeof value === 'object' && !isEventsOwn) run.weigh(value);
    return value;
  };
}

/** What it returns throws ExpressionLimitError, or RegexLimitError. */
export function compileTest(expr: Expr): (bindings: Bindings) => boolean {
  const code = testOf(expr);
  return (bindings) => code(new Run(bindings)) === true;
}
