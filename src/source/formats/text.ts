import type { DecoderType } from './decoder.js';

/** Where the line in `buffer[start..end)` ends: shippers such as rsyslog leave its newline in the record. */
export function lineEnd(buffer: Uint8Array, start: number, end: number): number {
  if (end === start || buffer[end - 1] !== 0x0a) return end;
  return end - 1 > start && buffer[end - 2] === 0x0d ? end - 2 : end - 1;
}

export const textDecoder: DecoderType = {
  name: 'text',
  create: () => ({
    plain: true,
    decode: (buffer, start, end) => buffer.toString('latin1', start, lineEnd(buffer, start, end)),
  }),
};
