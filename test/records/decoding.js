import { defaultsOf } from '../../src/base/settings.js';
import { allVariables } from '../../src/events/match-variables.js';
import { openFormat, recordSettings } from '../../src/source/formats/index.js';

/** A decoder that takes whole records, whose values lie in the middle of a larger buffer as in a fetch. */
export async function openDecoder(settings, extra = {}, pluginTypes = []) {
  const logged = [];
  const context = { settings: { ...defaultsOf(recordSettings), ...settings }, log: (_, text) => logged.push(text) };
  const format = await openFormat({ ...context, ...extra }, pluginTypes);
  const decoder = format.createDecoder();
  const decode = (record, headers = {}) => {
    const bytes = Buffer.from(record);
    const value = Buffer.concat([Buffer.from('\r\n\0'), bytes, Buffer.from('\x02tail\n')]).subarray(
      3,
      3 + bytes.length,
    );
    return decoder.decode({
      value: () => value,
      text: () => value.toString('latin1'),
      header: (name) => headers[name]?.toString('latin1'),
    });
  };
  /** As a runtime does: the same record again, for as long as it is told to wait. */
  const settle = async (record, headers) => {
    for (;;) {
      const decoded = decode(record, headers);
      if (decoded.kind !== 'wait') return decoded;
      await decoded.until;
    }
  };
  return { decode, decodeLine: (line) => decoder.decode(line), settle, logged, close: () => format.close?.() };
}

/** An event's fields as match variables. */
export const variablesOf = (event) => allVariables(event.fields.record);
