// A plugin's decoders and outputs, as the types that the built-in ones have.
import { messageOf } from '../../base/errors.js';
import { fromBytes, toBytes } from '../../base/text.js';
import { jsonFields } from '../../events/json-fields.js';
import type { OutputType } from '../../sink/outputs/output.js';
import { type Decoded, type DecoderType, undecodable } from '../../source/formats/decoder.js';
import type * as api from './api.js';
import { guarded } from './language.js';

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
