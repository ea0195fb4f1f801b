import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { SecantError } from '../base/errors.js';
import { asBytes, type Bytes, fromBytes, joinBytes, NOT_ASCII, textOf, toBytes, WIDE } from '../base/text.js';
import { isListOf, isObject, isText } from '../base/type-guards.js';
import { type Effect, type EvidenceLine, STATUSES, type Status, statusOf } from '../processor/effect.js';

/** What set an action off. Every field goes into the record's ID, so none may differ between replays. */
export interface Cause {
  readonly topic?: string;
  readonly partition?: number;
  readonly offset?: string;
  readonly file?: string;
  readonly line?: number;
  /** Tells apart the files that have had one name, since positions start again after a rotation. */
  readonly generation?: string;
  /** An event that no input holds, such as SEC_STARTUP or a line from a child. */
  readonly internal?: string;
  /** A timer fired at the record's time. The other fields, if any, name the event that set it. */
  readonly timer?: boolean;
}

/** An effect's words hold bytes, and a record's hold Unicode. */
type Words<Text extends string> = readonly (readonly (Text | { readonly value: Text })[])[];

/** The public envelope of the actions and events topics, of `--dry-run` and of the outputs. */
export interface ActionRecord {
  readonly id: string;
  readonly time: string;
  readonly rule: string;
  readonly operation: string;
  readonly action: string;
  readonly target: string;
  readonly text: string;
  readonly cause: Cause;
  /** From the rule's `rem=label:` lines. Every record that Secant gives has this; one that you build may leave it out. */
  readonly labels?: Readonly<Record<string, string>>;
  /** `resolved` if the action marks the end of what an earlier one began. As with `labels`, Secant always gives it. */
  readonly status?: Status;
  /** The target, split into arguments and into rule text and log values. Absent for one word of rule text. */
  readonly words?: Words<string>;
  readonly context?: string;
  readonly evidence?: readonly (Omit<EvidenceLine, 'line'> & { readonly line: string })[];
  /** Set when some text was not UTF-8. Each character of the texts then stands for one byte. */
  readonly encoding?: 'latin1';
}

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

function mapWords<From extends string, To extends string>(words: Words<From>, convert: (text: From) => To): Words<To> {
  return words.map((word) =>
    word.map((fragment) => (typeof fragment === 'string' ? convert(fragment) : { value: convert(fragment.value) })),
  );
}

function mapLabels<From, To>(labels: Readonly<Record<string, From>> | undefined, convert: (text: From) => To) {
  return labels ? Object.fromEntries(Object.entries(labels).map(([name, value]) => [name, convert(value)])) : {};
}

let lastSecond = Number.NaN;
let lastTime = '';

function isoTime(second: number): string {
  if (second !== lastSecond) {
    lastTime = new Date(second * 1000).toISOString().replace('.000Z', 'Z');
    lastSecond = second;
  }
  return lastTime;
}

function envelope(id: string, effect: Effect, cause: Cause, convert: (text: Bytes) => string): Writable<ActionRecord> {
  const { words } = effect;
  const record: Writable<ActionRecord> = {
    id,
    time: isoTime(effect.time),
    rule: effect.rule,
    operation: convert(effect.operation),
    action: effect.action,
    target: convert(targetOf(words)),
    text: convert(effect.text),
    cause,
    labels: mapLabels(effect.labels, convert),
    status: statusOf(effect),
  };
  if (words.length > 1 || words[0]?.some((fragment) => typeof fragment !== 'string')) {
    record.words = mapWords(words, convert);
  }
  if (effect.context !== undefined) record.context = convert(effect.context);
  if (effect.evidence?.length) record.evidence = effect.evidence.map((seen) => ({ ...seen, line: convert(seen.line) }));
  return record;
}

function targetOf(words: Effect['words']): Bytes {
  return words.length === 1 ? textOf(words[0] ?? []) : joinBytes(words.map(textOf), ' ');
}

/** The record for an effect whose ID is known. */
export function recordOf(id: string, effect: Effect, cause: Cause): ActionRecord {
  let valid = true;
  const record = envelope(id, effect, cause, (text) => {
    // Perl can hand back characters that are decoded already.
    if (!NOT_ASCII.test(text) || WIDE.test(text)) return text;
    const buffer = Buffer.from(text, 'latin1');
    valid &&= isUtf8(buffer);
    return buffer.toString('utf8');
  });
  if (valid) return record;
  return { ...envelope(id, effect, cause, (text) => (WIDE.test(text) ? toBytes(text) : text)), encoding: 'latin1' };
}

/** The bytes behind one of a record's texts. */
export function bytesOf(record: ActionRecord, text: string): Bytes {
  return record.encoding === 'latin1' ? asBytes(text) : toBytes(text);
}

/** The bytes of a label's value. One that the record lacks is empty. */
export function labelOf(record: ActionRecord, name: string): Bytes {
  const { labels = {} } = record;
  return bytesOf(record, (Object.hasOwn(labels, name) && labels[name]) || '');
}

/** The labels in Unicode, for a place that has no `encoding` beside them. Each is cut to `longest` bytes. */
export function readableLabels(record: ActionRecord, longest?: number): Record<string, string> {
  return mapLabels(record.labels, (value) => fromBytes(bytesOf(record, value).slice(0, longest)));
}

