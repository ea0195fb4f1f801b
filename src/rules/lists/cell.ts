// What editors, web pages and spreadsheets put around a value.
import { asBytes, type Bytes, fromBytes, NOT_ASCII, toBytes } from '../../base/text.js';

const BLANK = /[\s\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069]/;
/** A value in quotes, then perhaps a comment. `="007"` is how a spreadsheet is made to keep zeros. */
const QUOTED = /^(?:=?"((?:[^"]|"")*)"|'([^']*)'|\u201c([^\u201d]*)\u201d|\u2018([^\u2019]*)\u2019)(?:\s+#.*)?$/s;
/** So long a text is no value in quotes, and would overflow the regex engine's stack. */
const LONGEST_QUOTED = 1 << 16;

/** `String.trim` must not see bytes: it would take the last byte of `à` for a no-break space. */
function editCharacters(text: Bytes, edit: (characters: string) => string): Bytes {
  if (!NOT_ASCII.test(text)) return asBytes(edit(text));
  const characters = fromBytes(text);
  return characters === text ? asBytes(edit(text)) : toBytes(edit(characters));
}

function isVisibleAscii(code: number): boolean {
  return code > 0x20 && code < 0x7f;
}

/** Takes off spaces of every kind, and the marks that have no width. */
export function trimCell(text: Bytes): Bytes {
  if (isVisibleAscii(text.charCodeAt(0)) && isVisibleAscii(text.charCodeAt(text.length - 1))) return text;
  return editCharacters(text, (characters) => {
    let [start, end] = [0, characters.length];
    while (start < end && BLANK.test(characters.charAt(start))) start++;
    while (start < end && BLANK.test(characters.charAt(end - 1))) end--;
    return characters.slice(start, end);
  });
}

export function opensQuote(text: Bytes): boolean {
  return /^(?:=?"|'|\xe2\x80[\x98\x9c])/.test(text);
}

/** Undefined unless the whole text is in quotes. */
export function unquote(text: Bytes): Bytes | undefined {
  if (!opensQuote(text) || text.length > LONGEST_QUOTED || !QUOTED.test(fromBytes(text))) return undefined;
  return editCharacters(text, (characters) => {
    const [, double, ...others] = QUOTED.exec(characters) as RegExpExecArray;
    return double?.replaceAll('""', '"') ?? others.join('');
  });
}
