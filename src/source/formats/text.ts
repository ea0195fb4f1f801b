import { type Bytes, EMPTY } from '../../base/text.js';
import { type Decoded, type Format, statelessFormat } from './decoder.js';

/** Shippers such as rsyslog leave the line's end in the record, and those that split at LF leave the CR of a CRLF. */
function withoutLineEnd(text: Bytes): Bytes {
  const last = text.charCodeAt(text.length - 1);
  if (last !== 10 && last !== 13) return text;
  return text.slice(0, last === 10 && text.charCodeAt(text.length - 2) === 13 ? -2 : -1);
}

/** A byte-order mark comes with the first line of a file that was shipped as it is. */
function withoutBom(text: Bytes): Bytes {
  return text.charCodeAt(0) === 0xef && text.startsWith('\xef\xbb\xbf') ? text.slice(3) : text;
}

/** A line is taken as it is: its reader has dealt with the encoding, and with `--keep-cr`. */
export const textFormat = statelessFormat((encoded) => ({
  line: typeof encoded === 'string' ? encoded : withoutLineEnd(withoutBom(encoded.text() ?? EMPTY)),
}));

/** A format whose records are lines of text. A blank one holds no event. */
export function lineFormat(decode: (line: Bytes) => Decoded): Format {
  return statelessFormat((encoded) => {
    const line = withoutLineEnd(withoutBom(typeof encoded === 'string' ? encoded : (encoded.text() ?? EMPTY)));
    return /^[ \t]*$/.test(line) ? [] : decode(line);
  });
}