/** About how much memory the labels take. */
export function sizeOfLabels({ labels = {} }: ActionRecord): number {
  return Object.entries(labels).reduce((sum, [name, value]) => sum + name.length + value.length + 50, 0);
}

/** The effect that a record stands for, byte for byte. */
export function effectOf(record: ActionRecord): Effect {
  const convert = (text: string) => bytesOf(record, text);
  const labels = mapLabels(record.labels, convert);
  return {
    action: record.action,
    time: Date.parse(record.time) / 1000,
    rule: record.rule,
    operation: convert(record.operation),
    words: mapWords(record.words ?? (record.target === '' ? [] : [[record.target]]), convert),
    text: convert(record.text),
    context: record.context === undefined ? undefined : convert(record.context),
    labels: Object.keys(labels).length > 0 ? labels : undefined,
    resolved: record.status === 'resolved' || undefined,
  };
}

/** Counts equal actions for as long as their cause lasts. */
class Ordinals {
  private scope: string | number = '';
  private readonly seen = new Map<string, number>();

  next(scope: string | number, name: string): number {
    if (scope !== this.scope) {
      this.scope = scope;
      this.seen.clear();
    }
    const ordinal = this.seen.get(name) ?? 0;
    this.seen.set(name, ordinal + 1);
    return ordinal;
  }
}

/**
 * Gives effects their IDs. Use one for each engine, and hand it the effects of one cause together.
 *
 * The ordinal counts only actions that are equal in all else, so it does not depend on which other
 * operations share the engine.
 */
export class RecordMaker {
  private readonly ofEvent = new Ordinals();
  private readonly ofTimers = new Ordinals();

  /** On the wall clock a replay fills in other times, so the text is then left out of the ID. */
  constructor(private readonly options: { readonly wallClock?: boolean } = {}) {}

  /** `distinction` tells apart causes that the record itself shows alike. It goes into the ID only. */
  make(effect: Effect, cause: Cause, distinction = ''): ActionRecord {
    const place = `${cause.topic ?? cause.file ?? ''}\0${cause.partition ?? cause.generation ?? ''}\0${
      cause.offset ?? cause.line ?? ''
    }\0${cause.internal === undefined ? '' : `${cause.internal}@${effect.time}`}`;
    let name = `${place}\0${effect.rule}\0${effect.action}\0${effect.operation.length}\0${effect.operation}`;
    if (!this.options.wallClock) {
      const target = targetOf(effect.words);
      name += `\0${target.length}\0${target}${effect.text}`;
    }
    if (distinction) name = `${distinction}\0${name}`;
    const turn = cause.timer
      ? `${effect.time}.${this.ofTimers.next(effect.time, name)}`
      : this.ofEvent.next(place, name);
    const id = createHash('sha256').update(`${turn}\0${name}`).digest('hex').slice(0, 32);
    return recordOf(id, effect, cause);
  }
}

/** The Kafka key: one operation's records share a partition, and so keep their order. */
export function recordKey(record: ActionRecord): string {
  return `${record.rule}|${record.operation}`;
}

/** One line of JSON, to be stored as UTF-8. */
export function encodeRecord(record: ActionRecord): string {
  return JSON.stringify(record);
}

export function decodeRecord(data: string | Buffer): ActionRecord {
  let value: unknown;
  try {
    value = JSON.parse(data.toString());
  } catch (cause) {
    throw new SecantError('input', 'not an action record: it is not JSON', { cause });
  }
  return checkRecord(value);
}

const isFragment = (value: unknown) => isText(value) || (isObject(value) && isText(value.value));

const FIELDS: Readonly<Record<keyof ActionRecord, (value: unknown) => boolean>> = {
  id: (value) => isText(value) && /^[\w.:-]{1,128}$/.test(value),
  time: (value) => isText(value) && !Number.isNaN(Date.parse(value)),
  rule: isText,
  operation: isText,
  action: isText,
  target: isText,
  text: isText,
  cause: isObject,
  labels: (value) => value === undefined || (isObject(value) && isListOf(Object.values(value), isText)),
  status: (value) => value === undefined || STATUSES.some((status) => status === value),
  words: (value) => value === undefined || isListOf(value, (word) => isListOf(word, isFragment)),
  context: (value) => value === undefined || isText(value),
  evidence: (value) => value === undefined || isListOf(value, (seen) => isObject(seen) && isText(seen.line)),
  encoding: (value) => value === undefined || value === 'latin1',
};

/**
 * Checks a record that came from outside. Fields that a later release adds are kept, and those that an earlier one
 * lacks get their defaults.
 */
export function checkRecord(value: unknown): ActionRecord {
  if (!isObject(value)) throw new SecantError('input', 'not an action record: it is not an object');
  for (const [field, test] of Object.entries(FIELDS)) {
    if (!test(value[field])) throw new SecantError('input', `not an action record: "${field}" is missing or wrong`);
  }
  const record = value as unknown as ActionRecord;
  return { ...record, labels: { ...record.labels }, status: record.status ?? 'firing' };
}
