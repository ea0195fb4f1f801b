import { messageOf } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { asBytes, type Bytes, fromBytes, joinBytes, textOf, toBytes } from '../../base/text.js';
import { type Effect, STATUSES, type Status, statusOf } from '../../processor/effect.js';
import { actionsWith } from '../../rules/action-traits.js';
import { compileRegex } from '../../rules/regex/index.js';
import { type Moment, readMoment, timeOf } from './times.js';
import type { YamlValue } from './yaml-value.js';

type Labels = readonly (readonly [name: string, value: string])[];

/** Describes actions that a test expects or forbids. */
export interface ActionMatcher {
  readonly source: YamlValue;
  readonly action: string | undefined;
  readonly rule: string | undefined;
  readonly labels: Labels;
  /** For the diff: what it asks for, in the notation of `describeEffect`. */
  describe(start: number): string;
  /** Whether it asks about more than `describeEffect` shows by default. */
  readonly detailed: boolean;
  matches(effect: Effect, start: number): boolean;
}

const TEXT_KEYS = ['text', 'contains', 'matches', 'action', 'target', 'operation', 'rule'] as const;
const KEYS = [...TEXT_KEYS, 'at', 'status', 'labels'] as const;

/** What the engine hands to its host. */
export const ACTION_NAMES = [...actionsWith('output'), 'event'];

const quote = (text: string) => `"${printable(text)}"`;
const targetOf = ({ words }: Effect): Bytes => joinBytes(words.map(textOf), ' ');

const labelsOf = ({ labels = {} }: Effect): Labels =>
  Object.entries(labels).map(([name, value]) => [name, fromBytes(value)]);
const describeLabels = (labels: Labels) => labels.map(([name, value]) => `${printable(name)}=${quote(value)}`);

function hasLabels(effect: Effect, wanted: Labels): boolean {
  const labels = new Map(labelsOf(effect));
  return wanted.every(([name, value]) => (labels.get(name) ?? '') === value);
}

export function describeEffect(effect: Effect, start: number, detailed: boolean): string {
  const parts = [effect.action, printable(fromBytes(targetOf(effect))), effect.text && quote(fromBytes(effect.text))];
  const details = detailed
    ? [
        `operation ${quote(fromBytes(effect.operation))}`,
        `rule ${effect.rule}`,
        statusOf(effect),
        ...describeLabels(labelsOf(effect)),
      ]
    : [];
  return [...parts, `at ${effect.time - start}s`, ...details].filter(Boolean).join(' ');
}

function readRegex(value: YamlValue): { test(text: Bytes): boolean } {
  const source = toBytes(value.text());
  try {
    return compileRegex(source);
  } catch (error) {
    return value.fail(`faulty regular expression: ${fromBytes(asBytes(messageOf(error)))}`);
  }
}

function readStatus(value: YamlValue): Status {
  return STATUSES.find((status) => status === value.text()) ?? value.fail(`needs ${STATUSES.join(' or ')}`);
}

function readLabels(value: YamlValue): Labels {
  const labels = value.entries().map(([name, wanted]) => [name, wanted.text()] as const);
  return labels.length > 0
    ? labels
    : value.fail('an empty list checks nothing; for a label that is absent, write NAME: ""');
}

export function readMatcher(source: YamlValue, timezone: string): ActionMatcher {
  const keys = source.isText ? { text: source } : source.mapping(KEYS, ", and put text with ': ' in it in quotes");
  if (Object.keys(keys).length === 0) source.fail(`needs text, or some of ${KEYS.join(', ')}`);
  const [text, contains, pattern, written, target, operation, rule] = TEXT_KEYS.map((key) => keys[key]?.text());
  const status = keys.status && readStatus(keys.status);
  const labels = keys.labels ? readLabels(keys.labels) : [];
  const action = written?.toLowerCase();
  const regex = keys.matches && readRegex(keys.matches);
  const at: Moment | undefined = keys.at && readMoment(keys.at, timezone);
  const same = (wanted: string | undefined, bytes: Bytes) => wanted === undefined || wanted === fromBytes(bytes);
  const part = (label: string, value: string | undefined) => (value === undefined ? '' : label + quote(value));
  return {
    source,
    action,
    rule,
    labels,
    detailed: operation !== undefined || rule !== undefined || status !== undefined || labels.length > 0,
    describe: (start) =>
      [
        printable([action, target].filter(Boolean).join(' ')),
        part('', text),
        part('text that contains ', contains),
        part('text that matches ', pattern),
        at && `at ${timeOf(at, start) - start}s`,
        part('operation ', operation),
        rule && `rule ${printable(rule)}`,
        status,
        ...describeLabels(labels),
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
      (status === undefined || statusOf(effect) === status) &&
      hasLabels(effect, labels) &&
      (contains === undefined || fromBytes(effect.text).includes(contains)) &&
      (regex?.test(effect.text) ?? true) &&
      (at === undefined || effect.time === timeOf(at, start)),
  };
}
