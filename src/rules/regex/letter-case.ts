import { asBytes, type Bytes } from '../../base/text.js';

const HIGH_BYTE = /[^\x00-\x7f]/;

/** Perl folds only ASCII in a byte string. `toLowerCase` would also change the bytes of UTF-8 text. */
export function lowerAscii(text: Bytes): Bytes {
  return HIGH_BYTE.test(text) ? text.replace(/[A-Z]+/g, lowerAscii) : asBytes(text.toLowerCase());
}

export function lowerAsciiByte(byte: number): number {
  return byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte;
}

export function lowerLatin1Byte(byte: number): number {
  return byte >= 0xc0 && byte <= 0xde && byte !== 0xd7 ? byte | 0x20 : lowerAsciiByte(byte);
}

/** Whether `part` stands in `text` at `at`. */
export function standsAt(text: Bytes, at: number, part: Bytes, ignoreCase: boolean): boolean {
  if (at + part.length > text.length) return false;
  for (let i = 0; i < part.length; i++) {
    const found = text.charCodeAt(at + i);
    const wanted = part.charCodeAt(i);
    if (found !== wanted && !(ignoreCase && lowerAsciiByte(found) === lowerAsciiByte(wanted))) return false;
  }
  return true;
}
