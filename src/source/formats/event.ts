import { EpochCount } from '../../base/epoch-count.js';
import { SecantError } from '../../base/errors.js';
import { asBytes, type Bytes, EMPTY, toBytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { FieldPath } from '../../events/field-path.js';
import { type FieldRecord, type FieldValue, fieldText } from '../../events/field-value.js';
import type { Fields } from '../../events/fields.js';
import { type FormatContext, type Undecodable, undecodable } from './decoder.js';
import { millisecondsOf, secondsOf } from './field-time.js';

type Lookup = (record: FieldRecord) => FieldValue | undefined;

/** Where a format's records have their line and their time, unless the settings say otherwise. */
export interface UsualFields {
  readonly message: readonly string[];
  readonly time: readonly string[];
}

export const USUAL_FIELDS: UsualFields = {
  message: ['message', 'log', 'msg', 'MESSAGE'],
  time: ['@timestamp', 'timestamp', 'time', 'timereported', 'date', '__REALTIME_TIMESTAMP'],
};

class StructuredEvent implements Event {
  constructor(
    readonly line: Bytes,
    readonly fields: Fields,
    private readonly original: object | undefined,
    private readonly timeOf: (fields: Fields, original: object | undefined) => FieldValue | EpochCount | undefined,
  ) {}

  get time(): number | undefined {
    return secondsOf(this.timeOf(this.fields, this.original));
  }

  get milliseconds(): number {
    return millisecondsOf(this.timeOf(this.fields, this.original));
  }

  get timeText(): Bytes | undefined {
    const value = this.timeOf(this.fields, this.original);
    return typeof value === 'string' ? value : undefined;
  }
}

/** A field by its key as the record spells it, or by a path whose steps are joined with `!` or `.`. */
function pathsOf(field: string): FieldPath[] {
  const name = toBytes(field);
  return name.includes('!') ? [new FieldPath([name]), new FieldPath(name.split('!'))] : [FieldPath.parse(name)];
}

/** Filebeat has an object named `log`, where Fluent Bit has the message. */
const isPlain = (value: FieldValue | undefined) => value !== undefined && typeof value !== 'object';

function firstOf(paths: readonly FieldPath[]): Lookup {
  return (record) => {
    for (const path of paths) {
      const value = path.in(record);
      if (isPlain(value)) return value;
    }
    return undefined;
  };
}

/** `{field}` is a field's value, or nothing if it is absent; `{{` and `}}` are braces. */
function compileLine(template: string): (record: FieldRecord) => Bytes {
  const parts = template.split(/(\{\{|\}\}|\{[^{}]+\})/).map((piece, index): Bytes | Lookup => {
    if (index % 2 === 1)
      return piece === '{{' || piece === '}}' ? toBytes(piece.slice(1)) : firstOf(pathsOf(piece.slice(1, -1)));
    if (/[{}]/.test(piece)) {
      throw new SecantError('usage', `--line-template: a brace in '${piece}' names no field; double it to keep it`);
    }
    return toBytes(piece);
  });
  return (record) => {
    let line = '';
    for (const part of parts) line += typeof part === 'string' ? part : chomp(fieldText(part(record)) ?? EMPTY);
    return asBytes(line);
  };
}

/** Container runtimes keep the newline of each line. */
export function chomp(line: Bytes): Bytes {
  if (!line.endsWith('\n')) return line;
  return line.slice(0, line.endsWith('\r\n') ? -2 : -1);
}

/**
 * Makes the event of a record that has fields. `whole` gives its line if it has no message. `original` is the object
 * that the fields were converted from, if there is one: Avro's knows the unit of a time.
 */
export type EventMaker = (fields: Fields, whole: () => Bytes, original?: object) => Event | Undecodable;

export function createEventMaker(context: FormatContext, usual = USUAL_FIELDS): EventMaker {
  const { messageField, timeField, lineTemplate } = context.settings;
  const message = firstOf((messageField.length > 0 ? messageField : usual.message).flatMap(pathsOf));
  const timePaths = (timeField.length > 0 ? timeField : usual.time).flatMap(pathsOf);
  const timeOf = (fields: Fields, original: object | undefined) => {
    const path = timePaths.find((each) => isPlain(fields.get(each)));
    const typed: unknown = original && path?.in(original as FieldRecord);
    return typed instanceof EpochCount ? typed : path && fields.get(path);
  };
  if (lineTemplate !== undefined) {
    if (messageField.length > 0) throw new SecantError('usage', 'give --line-template or --message-field, not both');
    const lineOf = compileLine(lineTemplate);
    return (fields, _, original) => new StructuredEvent(lineOf(fields.record), fields, original, timeOf);
  }
  return (fields, whole, original) => {
    const text = fieldText(message(fields.record));
    if (text !== undefined) return new StructuredEvent(chomp(text), fields, original, timeOf);
    if (messageField.length > 0) return undecodable(`the record has no field ${messageField.join(' or ')}`);
    return new StructuredEvent(whole(), fields, original, timeOf);
  };
}
