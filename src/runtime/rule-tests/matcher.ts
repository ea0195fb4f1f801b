import { messageOf } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { type Bytes, fromBytes, textOf, toBytes } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import { actionsWith } from '../../rules/action-traits.js';
import { compileRegex } from '../../rules/regex/index.js';
import { type Moment, readMoment, timeOf } from './times.js';
import type { YamlValue } from './yaml-value.js';

/** Describes actions that a test expects or forbids. */
export interface ActionMatcher {
  readonly source: YamlValue;
  readonly action: string | undefined;
  readonly rule: string | undefined;
  /** For the diff: what it asks for, in the notation of `describeEffect`. */
  describe(start: number): string;
  /** Whether it asks about more than `describeEffect` shows by default. */
  readonly detailed: boolean;
  matches(effect: Effect, start: number): boolean;
}

const KEYS = ['text', 'contains', 'matches', 'action', 'target', 'operation', 'rule', 'at'] as const;

/** What the engine hands to its host. */
export const ACTION_NAMES = [...actionsWith('output'), 'event'];

const quote = (text: string) => `"${printable(text)}"`;
const targetOf = ({ words }: Effect): Bytes => words.map(textOf).join(' ');

export function describeEffect(effect: Effect, start: number, detailed: boolean): string {
  const parts = [effect.action, printable(fromBytes(targetOf(effect))), effect.text && quote(fromBytes(effect.text))];
  const details = detailed ? [`operation ${quote(fromBytes(effect.operation))}`, `rule ${effect.rule}`] : [];
  return [...parts, `at ${effect.time - start}s`, ...details].filter(Boolean).join(' ');
}

function readRegex(value: YamlValue): { test(text: Bytes): boolean } {
  const source = toBytes(value.text());
  try {
    return compileRegex(source);
  } catch (error) {
    return value.fail(`faulty regular expression: ${fromBytes(messageOf(error))}`);
  }
}

export function readMatcher(source: YamlValue, timezone: string): ActionMatcher {
  const fields = source.isText ? { text: source } : source.fields(KEYS, ", and put text with ': ' in it in quotes");
  if (Object.keys(fields).length === 0) source.fail(`needs text, or some of ${KEYS.join(', ')}`);
  const [text, contains, pattern, written, target, operation, rule] = KEYS.map((key) => fields[key]?.text());
  const action = written?.toLowerCase();
  const regex = fields.matches && readRegex(fields.matches);
  const at: Moment | undefined = fields.at && readMoment(fields.at, timezone);
  const same = (wanted: string | undefined, bytes: Bytes) => wanted === undefined || wanted === fromBytes(bytes);
  const part = (label: string, value: string | undefined) => (value === undefined ? '' : label + quote(value));
  return {
    source,
    action,
    rule,
    detailed: operation !== undefined || rule !== undefined,
    describe: (start) =>
      [
        printable([action, target].filter(Boolean).join(' ')),
        part('', text),
        part('text that contains ', contains),
        part('text that matches ', pattern),
        at && `at ${timeOf(at, start) - start}s`,
        part('operation ', operation),
        rule && `rule ${printable(rule)}`,
      ]
        .filter(Boolean)
        .join(' '),
    matches: (effect, start) =>
      // A synthetic event is the rules' own business, unless the test asks for one.
      (action === undefined ? effect.action !== 'event' : effect.action === action) &&
      same(text, effect.text) &&
      same(target, targetOf(effect)) &&
      same(operation, effect.operation) &&
      (rule === undefined || effect.rule === rule) &&
      (contains === undefined || fromBytes(effect.text).includes(contains)) &&
      (regex?.test(effect.text) ?? true) &&
      (at === undefined || effect.time === timeOf(at, start)),
  };
}
