import { deflateSync } from 'node:zlib';
import { asBytes, type Bytes, fromBytes, toBytes } from '../../../base/text.js';
import { bytesOf, readableLabels } from '../../record.js';
import type { Message } from '../message.js';
import { RejectedError } from '../output.js';
import { escapeControl, spaceControl } from '../template.js';

export interface SyslogFormat {
  readonly format: 'rfc3164' | 'rfc5424' | 'json' | 'cef';
  readonly multiline: 'escape' | 'space' | 'split' | 'keep';
  readonly maxMessageSize: number;
}

const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';
const CEF_SEVERITY = [10, 9, 8, 7, 5, 3, 1, 0];
/** Below this, rsyslog does not try to compress either. */
const LEAST_TO_COMPRESS = 60;

/** A header field is printable ASCII with no space. */
function token(text: string, length: number): string {
  return text.replace(/[^!-~]/g, '_').slice(0, length) || '-';
}

function oldHeader({ facility, severity, host, tag, record }: Message): Bytes {
  const time = new Date(record.time);
  const month = MONTHS.slice(time.getMonth() * 3, time.getMonth() * 3 + 3);
  const stamp = `${month} ${String(time.getDate()).padStart(2)} ${time.toTimeString().slice(0, 8)}`;
  // The receiver tells a host from a tag by its characters, the last of which must be a letter or digit, and ends the tag at a colon.
  const name =
    token(host, 255)
      .replace(/[^\w.-]/g, '_')
      .replace(/[_.-]+$/, '') || 'unknown';
  return asBytes(
    `<${facility * 8 + severity}>${stamp} ${name} ${token(tag.replace(/:$/, ''), 31).replaceAll(':', '_')}: `,
  );
}

function newHeader({ facility, severity, host, tag, record }: Message): Bytes {
  const time = new Date(record.time).toISOString().replace('.000Z', 'Z');
  return asBytes(
    `<${facility * 8 + severity}>1 ${time} ${token(host, 255)} ${token(tag, 48)} - ${token(record.id, 32)} - `,
  );
}

function cef(message: Message, text: Bytes): Bytes {
  const { record } = message;
  const field = (value: Bytes) => spaceControl(value.slice(0, 200)).replace(/[\\|]/g, '\\$&');
  const extension = spaceControl(text.replace(/[\\=]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r'));
  const name = field(bytesOf(record, record.operation));
  const head = `CEF:0|Secant|Secant|1|${field(toBytes(record.rule))}|${name}|${CEF_SEVERITY[message.severity]}`;
  return asBytes(`${oldHeader(message)}${head}|rt=${Date.parse(record.time)} externalId=${record.id} msg=${extension}`);
}

function json(message: Message, text: Bytes): Bytes {
  const { id, time, rule, operation, cause, status } = message.record;
  const labels = readableLabels(message.record, 200);
  const fields = { id, time, rule, operation: operation.slice(0, 200), text: fromBytes(text), cause, labels, status };
  return asBytes(newHeader(message) + toBytes(JSON.stringify(fields)));
}

const NOT_TAB = /[\x00-\x08\x0a-\x1f\x7f]/g;
const NOT_TAB_OR_NEWLINE = /[\x00-\x08\x0b-\x1f\x7f]/g;

function whole(message: Message, text: Bytes, { format, multiline }: SyslogFormat): Bytes {
  if (format === 'json') return json(message, text);
  if (format === 'cef') return cef(message, text);
  const header = format === 'rfc5424' ? newHeader(message) : oldHeader(message);
  return asBytes(header + escapeControl(text, multiline === 'keep' ? NOT_TAB_OR_NEWLINE : NOT_TAB));
}

/** A receiver may read what is past its size limit as a new message, so a long text goes as several whole ones. */
function fitted(message: Message, text: Bytes, format: SyslogFormat): Bytes[] {
  const formatted = whole(message, text, format);
  if (formatted.length <= format.maxMessageSize) return [formatted];
  if (text.length < 16) throw new RejectedError('its header alone is over maxMessageSize');
  let middle = text.length >> 1;
  for (let step = 0; step < 3 && (text.charCodeAt(middle) & 0xc0) === 0x80; step++) middle--;
  return [...fitted(message, text.slice(0, middle), format), ...fitted(message, text.slice(middle), format)];
}

/** The syslog messages for one text, without framing. */
export function formatSyslog(message: Message, body: Bytes, format: SyslogFormat): Bytes[] {
  let text = body.replace(/\r?\n$/, '');
  if (format.multiline === 'space') text = text.replace(/\r?\n/g, ' ');
  const lines = format.multiline === 'split' ? text.split(/\r?\n/) : [text];
  return lines.flatMap((line) => fitted(message, line, format));
}

/** rsyslog's compression of single messages: a `z`, then zlib data. */
export function compress(data: Buffer, level: number): Buffer {
  if (level === 0 || data.length <= LEAST_TO_COMPRESS) return data;
  const packed = Buffer.concat([Buffer.from('z'), deflateSync(data, { level })]);
  return packed.length < data.length ? packed : data;
}
