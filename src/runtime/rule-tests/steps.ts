import { messageOf } from '../../base/errors.js';
import { type Bytes, toBytes } from '../../base/text.js';
import { readTextFile } from '../../base/text-file.js';
import { Fields } from '../../events/fields.js';
import { type ActionMatcher, readMatcher } from './matcher.js';
import { type Moment, readDuration, readMoment } from './times.js';
import type { YamlValue } from './yaml-value.js';

export interface InputStep {
  readonly kind: 'input';
  readonly lines: readonly Bytes[];
  /** The path of the file that they are from. */
  readonly file: string | undefined;
  readonly at: Moment | undefined;
  readonly repeat: number;
  /** Seconds between lines. */
  readonly every: number | undefined;
  readonly source: Bytes;
  readonly context: Bytes | undefined;
  readonly fields: Fields | undefined;
}

export interface CheckStep {
  readonly kind: 'check';
  readonly expect: readonly ActionMatcher[] | undefined;
  readonly include: readonly ActionMatcher[];
  readonly forbid: readonly ActionMatcher[];
  readonly contexts: readonly (readonly [name: string, exists: boolean])[];
  readonly variables: readonly (readonly [name: string, text: string])[];
}

export type Step = { readonly origin: YamlValue } & (
  | InputStep
  | CheckStep
  | { readonly kind: 'wait'; readonly seconds: number }
  | { readonly kind: 'until'; readonly moment: Moment }
  | { readonly kind: 'drain' }
  | { readonly kind: 'internal'; readonly name: string }
  | { readonly kind: 'scripts'; readonly succeed: boolean }
);

export interface StepScope {
  readonly timezone: string;
  /** Turns a path in the test file into one that can be opened. */
  locate(path: string): string;
}

const TEXTS = ['line', 'lines', 'file'] as const;
const INPUT = [...TEXTS, 'at', 'repeat', 'every', 'source', 'context', 'fields'] as const;
const CHECKS = ['expect', 'include', 'forbid', 'contexts', 'variables'] as const;
const ALONE = ['wait', 'until', 'drain', 'internal', 'scripts'] as const;
const INTERNAL_EVENTS = ['RESTART', 'SOFTRESTART', 'LOGROTATE']
  .flatMap((name) => [`SEC_PRE_${name}`, `SEC_${name}`])
  .concat('SEC_SHUTDOWN');
const MOST_REPEATS = 1_000_000;

type StepKeys = Partial<Record<(typeof INPUT | typeof CHECKS | typeof ALONE)[number], YamlValue>>;

function choice(value: YamlValue, choices: readonly string[]): string {
  return choices.includes(value.text()) ? value.text() : value.fail(`needs ${choices.join(' or ')}`);
}

function splitLines(text: Bytes): Bytes[] {
  return text.replace(/\n$/, '').split('\n');
}

function readLines({ line, lines, file }: StepKeys, scope: StepScope): Bytes[] {
  if (!file) return (lines?.items() ?? [line as YamlValue]).flatMap((item) => splitLines(toBytes(item.text())));
  const path = scope.locate(file.text());
  try {
    return splitLines(readTextFile(path, 'input'));
  } catch (error) {
    return file.fail(messageOf(error));
  }
}

function readInput(keys: StepKeys, origin: YamlValue, scope: StepScope): InputStep {
  if (TEXTS.filter((key) => keys[key]).length !== 1) origin.fail('needs one of line, lines and file');
  const repeat = Number(keys.repeat?.text() ?? 1);
  if (!Number.isInteger(repeat) || repeat < 1 || repeat > MOST_REPEATS) {
    keys.repeat?.fail(`needs a whole number from 1 to ${MOST_REPEATS}`);
  }
  const variables = keys.fields?.entries().map(([key, value]) => [key, value.data()]);
  return {
    kind: 'input',
    lines: readLines(keys, scope),
    file: keys.file && scope.locate(keys.file.text()),
    at: keys.at && readMoment(keys.at, scope.timezone),
    repeat,
    every: keys.every && readDuration(keys.every),
    source: toBytes((keys.source ?? keys.file)?.text() ?? '-'),
    context: keys.context && toBytes(keys.context.text()),
    fields: variables && Fields.of(Object.fromEntries(variables)),
  };
}

function readCheck(keys: StepKeys, { timezone }: StepScope): CheckStep {
  const matchers = (value: YamlValue | undefined) => value?.items().map((item) => readMatcher(item, timezone));
  for (const value of [keys.include, keys.forbid]) {
    if (value?.items().length === 0) value.fail('an empty list checks nothing; for no action at all, write expect: []');
  }
  for (const value of [keys.contexts, keys.variables]) {
    if (value?.entries().length === 0) value.fail('an empty list checks nothing');
  }
  return {
    kind: 'check',
    expect: matchers(keys.expect),
    include: matchers(keys.include) ?? [],
    forbid: matchers(keys.forbid) ?? [],
    contexts:
      keys.contexts?.entries().map(([name, value]) => [name, choice(value, ['true', 'false']) === 'true']) ?? [],
    variables: keys.variables?.entries().map(([name, value]) => [name, value.text()]) ?? [],
  };
}

function readAlone(key: (typeof ALONE)[number], origin: YamlValue, { timezone }: StepScope): Step {
  switch (key) {
    case 'wait':
      return { origin, kind: key, seconds: readDuration(origin) };
    case 'until':
      return { origin, kind: key, moment: readMoment(origin, timezone) };
    case 'drain':
      choice(origin, ['true']);
      return { origin, kind: key };
    case 'internal':
      return { origin, kind: key, name: choice(origin, INTERNAL_EVENTS) };
    case 'scripts':
      return { origin, kind: key, succeed: choice(origin, ['succeed', 'fail']) === 'succeed' };
  }
}

/** One item of `steps`. A check may share it with what it checks, and then comes second. */
export function readStep(origin: YamlValue, scope: StepScope): Step[] {
  const keys: StepKeys = origin.mapping([...INPUT, ...ALONE, ...CHECKS]);
  const steps = ALONE.flatMap((key) => (keys[key] ? readAlone(key, keys[key], scope) : []));
  if (INPUT.some((key) => keys[key])) steps.push({ origin, ...readInput(keys, origin, scope) });
  if (steps.length > 1) origin.fail('a step does one thing; start the next with "- "');
  const check = CHECKS.map((key) => keys[key]).find(Boolean);
  if (check) steps.push({ origin: check, ...readCheck(keys, scope) });
  return steps.length > 0 ? steps : origin.fail('a step cannot be empty');
}
