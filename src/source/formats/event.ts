import { SecantError } from '../../base/errors.js';
import { asBytes, type Bytes, EMPTY, toBytes } from '../../base/text.js';
import type { Event, NamedValues } from '../../events/event.js';
import { fieldText, isContainer, jsonFields } from '../../events/json-fields.js';
import { type FormatContext, type Undecodable, undecodable } from './decoder.js';
import { secondsOf } from './field-time.js';

type Structure = Readonly<Record<string, unknown>>;
type Lookup = (record: Structure) => unknown;

const MESSAGE_FIELDS = ['message', 'log', 'msg', 'MESSAGE'];
const TIME_FIELDS = ['@timestamp', 'timestamp', 'time', 'timereported', 'date'];

class StructuredEvent implements Event {
  private flattened: NamedValues | undefined;

  constructor(
    readonly line: Bytes,
    private readonly record: Structure,
    private readonly timeOf: (record: Structure) => number | undefined,
  ) {}

  get time(): number | undefined {
    return this.timeOf(this.record);
  }

  get fields(): NamedValues {
    this.flattened ??= jsonFields(this.record);
    return this.flattened;
  }
}

/** A field by its key as the record spells it, or by a path whose steps are joined with `!` or `.`. */
function lookupOf(field: string): Lookup {
  const steps = field.split(field.includes('!') ? '!' : '.');
  return (record) => {
    if (Object.hasOwn(record, field)) return record[field];
    let value: unknown = record;
    for (const step of steps) value = isContainer(value) && Object.hasOwn(value, step) ? value[step] : undefined;
    return value;
  };
}

function firstOf(fields: readonly string[]): Lookup {
  const lookups = fields.map(lookupOf);
  return (record) => {
    for (const lookup of lookups) {
      const value = lookup(record);
      // Filebeat has an object named `log`, where Fluent Bit has the message.
      if (value !== undefined && value !== null && !isContainer(value)) return value;
    }
    return undefined;
  };
}

/** `{field}` is a field's value, or nothing if it is absent; `{{` and `}}` are braces. */
function compileLine(template: string): (record: Structure) => Bytes {
  const parts = template.split(/(\{\{|\}\}|\{[^{}]+\})/).map((piece, index): Bytes | Lookup => {
    if (index % 2 === 1)
      return piece === '{{' || piece === '}}' ? toBytes(piece.slice(1)) : firstOf([piece.slice(1, -1)]);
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
function chomp(line: Bytes): Bytes {
  if (!line.endsWith('\n')) return line;
  return line.slice(0, line.endsWith('\r\n') ? -2 : -1);
}

function asJson(record: Structure): string {
  return JSON.stringify(record, function (this: Structure, key, value: unknown) {
    const original = this[key];
    if (Buffer.isBuffer(original)) return original.toString('latin1');
    return typeof value === 'bigint' ? String(value) : value;
  });
}

/** Turns a decoded structure into an event. `source` is the record as JSON, where the caller has that at hand. */
export type EventMaker = (record: Structure, source?: string) => Event | Undecodable;

export function createEventMaker(context: FormatContext): EventMaker {
  const { messageField, timeField, lineTemplate } = context.settings;
  const message = firstOf(messageField.length > 0 ? messageField : MESSAGE_FIELDS);
  const time = firstOf(timeField.length > 0 ? timeField : TIME_FIELDS);
  const timeOf = (record: Structure) => secondsOf(time(record), context.readTime);
  if (lineTemplate !== undefined) {
    if (messageField.length > 0) throw new SecantError('usage', 'give --line-template or --message-field, not both');
    const lineOf = compileLine(lineTemplate);
    return (record) => new StructuredEvent(lineOf(record), record, timeOf);
  }
  return (record, source) => {
    const text = fieldText(message(record));
    if (text !== undefined) return new StructuredEvent(chomp(text), record, timeOf);
    if (messageField.length > 0) return undecodable(`the record has no field ${messageField.join(' or ')}`);
    return new StructuredEvent(fieldText(source ?? asJson(record)) ?? EMPTY, record, timeOf);
  };
}
