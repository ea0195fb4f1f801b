// A plugin's sources, decoders and outputs, as the types that the built-in ones have.
import { Readable } from 'node:stream';
import { messageOf } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { fromBytes, toBytes } from '../../base/text.js';
import { jsonFields } from '../../rules/json-fields.js';
import type { OutputType } from '../../sink/outputs/output.js';
import { RAW } from '../../source/charset.js';
import type { SourceType } from '../../source/open-reader.js';
import { type Decoded, type DecoderType, undecodable } from '../../source/records/decoder.js';
import { StreamReader } from '../../source/stream-reader.js';
import type * as api from './api.js';
import { guarded } from './language.js';

/** It tells the reader that what follows is UTF-8 text, whatever the first line looks like. */
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

async function* blocksOf(plugin: api.Plugin, open: () => ReturnType<api.SourceType['open']>): AsyncGenerator<Buffer> {
  try {
    yield BYTE_ORDER_MARK;
    for await (const line of open()) {
      if (typeof line !== 'string') throw new Error('a source must give strings');
      yield Buffer.from(line.endsWith('\n') ? line : `${line}\n`);
    }
  } catch (cause) {
    throw new Error(printable(`plugin ${plugin.name}: ${messageOf(cause)}`), { cause });
  }
}

export function sourceType(plugin: api.Plugin, type: api.SourceType): SourceType {
  return {
    name: type.name,
    open(name, _start, options) {
      const closing = new AbortController();
      const address = name.slice(`${type.name}://`.length);
      const lines = () => type.open(address, { follow: options.follow, signal: closing.signal });
      const stream = Readable.from(blocksOf(plugin, lines), { objectMode: false });
      return new StreamReader(stream, { ...options, charset: RAW }, { onClose: () => closing.abort() });
    },
  };
}

function decodedOf(result: string | api.DecodedRecord): Decoded {
  if (typeof result === 'string') return toBytes(result);
  if (typeof result?.line !== 'string') throw new Error('decode must give a string, or an object with a line');
  const time = result.time instanceof Date ? Math.floor(result.time.getTime() / 1000) : Number.NaN;
  const fields = result.fields && jsonFields(result.fields);
  return { kind: 'event', line: toBytes(result.line), time: Number.isNaN(time) ? undefined : time, fields };
}

export function decoderType(plugin: api.Plugin, type: api.DecoderType): DecoderType {
  const decode = (buffer: Buffer, start: number, end: number): Decoded => {
    try {
      return decodedOf(guarded(plugin, () => type.decode(buffer.subarray(start, end))));
    } catch (error) {
      return undecodable(fromBytes(messageOf(error)));
    }
  };
  return { name: type.name, create: () => ({ decode }) };
}

export function outputType(type: api.OutputType): OutputType {
  return {
    name: type.name,
    settings: type.settings,
    create(settings) {
      const output = type.create(settings);
      if (typeof output?.write !== 'function')
        throw new Error('create must give an object with a function named write');
      return {
        connect: async () => output.connect?.(),
        close: () => output.close?.(),
        async write(batch, confirm) {
          const deliveries = batch.map(({ record, body }) => ({ record, body: fromBytes(body) }));
          await output.write(deliveries, confirm);
        },
      };
    },
  };
}
