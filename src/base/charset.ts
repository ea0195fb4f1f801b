import { createRequire } from 'node:module';
import { SecantError } from './errors.js';
import { type Bytes, readBytes, toBytes } from './text.js';

/** How the bytes of a file become lines of UTF-8. */
export interface Charset {
  readonly name: string;
  /** A line feed in this encoding. Its length is that of a code unit. */
  readonly newline: Buffer;
  /** Takes whole characters only. */
  decode(bytes: Buffer): Bytes;
}

/** UTF-8, ASCII and anything unknown pass unchanged, as in SEC. */
export const RAW: Charset = { name: 'utf-8', newline: Buffer.from('\n'), decode: (bytes) => readBytes(bytes) };

export function charsetOf(name: string): Charset {
  if (/^utf-?8$/i.test(name)) return RAW;
  const iconv = createRequire(import.meta.url)('iconv-lite') as typeof import('iconv-lite');
  // Without a mark to say otherwise, these come from Windows.
  const exact = /^utf-?(?:16|32)$/i.test(name) ? `${name}le` : name;
  if (!iconv.encodingExists(exact) || /^(?:base64|hex)$/i.test(exact)) {
    throw new SecantError('usage', `unknown encoding ${name}; examples are utf-16le, windows-1252 and shift_jis`);
  }
  return { name, newline: iconv.encode('\n', exact), decode: (bytes) => toBytes(iconv.decode(bytes, exact)) };
}
