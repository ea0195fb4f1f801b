import { hostname } from 'node:os';
import { type Bytes, bytes, toBytes } from '../../base/text.js';
import { type ActionRecord, bytesOf } from '../record.js';
import { leadingPriority } from './priority.js';

/** A record, with the syslog properties that routes select by and outputs use. It is plain data. */
export interface Message {
  readonly record: ActionRecord;
  readonly facility: number;
  readonly severity: number;
  readonly tag: Bytes;
  readonly host: Bytes;
}

const USER = 1;
const NOTICE = 5;
const TAG = bytes`secant`;
const HOST = toBytes(hostname());

export function messageFor(record: ActionRecord): Message {
  const { facility = USER, severity = NOTICE } = leadingPriority(record.text) ?? {};
  return { record, facility, severity, tag: TAG, host: HOST };
}

/** The text, less a leading priority. */
export function bareText({ record }: Message): Bytes {
  return bytesOf(record, record.text.slice(leadingPriority(record.text)?.length ?? 0));
}
