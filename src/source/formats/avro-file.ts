// Avro's object container files: a header with the schema, then blocks of records, each followed by the same marker.
import { closeSync, fstatSync, openSync, statSync } from 'node:fs';
import { inflateRawSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { messageOf } from '../../base/errors.js';
import { asBytes, type Bytes, readBytes } from '../../base/text.js';
import { readVarint } from '../../kafka/avro/library.js';
import { type AvroReader, createAvroReader } from '../../kafka/avro/reader.js';
import { inflate } from '../../kafka/records/compression.js';
import { CODECS } from '../../kafka/records/layout.js';
import { bytesAt, hasSignature, identityOf } from '../open-file.js';
import { isStandardInput, schemeOf } from '../open-reader.js';
import type { Batch, Position, Reader, Start } from '../reader.js';
import { createDatumReader } from './avro-datum.js';
import { bufferOf, type Format, type FormatContext, statelessFormat } from './decoder.js';

const MAGIC = 'Obj\x01';
const MARKER_BYTES = 16;
const MOST_HEADER_BYTES = 1 << 22;
const MOST_BLOCK_BYTES = 1 << 27;
const MOST_BLOCK_RECORDS = 1 << 22;
const MOST_SCHEMAS = 1000;
/** Two varints. */
const BLOCK_HEAD_BYTES = 20;
/** Each line starts with the number of its schema, in two bytes. */
const SCHEMA_BYTES = 2;

const UNPACKERS: Readonly<Record<string, (block: Buffer) => Buffer>> = {
  null: (block) => block,
  deflate: (block) => inflateRawSync(block, { maxOutputLength: MOST_BLOCK_BYTES }),
  zstandard: (block) => inflate(CODECS.indexOf('zstd'), block, MOST_BLOCK_BYTES),
  snappy(block) {
    const data = inflate(CODECS.indexOf('snappy'), block.subarray(0, -4), MOST_BLOCK_BYTES);
    if (crc32(data) !== block.readUInt32BE(block.length - 4)) throw new Error('its checksum is wrong');
    return data;
  },
};

interface Schema {
  readonly read: AvroReader;
  readonly prefix: Bytes;
}

/** Gives each record's bytes as a line. A position is the start of a block, and how many of its records are done. */
class ContainerReader implements Reader {
  ended = false;
  bytesRead = 0;
  readonly size: number;
  private position: Position;
  private readonly schema: Schema;
  private readonly unpack: (block: Buffer) => Buffer;

  constructor(
    private readonly fd: number,
    start: Start,
    schemaOf: (json: string) => Schema,
  ) {
    const stats = fstatSync(fd);
    const head = bytesAt(fd, 0, Math.min(stats.size, MOST_HEADER_BYTES));
    if (readBytes(head, 0, MAGIC.length) !== MAGIC) {
      throw new Error('it is not an Avro container file, and bare Avro records can be read only from Kafka');
    }
    const { value, offset } = createAvroReader({ type: 'map', values: 'bytes' })(head, MAGIC.length);
    const metadata = value as Record<string, Buffer | undefined>;
    const codec = metadata['avro.codec']?.toString() ?? 'null';
    const unpack = Object.hasOwn(UNPACKERS, codec) ? UNPACKERS[codec] : undefined;
    if (!unpack)
      throw new Error(`its codec is none of ${Object.keys(UNPACKERS).join(', ')}; write it with one of them`);
    this.unpack = unpack;
    this.schema = schemaOf(metadata['avro.schema']?.toString() ?? '');
    const end = offset + MARKER_BYTES;
    if (end > head.length) throw new Error('its header is cut short');
    // The marker is random, and so tells this file from any other.
    const first = { file: identityOf(stats), offset: end, skip: 0, end, mark: head.toString('base64', offset, end) };
    const saved = typeof start === 'object' ? start.at(-1) : undefined;
    this.position = saved?.mark === first.mark && hasSignature(fd, saved) ? saved : first;
    this.size = stats.size - this.position.offset;
  }

  read(): Batch | undefined {
    const before = this.position;
    this.ended ||= this.bytesRead >= this.size;
    if (this.ended) return undefined;
    try {
      const lines = this.readBlock().slice(before.skip);
      return { lines, positionsAfter: (handled) => [{ ...before, skip: before.skip + handled }] };
    } catch (cause) {
      throw new Error(`its Avro block at byte ${before.offset} is damaged: ${messageOf(cause)}`, { cause });
    }
  }

  positions(): Position[] {
    return [this.position];
  }

  hasRead(file: string): boolean {
    return file === this.position.file;
  }

  close(): void {
    closeSync(this.fd);
  }

  private readBlock(): Bytes[] {
    const { fd, position, schema } = this;
    const head = bytesAt(fd, position.offset, BLOCK_HEAD_BYTES);
    const { value: count, offset: sizeAt } = readVarint(head, 0);
    const { value: size, offset: dataAt } = readVarint(head, Math.max(sizeAt, 0));
    if (sizeAt < 0 || dataAt < 0) throw new Error('it is cut short');
    if (!(count >= 0 && count <= MOST_BLOCK_RECORDS && size >= 0 && size <= MOST_BLOCK_BYTES))
      throw new Error('its size is out of range');
    const block = bytesAt(fd, position.offset + dataAt, size + MARKER_BYTES);
    if (block.length < size + MARKER_BYTES) throw new Error('it is cut short');
    if (block.toString('base64', size) !== position.mark) throw new Error("it does not end in the file's marker");
    const data = this.unpack(block.subarray(0, size));
    const lines: Bytes[] = [];
    let at = 0;
    while (lines.length < count) {
      const { offset } = schema.read(data, at);
      lines.push(asBytes(schema.prefix + readBytes(data, at, offset)));
      at = offset;
    }
    if (at < data.length) throw new Error('bytes are left over');
    this.bytesRead += dataAt + block.length;
    this.position = { ...position, offset: position.offset + dataAt + block.length, skip: 0 };
    return lines;
  }
}

export function openAvroFiles(context: FormatContext): Format {
  const readDatum = createDatumReader(context);
  const schemas: Schema[] = [];
  const byJson = new Map<string, Schema>();

  function schemaOf(json: string): Schema {
    const known = byJson.get(json);
    if (known) return known;
    if (schemas.length === MOST_SCHEMAS) throw new Error(`the files have more than ${MOST_SCHEMAS} schemas`);
    const prefix = asBytes(String.fromCharCode(schemas.length >> 8, schemas.length & 0xff));
    const schema = { read: createAvroReader(JSON.parse(json)), prefix };
    schemas.push(schema);
    byJson.set(json, schema);
    return schema;
  }

  const format = statelessFormat((encoded) => {
    const record = bufferOf(encoded);
    return readDatum((schemas[record.readUInt16BE(0)] as Schema).read, record, SCHEMA_BYTES, "the file's schema");
  });
  return {
    ...format,
    openFile(path, start) {
      if (isStandardInput(path) || schemeOf(path) || !statSync(path).isFile())
        throw new Error('Avro is read only from regular files; save it to one');
      const fd = openSync(path, 'r');
      try {
        return new ContainerReader(fd, start, schemaOf);
      } catch (error) {
        closeSync(fd);
        throw error;
      }
    },
  };
}
