import { asBytes, type Bytes, bytes, EMPTY, type Fragment, fromBytes, toBytes } from '../../base/text.js';
import { isLabelName } from '../../rules/labels.js';
import { bytesOf, encodeRecord, labelOf, readableLabels } from '../record.js';
import { bareText, type Message } from './message.js';
import { FACILITIES, SEVERITIES } from './priority.js';

/** The groups of a route's `text` pattern. */
export type Captures = Readonly<Record<string, Bytes | undefined>>;

type Property = (message: Message, captures?: Captures) => Bytes;

const field =
  (name: 'operation' | 'target' | 'text'): Property =>
  ({ record }) =>
    bytesOf(record, record[name]);
const isoTime = ({ record }: Message) => toBytes(new Date(record.time).toISOString());
const timePart =
  (from: number, to: number): Property =>
  (message) =>
    isoTime(message).slice(from, to);

const PROPERTIES = new Map<string, Property>(
  Object.entries({
    id: ({ record }) => toBytes(record.id),
    time: ({ record }) => toBytes(record.time),
    rule: ({ record }) => toBytes(record.rule),
    action: ({ record }) => toBytes(record.action),
    operation: field('operation'),
    target: field('target'),
    text: field('text'),
    msg: bareText,
    record: ({ record }) => toBytes(encodeRecord(record)),
    status: ({ record }) => toBytes(record.status ?? 'firing'),
    labels: ({ record }) => toBytes(JSON.stringify(readableLabels(record))),
    facility: ({ facility }) => toBytes(FACILITIES[facility] ?? ''),
    severity: ({ severity }) => toBytes(SEVERITIES[severity] ?? ''),
    syslogfacility: ({ facility }) => bytes`${facility}`,
    syslogseverity: ({ severity }) => bytes`${severity}`,
    pri: ({ facility, severity }) => bytes`${facility * 8 + severity}`,
    tag: ({ tag }) => tag,
    host: ({ host }) => host,
    $year: timePart(0, 4),
    $month: timePart(5, 7),
    $day: timePart(8, 10),
    $hour: timePart(11, 13),
    $minute: timePart(14, 16),
    $now: timePart(0, 10),
  } satisfies Record<string, Property>),
);

const RSYSLOG_NAMES = new Map([
  ['rawmsg', 'text'],
  ['timestamp', 'time'],
  ['timereported', 'time'],
  ['timegenerated', 'time'],
  ['hostname', 'host'],
  ['syslogtag', 'tag'],
  ['programname', 'tag'],
  ['syslogfacility-text', 'facility'],
  ['syslogseverity-text', 'severity'],
]);

export const CONTROL = /[\x00-\x1f\x7f]/g;

export const escapeJson = (value: Bytes): Bytes => toBytes(JSON.stringify(fromBytes(value)).slice(1, -1));

export const escapeUrl = (value: Bytes): Bytes =>
  value.replace(/[^\w.~-]/g, (char) => asBytes(`%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`));

const ZERO_WIDTH_SPACE = toBytes('\u200b');

/**
 * Slack reads `<...>` as a mention or a link, and in blocks also a bare `@name`. An address such as `root@web1` is
 * left whole. The result is as valid in JSON as the value was, where a letter may be the end of an escape.
 */
export const escapeSlack = (value: Bytes): Bytes =>
  value
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;')
    .replace(/(?<![A-Za-z\d])@|(?<=\\[a-z]|\\u\w{4})@|@(?=channel|here|everyone)/gi, `@${ZERO_WIDTH_SPACE}`);

/** As rsyslog does it: a newline becomes `#012`. */
export const escapeControl = (value: Bytes, which = CONTROL): Bytes =>
  value.replace(which, (char) => asBytes(`#${char.charCodeAt(0).toString(8).padStart(3, '0')}`));

export const spaceControl = (value: Bytes): Bytes => value.replace(CONTROL, ' ');

