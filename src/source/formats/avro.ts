import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { defaultsOf } from '../../base/settings.js';
import { readBytes } from '../../base/text.js';
import { FRAME_HEADER, readFrame, type SchemaKey } from '../../kafka/avro/framing.js';
import { type AvroReader, createFramedReader } from '../../kafka/avro/reader.js';
import { RegistryRefusal, retryDelay, SchemaRegistry } from '../../kafka/avro/registry.js';
import { registrySettings } from '../../kafka/avro/settings.js';
import { createDatumReader, openBareAvro } from './avro-datum.js';
import {
  bufferOf,
  type Format,
  type FormatContext,
  headerOf,
  statelessFormat,
  type Undecodable,
  undecodable,
  type Waiting,
} from './decoder.js';
import { createEventMaker } from './event.js';
import { readJson } from './json.js';

const MOST_SCHEMAS = 1000;
/** A schema that is missing now may be registered, or replicated to this registry, soon after. */
const REFUSAL_MILLISECONDS = 60_000;

/** Writers' schemas by ID or GUID. */
class Schemas {
  private readonly known = new Map<SchemaKey, AvroReader | 'json' | (Undecodable & { readonly expires: number })>();
  private readonly asked = new Map<SchemaKey, Waiting>();
  private failures = 0;

  constructor(
    private readonly registry: SchemaRegistry,
    private readonly log: Log,
    private readonly closed: AbortSignal,
  ) {}

  get(id: SchemaKey): AvroReader | 'json' | Undecodable | Waiting {
    const known = this.known.get(id);
    if (typeof known === 'function' || known === 'json') return known;
    if (known && performance.now() < known.expires) return undecodable(known.reason);
    let waiting = this.asked.get(id);
    if (!waiting) {
      const until = this.fetch(id).finally(() => this.asked.delete(id));
      waiting = { kind: 'wait', reason: `waiting for schema ${id} from ${this.registry.address}`, until };
      this.asked.set(id, waiting);
    }
    return waiting;
  }

  private async fetch(id: SchemaKey): Promise<void> {
    const { address } = this.registry;
    const refuse = (error: unknown) => ({
      ...undecodable(`schema ${id} cannot be used: ${messageOf(error)}`),
      expires: performance.now() + REFUSAL_MILLISECONDS,
    });
    if (this.known.size >= MOST_SCHEMAS) this.known.delete(this.known.keys().next().value ?? id);
    try {
      const { type, schema, references } = await this.registry.schema(id);
      try {
        this.known.set(id, type === 'JSON' ? 'json' : createFramedReader(schema, references));
      } catch (error) {
        this.known.set(id, refuse(error));
      }
    } catch (error) {
      if (this.closed.aborted) return;
      if (!(error instanceof RegistryRefusal)) {
        this.log(Level.warning, `cannot get schema ${id} from ${address}, so its records wait: ${messageOf(error)}`);
        await sleep(retryDelay(++this.failures), undefined, { signal: this.closed }).catch(() => {});
        return;
      }
      this.known.set(id, refuse(error));
    }
    if (this.failures > 0) this.log(Level.notice, `the schema registry at ${address} answers again`);
    this.failures = 0;
  }
}

export function openAvro(context: FormatContext): Format {
  const { settings, log } = context;
  const eventOf = createEventMaker(context);
  const read = createDatumReader(context);
  if (settings.avroSchema !== undefined) return openBareAvro(context, settings.avroSchema);
  if (settings.registryUrl === undefined) {
    throw new SecantError('usage', "--format=avro needs --avro-schema, or --registry-url for Confluent's framing");
  }
  const closing = new AbortController();
  const schemas = new Schemas(
    new SchemaRegistry(settings.registryUrl, { ...defaultsOf(registrySettings), ...settings }, closing.signal),
    log,
    closing.signal,
  );
  const format = statelessFormat((encoded) => {
    const bytes = bufferOf(encoded);
    const header = headerOf(encoded, FRAME_HEADER);
    const frame = readFrame(bytes, header);
    if (!frame) {
      const cause = header === undefined ? 'it does not start with' : `its header ${FRAME_HEADER} does not hold`;
      return undecodable(`the record is not in Confluent's framing: ${cause} a schema's ID or GUID`);
    }
    const found = schemas.get(frame.key);
    if (found === 'json') return readJson(readBytes(bytes, frame.offset), eventOf, () => true);
    return typeof found === 'function' ? read(found, bytes, frame.offset, `schema ${frame.key}`) : found;
  });
  return { ...format, close: () => closing.abort() };
}
