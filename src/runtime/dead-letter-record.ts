import { type Bytes, toBytes } from '../base/text.js';
import type { OutgoingRecord } from '../kafka/index.js';

export const STAGE_HEADER = 'secant.stage';
export const OUTPUT_HEADER = 'secant.output';
export const KIND_HEADER = 'secant.kind';

const LONGEST_FIELD = 1000;

/** What `stream` and `deliver` tell of a record that they put in the dead-letter topic. */
export interface DeadLetterFields {
  readonly key: string;
  readonly value: Bytes;
  readonly kind: string;
  readonly reason: string;
  /** Only `deliver` names itself, which is how a resend tells its records from those of `stream`. */
  readonly stage?: 'deliver';
  readonly output?: string | undefined;
  readonly rule?: string | undefined;
  readonly origin?: { topic: string; partition: number; offset: number | string } | undefined;
  /** Those of the record's own that are needed to read its value. */
  readonly headers?: Readonly<Record<string, Bytes>> | undefined;
}

/** The value is kept as it came, cut to `valueLimit` bytes if need be. The headers say what is wrong with it. */
export function deadLetterRecord(fields: DeadLetterFields, valueLimit: number): OutgoingRecord & { key: Bytes } {
  const { value, origin } = fields;
  const room = Math.max(0, valueLimit);
  const told = {
    [STAGE_HEADER]: fields.stage,
    [KIND_HEADER]: fields.kind,
    'secant.reason': fields.reason,
    [OUTPUT_HEADER]: fields.output,
    'secant.topic': origin?.topic,
    'secant.partition': origin?.partition,
    'secant.offset': origin?.offset,
    'secant.rule': fields.rule,
    'secant.full-length': value.length > room ? value.length : undefined,
  };
  const headers = { ...fields.headers };
  for (const [name, text] of Object.entries(told)) if (text !== undefined) headers[name] = field(`${text}`);
  return { key: field(fields.key), value: value.slice(0, room), headers };
}

function field(text: string): Bytes {
  return toBytes(text.slice(0, LONGEST_FIELD));
}