const OPTIONS = new Map<string, (value: Bytes) => Bytes>(
  Object.entries({
    json: escapeJson,
    csv: (value) => bytes`"${value.replaceAll('"', '""')}"`,
    lowercase: (value) => value.replace(/[A-Z]+/g, (run) => asBytes(run.toLowerCase())),
    uppercase: (value) => value.replace(/[a-z]+/g, (run) => asBytes(run.toUpperCase())),
    'escape-cc': (value) => escapeControl(value),
    'space-cc': spaceControl,
    'drop-cc': (value) => value.replace(CONTROL, ''),
    'date-rfc3339': (value) => value,
    'date-unixtimestamp': (value) => bytes`${Date.parse(value) / 1000}`,
    'date-mysql': (value) => value.replace(/\D/g, '').slice(0, 14),
  } satisfies Record<string, (value: Bytes) => Bytes>),
);

interface Hole {
  readonly read: Property;
  /** It is valid in JSON as it stands. */
  readonly json: boolean;
}

/** `%name%` or `%name:from:to:options%`, where the name may be `labels.NAME`. Two hex digits are a URL's own escape. */
const HOLE =
  /%%|%(?![0-9A-F]{2}|[0-9a-f]{2}%)([Ll]abels?\.[\w.-]*|\$?[A-Za-z][\w-]*)(?::(\d*):(\d*|\$)(?::([\w,-]*))?)?%/g;

function propertyOf(written: string, groups: readonly string[]): Property {
  if (groups.includes(written)) return (_, captures) => captures?.[written] ?? EMPTY;
  const [, label] = /^labels\.(.+)/i.exec(written) ?? [];
  if (label !== undefined && isLabelName(label)) return ({ record }) => labelOf(record, label);
  const property = PROPERTIES.get(RSYSLOG_NAMES.get(written.toLowerCase()) ?? written.toLowerCase());
  if (property) return property;
  const cure = /^label/i.test(written)
    ? 'a label is %labels.NAME%, with letters, digits and _ in the name'
    : 'write %% for a percent sign';
  throw new Error(`there is no property %${written}%; ${cure}`);
}

const OBJECTS = ['record', 'labels'];

function compileHole([, written = '', from, to, list]: RegExpMatchArray, groups: readonly string[]): Hole {
  const property = propertyOf(written, groups);
  const names = list ? list.toLowerCase().split(',') : [];
  const steps = names.map((option) => {
    const step = OPTIONS.get(option);
    if (!step) throw new Error(`there is no option "${option}"; there are ${[...OPTIONS.keys()].join(', ')}`);
    return step;
  });
  if (from || to) {
    steps.unshift((value) => value.slice(Math.max(Number(from) - 1, 0), to && to !== '$' ? Number(to) : undefined));
  }
  return {
    read: (message, captures) => steps.reduce((value, step) => step(value), property(message, captures)),
    json: names.at(-1) === 'json' || (OBJECTS.includes(written.toLowerCase()) && steps.length === 0),
  };
}

/** Text with `%property%` holes, in the style of rsyslog's string templates. */
export class MessageTemplate {
  private readonly parts: (Bytes | Hole)[] = [];

  /** Throws if the source names an unknown property. `groups` are further names, filled from `Captures`. */
  constructor(
    readonly source: string,
    groups: readonly string[] = [],
  ) {
    let at = 0;
    for (const found of source.matchAll(HOLE)) {
      this.parts.push(
        toBytes(source.slice(at, found.index)),
        found[0] === '%%' ? bytes`%` : compileHole(found, groups),
      );
      at = found.index + found[0].length;
    }
    this.parts.push(toBytes(source.slice(at)));
  }

  get constant(): boolean {
    return this.parts.every((part) => typeof part === 'string');
  }

  fragments(message: Message): Fragment[] {
    return this.parts.map((part) => (typeof part === 'string' ? part : { value: part.read(message) }));
  }

  /** `encode` sees every value, and whether it is valid in JSON as it stands. */
  render(
    message: Message,
    { encode, captures }: { encode?: (value: Bytes, json: boolean) => Bytes; captures?: Captures } = {},
  ): Bytes {
    let text = '';
    for (const part of this.parts) {
      if (typeof part === 'string') text += part;
      else {
        const value = part.read(message, captures);
        text += encode ? encode(value, part.json) : value;
      }
    }
    return asBytes(text);
  }
}
