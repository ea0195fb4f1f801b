// Reads an Aggregate rule's own fields.
import { fingerprint } from '../../../base/hash.js';
import { type Bytes, bytes, toBytes } from '../../../base/text.js';
import type { FieldValue } from '../../../events/field-value.js';
import { letText } from '../../../rules/computed.js';
import { RuleFault } from '../../../rules/diagnostic.js';
import { type RuleFields, wholeNumber, yesOrNo } from '../../../rules/rule-fields.js';
import type { RuleReader } from '../../../rules/rule-syntax.js';
import { slotsIn, type Values } from '../../../rules/template.js';
import { compileTest, compileValue, nodesOf } from '../../../rules/where/index.js';
import { signature } from '../../../rules/where/signature.js';
import type { AggregateExpr, Bindings, Expr } from '../../../rules/where/tree.js';
import type { Term, Window } from './window.js';

export interface Aggregate {
  readonly window: number;
  /** `at=end`. */
  readonly atEnd: boolean;
  /** False for `recount=no`: the events that led to one firing do not count toward the next. */
  readonly recounts: boolean;
  readonly terms: readonly Term[];
  /** Tells whether saved parts are those of these terms. */
  readonly signature: string;
  /** `when`. */
  holds(window: Window): boolean;
  /** An event's match variables, with those filled in that show the window's aggregates. */
  show(values: Values, window: Window): Values;
}

const aggregatesIn = (expr: Expr) => nodesOf(expr).filter((node) => node.kind === 'aggregate');

/** The argument as a function's operand, so that a value of the wrong type is reported as it is there. */
function typedArgument(name: AggregateExpr['name'], argument: Expr): Expr {
  if (name === 'distinct') return argument;
  const type = name === 'count' ? 'boolean' : 'number';
  const signatures = [signature([type], type, ([value]) => value)];
  return {
    kind: 'call',
    name,
    operands: [argument],
    signatures,
    source: bytes`${argument.source} as ${toBytes(type)}`,
  };
}

function refuse(fields: RuleFields, keyword: string, code: string, message: Bytes, help: Bytes): never {
  return fields.reject(fields.all.get(keyword) ?? fields.first, new RuleFault(code, message, help));
}

/** Timers test it too, and then there is no event. */
function refuseEventValues(fields: RuleFields, keyword: string, expr: Expr): void {
  const loose = nodesOf(expr, { intoAggregates: false }).find(({ kind }) => ['field', 'group', 'name'].includes(kind));
  if (!loose) return;
  const message = bytes`${loose.source} is a value of one event, and stands beside values of the whole window`;
  refuse(
    fields,
    keyword,
    'event-value',
    message,
    bytes`test it in where, or take it over the window: max(${loose.source})`,
  );
}

function readAtEnd(fields: RuleFields): boolean {
  const atEnd = fields.optional('at', (value) => {
    if (/^(?:end|event)$/i.test(value)) return value.toLowerCase() === 'end';
    throw new RuleFault('bad-value', bytes`at must be event or end`);
  });
  const second = atEnd && fields.all.get('action2');
  const why = bytes`action2 never runs, as with at=end the operation ends when it is tested`;
  if (second) fields.warn(second, 'ignored-action', why, bytes`remove action2`);
  return atEnd ?? false;
}

export function readAggregate(reader: RuleReader): Aggregate {
  const { fields, slots } = reader;
  const when = reader.expression('when');
  const shown = new Map([...reader.lets].filter(([, expr]) => aggregatesIn(expr).length > 0));
  refuseEventValues(fields, 'when', when);
  for (const expr of shown.values()) refuseEventValues(fields, 'let', expr);
  const headOf = (slot: number) => (slots[slot]?.entry === undefined && slots[slot]?.name.split('!')[0]) || '';
  const inDesc = slotsIn(reader.desc)
    .map(headOf)
    .find((name) => shown.has(name));
  if (inDesc !== undefined) {
    const message = bytes`desc chooses the window, so it cannot hold ${toBytes(inDesc)}, which is a value of the window`;
    refuse(fields, 'desc', 'window-value', message, bytes`show it in the action`);
  }

  const terms: Term[] = [];
  const meanings: string[] = [];
  const termOf = new Map<AggregateExpr, number>();
  for (const node of [when, ...shown.values()].flatMap(aggregatesIn)) {
    const { name, rank, argument } = node;
    if (!argument) continue;
    const meaning = JSON.stringify([name, rank, nodesOf(argument).map(({ source }) => source)]);
    if (!meanings.includes(meaning)) {
      meanings.push(meaning);
      terms.push({ name, rank, slot: reader.slotFor(typedArgument(name, argument)) });
    }
    termOf.set(node, meanings.indexOf(meaning));
  }

  let current: Window;
  const bindings: Bindings = {
    fields: undefined,
    matched: undefined,
    group: () => undefined,
    opening: () => undefined,
    aggregate: (node) => (node.argument ? current.value(termOf.get(node) as number) : current.events),
  };
  const over =
    <Result>(evaluate: (bindings: Bindings) => Result) =>
    (window: Window) => {
      current = window;
      return evaluate(bindings);
    };
  const lets = new Map<string, (window: Window) => FieldValue | undefined>();
  for (const [name, expr] of shown) lets.set(name, over(compileValue(expr)));
  return {
    window: fields.required('window', wholeNumber(1)),
    atEnd: readAtEnd(fields),
    recounts: fields.optional('recount', yesOrNo) ?? true,
    terms,
    signature: fingerprint(meanings.join()),
    holds: over(compileTest(when)),
    show: (values, window) =>
      slots.map(({ name }, slot) => {
        const evaluate = lets.get(headOf(slot));
        return evaluate ? letText(evaluate(window), name.split('!')) : values[slot];
      }),
  };
}
