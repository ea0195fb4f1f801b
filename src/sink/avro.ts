import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import { frameLength, frameOf } from '../kafka/avro/framing.js';
import { avro } from '../kafka/avro/library.js';
import { createAvroReader } from '../kafka/avro/reader.js';
import { RegistryRefusal, retryDelay, SchemaRegistry } from '../kafka/avro/registry.js';
import type { RegistrySettings } from '../kafka/avro/settings.js';
import { type ActionRecord, type Cause, checkRecord, decodeRecord } from './record.js';

export interface AvroCodec {
  encode(record: ActionRecord): Buffer;
}

export interface AvroCodecContext {
  readonly settings: RegistrySettings;
  readonly log: Log;
  /** Ends the wait for a registry that is down. */
  readonly signal?: AbortSignal;
}

/** A record as the reader gives it. */
interface Stored {
  readonly cause: Readonly<Record<string, unknown>>;
  readonly words: readonly (readonly { readonly text: string; readonly fromLog: boolean }[])[] | null;
  readonly evidence: readonly object[];
}

const SCHEMA: { readonly fields: readonly { readonly name: string }[] } = JSON.parse(
  readFileSync(new URL('../../schemas/action-record.avsc', import.meta.url), 'utf8'),
);
const writer = avro.parse(SCHEMA);

/** The first field that each later release added. A record of an earlier release ends just before one of them. */
const ADDITIONS = ['labels'];
const starts = [0, ...ADDITIONS.map((first) => SCHEMA.fields.findIndex(({ name }) => name === first))];
const partReaders = starts.map((start, at) =>
  createAvroReader({ ...SCHEMA, fields: SCHEMA.fields.slice(start, starts[at + 1]) }),
);

function readStored(buffer: Buffer, start: number): Stored {
  const stored = {};
  let position = start;
  for (const read of partReaders) {
    const { value, offset } = read(buffer, position);
    Object.assign(stored, value);
    position = offset;
    if (position === buffer.length) break;
  }
  return stored as Stored;
}

/** avro-js wants a union's value under the name of its branch. */
const optional = (branch: string, value: unknown) => (value === undefined ? null : { [branch]: value });

/** The types make a field that is added to the envelope, and not to the schema, a compile error. */
function toAvro(record: ActionRecord): Record<keyof ActionRecord, unknown> {
  const { cause } = record;
  const words = record.words?.map((word) =>
    word.map((part) =>
      typeof part === 'string' ? { text: part, fromLog: false } : { text: part.value, fromLog: true },
    ),
  );
  return {
    id: record.id,
    time: record.time,
    rule: record.rule,
    operation: record.operation,
    action: record.action,
    target: record.target,
    text: record.text,
    cause: {
      topic: optional('string', cause.topic),
      partition: optional('int', cause.partition),
      offset: optional('string', cause.offset),
      file: optional('string', cause.file),
      line: optional('long', cause.line),
      generation: optional('string', cause.generation),
      internal: optional('string', cause.internal),
      timer: cause.timer ?? false,
    } satisfies Record<keyof Cause, unknown>,
    words: optional('array', words),
    context: optional('string', record.context),
    evidence: (record.evidence ?? []).map(({ line, origin }) => ({ line, origin: optional('string', origin) })),
    encoding: optional('string', record.encoding),
    labels: record.labels ?? {},
    status: record.status ?? 'firing',
  };
}

const present = (record: object) =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => value !== null && value !== false));

/**
 * Reads an action record, framed or not. No registry is needed: fields are only ever added at the end, so any release's
 * record fits this schema as far as both go. A bare record starts with the length of its ID, which is not 0, 1 or `{`.
 * So a frame in a header changes nothing, and JSON behind a frame, as a JSON Schema serializer writes it, is told apart.
 */
export function decodeAvroAction(buffer: Buffer): ActionRecord {
  const start = frameLength(buffer);
  if (buffer[start] === 0x7b) return decodeRecord(buffer.subarray(start));
  let stored: Stored;
  try {
    stored = readStored(buffer, start);
  } catch (cause) {
    throw new SecantError('input', `not an action record: it is not JSON, and as Avro ${messageOf(cause)}`, { cause });
  }
  return checkRecord(
    present({
      ...stored,
      cause: present(stored.cause),
      words: stored.words?.map((word) => word.map(({ text, fromLog }) => (fromLog ? { value: text } : text))) ?? null,
      evidence: stored.evidence.length > 0 ? stored.evidence.map(present) : null,
    }),
  );
}

async function register(url: string, subject: string, { settings, log, signal }: AvroCodecContext): Promise<number> {
  const registry = new SchemaRegistry(url, settings, signal);
  for (let failures = 1; ; failures++) {
    try {
      return await registry.register(subject, SCHEMA);
    } catch (cause) {
      signal?.throwIfAborted();
      const message = `cannot register the schema of ${subject} at ${registry.address}: ${messageOf(cause)}`;
      if (cause instanceof RegistryRefusal) {
        const cure = 'have schemas/action-record.avsc registered there, or use --action-format=json';
        throw new SecantError('output', `${message}; ${cure}`, { cause });
      }
      log(Level.warning, `${message}; trying again`);
      await sleep(retryDelay(failures), undefined, { signal });
    }
  }
}

/** With a registry, waits until the schema is registered for the topic, and writes Confluent's framing. */
export async function createAvroCodec(context: AvroCodecContext, topic: string): Promise<AvroCodec> {
  const { registryUrl } = context.settings;
  if (registryUrl === undefined) return { encode: (record) => writer.toBuffer(toAvro(record)) };
  const frame = frameOf(await register(registryUrl, `${topic}-value`, context));
  return { encode: (record) => Buffer.concat([frame, writer.toBuffer(toAvro(record))]) };
}
