import { type Bytes, bytes } from '../../base/text.js';
import { parseRange } from './address.js';
import { opensQuote, trimCell, unquote } from './cell.js';
import { ListBuilder, type Report } from './list-builder.js';
import type { ListTable } from './list-table.js';
import { AS_TEXT, listError, type Mistake } from './mistakes.js';

const SEVERAL_VALUES = listError(
  'several-values',
  bytes`the line has a comma, a semicolon or a tab, as if it held several values`,
  bytes`write one value to a line, or give a table a name that ends in .csv; ${AS_TEXT}`,
);
const BAD_QUOTES = listError(
  'bad-quotes',
  bytes`the line starts with a quote, and does not end with its match`,
  bytes`write one value to a line; within double quotes, write "" for each "`,
);
const OTHER_SYNTAX = listError(
  'not-an-entry',
  bytes`this looks like a comment, a bullet or a sep= line, which a plain list does not have`,
  bytes`start a comment with #; ${AS_TEXT}`,
);

function withoutComment(line: Bytes): Bytes {
  const hash = line.indexOf('#') < 0 ? -1 : line.search(/(?:[ \t]|\xc2\xa0)#/);
  const text = hash < 0 ? line : trimCell(line.slice(0, hash));
  // As Spamhaus writes: `192.0.2.0/24 ; SBL123`.
  const semicolon = text.indexOf(' ;');
  if (semicolon < 0) return text;
  const before = trimCell(text.slice(0, semicolon));
  const [next] = trimCell(text.slice(semicolon + 2)).split(/[ \t;]/, 1);
  return parseRange(before) && !parseRange(next as Bytes) ? before : text;
}

/** A user agent has separators within brackets, and a distinguished name between its `key=value` parts. */
function hasSeparator(text: Bytes): boolean {
  return /[,;\t]/.test(text) && /[,;\t]/.test(text.replace(/^[a-z]+=.*/i, ownCommas).replace(/\([^()]*\)/g, ''));
}

function ownCommas(name: Bytes): Bytes {
  return name.replace(/\\,|, ?[a-z]+=/gi, '');
}

function mistakeInLine(text: Bytes): Mistake | undefined {
  if (/^(?:(?:\/\/|--|[-*]|\xe2\x80\xa2)[ \t]|\/\*|sep=.$)|[ \t]\/\/[ \t]/.test(text)) return OTHER_SYNTAX;
  if (hasSeparator(text)) return SEVERAL_VALUES;
  return opensQuote(text) ? BAD_QUOTES : undefined;
}

/** Reads one value to a line. */
export function readPlain(text: Bytes, report: Report): ListTable {
  const builder = new ListBuilder(undefined, report);
  for (let start = 0, number = 1; start < text.length; number++) {
    const newline = text.indexOf('\n', start);
    const end = newline < 0 ? text.length : newline;
    const line = trimCell(text.slice(start, end));
    start = end + 1;
    if (line === '' || line.startsWith('#') || line.startsWith(';')) continue;
    const quoted = unquote(line);
    if (quoted !== undefined) {
      const trimmed = trimCell(quoted);
      builder.add(number, parseRange(trimmed) ? trimmed : quoted, true);
      continue;
    }
    const entry = withoutComment(line);
    const mistake = mistakeInLine(entry);
    if (mistake) report(number, mistake);
    else builder.add(number, entry, false);
  }
  return builder.finish();
}
