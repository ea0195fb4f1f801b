import { defaultsOf } from '../../src/base/settings.js';
import { createDecoder, recordSettings } from '../../src/source/formats/index.js';

/** A decoder that takes whole records, handed to it from the middle of a larger buffer as a fetch does. */
export async function openDecoder(settings, extra = {}, pluginTypes = []) {
  const logged = [];
  const context = { settings: { ...defaultsOf(recordSettings), ...settings }, log: (_, text) => logged.push(text) };
  const decoder = await createDecoder({ ...context, ...extra }, pluginTypes);
  const decode = (record, headers = {}) => {
    const bytes = Buffer.from(record);
    return decoder.decode(
      Buffer.concat([Buffer.from('\r\n\0'), bytes, Buffer.from('\x02tail\n')]),
      3,
      3 + bytes.length,
      { header: (name) => headers[name]?.toString('latin1') },
    );
  };
  /** As a runtime does: the same record again, for as long as it is told to wait. */
  const settle = async (record, headers) => {
    for (;;) {
      const decoded = decode(record, headers);
      if (decoded.kind !== 'wait') return decoded;
      await decoded.until;
    }
  };
  return { decode, settle, logged, close: () => decoder.close?.() };
}
