import { asBytes, type Bytes, matchBytes } from '../../base/text.js';
import type { FieldValue } from '../../events/field-value.js';
import { type Format, type FormatContext, undecodable } from './decoder.js';
import { fieldsOfMessage } from './envelope.js';
import { createEventMaker } from './event.js';
import { lineFormat } from './text.js';

const FACILITIES = asBytes(
  'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock ' +
    'local0 local1 local2 local3 local4 local5 local6 local7',
).split(' ');
const SEVERITIES = asBytes('emerg alert crit err warning notice info debug').split(' ');

/** A capture of TCP may have RFC 6587's length in front. */
const PRIORITY = /^(?:\d{1,6} )?<(\d{1,3})>/;
const HEADER_5424 = /^1 (-|\d{4}-\d\d-\d\dT[^ ]+) ([^ ]+) ([^ ]+) ([^ ]+) ([^ ]+) /;
const ELEMENT = /\[([^ =\]"]+)/y;
const PARAMETER = / +([^ =\]"]+)="/y;

const ISO = String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d(?::?\d\d)?)?`;
const MONTH = '(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)';
const BSD = String.raw`${MONTH} {1,2}\d\d? (?:\d{4} )?\d\d:\d\d:\d\d(?:\.\d+)?(?: 20\d\d(?= ))?`;
/** Cisco puts a count and a star before the time, and a zone and a colon after it. */
const STAMP = new RegExp(String.raw`^ ?(?:\d+: )?[*.]?(${ISO}|${BSD})(?:(?: [A-Z]{3,4})?:)?(?: +|$)`);
/** A local message has no host: its first word is the tag. An IPv6 address may end in two colons. */
const HOST = /^([^ [%]*(?:[^ [:]|::))(?: |$)/;
const TAG = /^([^ :[]+)(?:\[([^ \]]*)\](?::| |$)|:(?!\/\/)) ?/;

type Envelope = Record<string, FieldValue>;

export interface SyslogMessage {
  readonly envelope: Envelope;
  readonly message: Bytes;
}

/** A part that is left out, or is RFC 5424's dash, gives no field. */
function setParts(envelope: Envelope, parts: Record<string, Bytes | undefined>): void {
  for (const [name, text] of Object.entries(parts)) {
    if (!text || text === '-') continue;
    envelope[name] = name === 'procid' && /^(?:0|[1-9]\d{0,14})$/.test(text) ? Number(text) : text;
  }
}

function matchAt(pattern: RegExp, text: Bytes, at: number): Bytes[] {
  pattern.lastIndex = at;
  return (pattern.exec(text) ?? []) as Bytes[];
}

/** Gives where the structured data ends, or -1 if it is faulty. A parameter that is repeated becomes a list. */
function readStructuredData(text: Bytes, envelope: Envelope): number {
  if (text[0] === '-') return 1;
  const elements: Record<string, Record<string, Bytes | Bytes[]>> = Object.create(null);
  let at = 0;
  do {
    const [opening, id = ''] = matchAt(ELEMENT, text, at);
    if (opening === undefined) return -1;
    elements[id] ??= Object.create(null) as Record<string, Bytes>;
    const parameters = elements[id];
    for (at += opening.length; text[at] !== ']'; at++) {
      const [head, name = ''] = matchAt(PARAMETER, text, at);
      if (head === undefined) return -1;
      const start = at + head.length;
      for (at = start; at < text.length && text[at] !== '"'; ) at += text[at] === '\\' ? 2 : 1;
      const value = text.slice(start, at).replace(/\\(["\\\]])/g, '$1');
      const before = parameters[name];
      if (Array.isArray(before)) before.push(value);
      else parameters[name] = before === undefined ? value : [before, value];
    }
  } while (text[++at] === '[');
  envelope.structured_data = elements;
  return at;
}

function read5424(text: Bytes, envelope: Envelope): SyslogMessage | string | undefined {
  const [header, timestamp, hostname, appname, procid, msgid] = matchBytes(text, HEADER_5424);
  if (header === undefined) return /^1 \d{4}-/.test(text) ? 'its RFC 5424 header is cut short' : undefined;
  setParts(envelope, { timestamp, hostname, appname, procid, msgid });
  const rest = text.slice(header.length);
  const end = readStructuredData(rest, envelope);
  if (end < 0 || (end < rest.length && rest[end] !== ' ')) return 'its structured data is faulty';
  // rsyslog keeps the space that followed the tag when it turns RFC 3164 into this.
  return { envelope, message: rest.slice(end + 1).replace(/^(?:\xef\xbb\xbf| )/, '') };
}

function read3164(text: Bytes, envelope: Envelope): SyslogMessage | string {
  const [stamp = '', timestamp] = matchBytes(text, STAMP);
  if (!stamp && envelope.severity === undefined) return 'it starts with neither a priority nor a timestamp';
  const afterStamp = text.slice(stamp.length);
  const [host = '', hostname] = stamp ? matchBytes(afterStamp, HOST) : [];
  const afterHost = afterStamp.slice(host.length);
  const [tag = '', appname, procid] = matchBytes(afterHost, TAG);
  setParts(envelope, { timestamp, hostname, appname, procid });
  return { envelope, message: afterHost.slice(tag.length) };
}

/** The parts of a message of RFC 5424, or of RFC 3164 as daemons and devices write it; or else why it is neither. */
export function parseSyslog(line: Bytes): SyslogMessage | string {
  const envelope: Envelope = {};
  const [priority = '', digits] = matchBytes(line, PRIORITY);
  if (priority) {
    const code = Number(digits);
    const facility = FACILITIES[code >> 3];
    if (facility === undefined) return 'its priority is above 191';
    const severity = SEVERITIES[code & 7];
    Object.assign(envelope, { facility, facility_code: code >> 3, severity, severity_code: code & 7 });
  }
  const text = line.slice(priority.length);
  return read5424(text, envelope) ?? read3164(text, envelope);
}

export function openSyslog(context: FormatContext): Format {
  const eventOf = createEventMaker(context, { message: [], time: ['timestamp'] });
  return lineFormat((line) => {
    const parsed = parseSyslog(line);
    if (typeof parsed === 'string') return undecodable(`the record is not syslog: ${parsed}`);
    return eventOf(fieldsOfMessage(parsed.envelope, parsed.message), () => parsed.message);
  });
}
