import { createRequire } from 'node:module';
import type Papa from 'papaparse';
import { type Bytes, bytes, EMPTY, matchBytes } from '../../base/text.js';
import { parseRange } from './address.js';
import { trimCell, unquote } from './cell.js';
import { ListBuilder, type Report } from './list-builder.js';
import { ListTable } from './list-table.js';
import { listError, listWarning, type Mistake } from './mistakes.js';

const SEPARATORS = [',', ';', '\t', '|'];
const HEADER_FIRST = bytes`the first line must name each column; put # before a title`;

const BAD_QUOTES = listError(
  'bad-quotes',
  bytes`a quote in this row is not closed where its cell ends`,
  bytes`put the whole cell in double quotes, and write "" for each " within it`,
);
const UNCLEAR_SEPARATOR = listError(
  'bad-header',
  bytes`the header has more than one of comma, semicolon, tab and bar`,
  bytes`name the separator in a first line such as sep=;`,
);
const COMMENTED_HEADER = listWarning(
  'bad-header',
  bytes`this line is taken as the header, though the comment above it looks like one`,
  bytes`take the # from the header, or put an empty line below the comment`,
);
const ONE_COLUMN = listWarning(
  'bad-header',
  bytes`this line is taken as the name of the only column, and is no entry`,
  bytes`make it a plain list: name the file .txt, and put # before a header`,
);
const NO_KEY = listError(
  'bad-row',
  bytes`the first cell, which is the key, is empty`,
  bytes`fill it, or remove the row`,
);
const TRAILING_COMMENT = listWarning(
  'bad-row',
  bytes`the # and what follows it are part of the cell`,
  bytes`give a comment a line of its own, or put the cell in double quotes`,
);

interface Row {
  readonly line: number;
  /** As it is written. */
  readonly text: Bytes;
  readonly cells: readonly Bytes[];
  readonly isSound: boolean;
}

function countNewlines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** The parser leaves the quotes on a cell that has a space before them. */
function cleanCell(cell: Bytes): Bytes {
  const text = trimCell(cell);
  const isQuoted = text.startsWith('="') || (text.startsWith('"') && !cell.startsWith('"'));
  return (isQuoted ? unquote(text) : undefined) ?? text;
}

/** Gives each row that is neither blank nor a comment, until `take` returns false. */
function eachRow(text: Bytes, firstLine: number, delimiter: string, take: (row: Row) => boolean): void {
  const papa = createRequire(import.meta.url)('papaparse') as typeof Papa;
  let start = 0;
  let line = firstLine;
  papa.parse<Bytes[]>(text as string, {
    delimiter,
    newline: '\n',
    comments: '#',
    // It would split the whole text into lines at once.
    fastMode: false,
    step({ data, errors, meta }, parser) {
      for (; text[start] === '#'; line++) start = text.indexOf('\n', start) + 1 || text.length;
      const written = text.slice(start, meta.cursor);
      const row = { line, text: written, cells: data.map(cleanCell), isSound: errors.length === 0 };
      start = meta.cursor;
      line += countNewlines(written);
      const isComment = row.cells[0]?.startsWith('#') && trimCell(written).startsWith('#');
      if (row.isSound && (isComment || row.cells.every((cell) => cell === ''))) return;
      if (!take(row)) parser.abort();
    },
  });
}

function separatorsIn(line: Bytes): string[] {
  const bare = line.replace(/"[^"]*"/g, '');
  return SEPARATORS.filter((separator) => bare.includes(separator));
}

/** Spreadsheets add empty cells to the right of a table. */
function withoutPadding(cells: readonly Bytes[]): readonly Bytes[] {
  return cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1);
}

function mistakeInHeader(names: readonly Bytes[]): Mistake | undefined {
  const refuse = (message: Bytes) => listError('bad-header', message, HEADER_FIRST);
  const value = names.find((name) => parseRange(name) || /^(?:-?[\d.]+|[^\s@]+@[^\s@]+)$/.test(name));
  if (value) return refuse(bytes`this is no header, as '${value}' is no name for a column`);
  if (names.includes(EMPTY)) return refuse(bytes`column ${names.indexOf(EMPTY) + 1} has no name`);
  const twice = names.find((name, column) => names.indexOf(name) < column);
  return twice && refuse(bytes`two columns are named '${twice}'`);
}

function mistakeInRow({ cells, text }: Row, width: number): Mistake | undefined {
  const isJoined = width === 1 && separatorsIn(text).length > 0;
  if (isJoined || cells.length < width || (cells.length > width && withoutPadding(cells).length > width)) {
    const count = isJoined ? bytes`several` : cells.length;
    const message = bytes`the row has ${count} ${count === 1 ? bytes`cell` : bytes`cells`}, and the header has ${width}`;
    const cure = bytes`give each column a cell, and put double quotes around one that holds the separator`;
    return listError('bad-row', message, width === 1 ? HEADER_FIRST : cure);
  }
  return cells[0] === '' ? NO_KEY : undefined;
}

/** Reads a table with a header. `head` is its first line that is neither blank nor a comment. */
export function readCsv(text: Bytes, head: { offset: number; line: number }, report: Report): ListTable {
  const rest = text.slice(head.offset);
  const [first = EMPTY] = rest.split('\n', 1);
  const [, declared] = matchBytes(first, /^"?sep=([^\w"#])"?[,;\t ]*$/i);
  const separators = declared ? [declared] : separatorsIn(first);
  if (separators.length > 1) {
    report(head.line, UNCLEAR_SEPARATOR);
    return new ListTable([]);
  }
  const [separator = ','] = separators;
  const above = text.slice(0, head.offset).split('\n').at(-2) ?? EMPTY;
  let header: Row | undefined;
  let builder: ListBuilder | undefined;
  let fitsHeader = true;

  function takeHeader(row: Row): boolean {
    const cells = withoutPadding(row.cells);
    const mistake = mistakeInHeader(cells);
    if (mistake) report(row.line, mistake);
    if (mistake) return false;
    if (cells.length > 1 && withoutPadding(above.split(separator)).length === cells.length) {
      report(row.line, COMMENTED_HEADER);
    }
    header = { ...row, cells };
    builder = new ListBuilder(cells, report);
    return true;
  }

  function takeRow(row: Row, names: readonly Bytes[]): void {
    // Files that are joined repeat their header.
    if (names.every((name, column) => row.cells[column] === name)) return;
    const mistake = mistakeInRow(row, names.length);
    fitsHeader &&= !mistake;
    if (mistake) report(row.line, mistake);
    else builder?.add(row.line, row.cells[0] as Bytes, false, row.cells.slice(1, names.length));
    if (!mistake && /\s#\s/.test(row.cells.at(-1) as Bytes) && !/"\s*$/.test(row.text))
      report(row.line, TRAILING_COMMENT);
  }

  eachRow(declared ? rest.slice(first.length + 1) : rest, head.line + (declared ? 1 : 0), separator, (row) => {
    if (!row.isSound) report(row.line, BAD_QUOTES);
    else if (header) takeRow(row, header.cells);
    else return takeHeader(row);
    return header !== undefined;
  });
  if (header?.cells.length === 1 && fitsHeader && !builder?.holdsAddresses) report(header.line, ONE_COLUMN);
  return builder?.finish() ?? new ListTable([]);
}
