// A plugin's decoders and outputs, as the types that the built-in ones have.

import { messageOf } from '../../base/errors.js';
import { asBytes, fromBytes, toBytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { Fields } from '../../events/fields.js';
import type { OutputType } from '../../sink/outputs/output.js';
import { bufferOf, type Format, statelessFormat, undecodable } from '../../source/formats/decoder.js';
import type * as api from './api.js';
import { guarded } from './language.js';

function eventOf(result: string | api.DecodedRecord): Event {
  if (typeof result === 'string') return { line: toBytes(result) };
  if (typeof result?.line !== 'string') throw new Error('decode must give a string, or an object with a line');
  const time = result.time instanceof Date ? Math.floor(result.time.getTime() / 1000) : Number.NaN;
  const fields = result.fields && Fields.of(result.fields);
  return { line: toBytes(result.line), time: Number.isNaN(time) ? undefined : time, fields };
}

export function formatType(plugin: api.Plugin, type: api.DecoderType): { name: string; open(): Format } {
  const format = statelessFormat((encoded) => {
    try {
      return eventOf(guarded(plugin, () => type.decode(bufferOf(encoded))));
    } catch (error) {
      // `guarded` gives its message as bytes.
      return undecodable(fromBytes(asBytes(messageOf(error))));
    }
  });
  return { name: type.name, open: () => format };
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
