import type { Bytes } from '../../base/text.js';

/** Perl's `quotemeta` on a byte string. */
export function quoteRegex(text: Bytes): Bytes {
  return text.replace(/\W/g, '\\$&');
}
