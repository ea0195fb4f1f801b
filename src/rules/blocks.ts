import { asBytes, type Bytes, bytes, EMPTY, fromBytes, matchBytes } from '../base/text.js';

export interface RuleField {
  readonly keyword: Bytes;
  readonly value: Bytes;
  readonly line: number;
}

/** The fields between two blank or comment lines, in the order written, repeats and `label` included. */
export type Block = readonly RuleField[];

export interface StrayLine {
  readonly text: Bytes;
  readonly line: number;
}

const isSpace = (code: number): boolean => code === 32 || (code >= 9 && code <= 13);

/** `String.trim` would also take the byte 0xA0, which ends many UTF-8 characters. */
export function trim(text: Bytes): Bytes {
  let start = 0;
  while (isSpace(text.charCodeAt(start))) start++;
  return trimEnd(text.slice(start));
}

function trimEnd(text: Bytes): Bytes {
  let end = text.length;
  while (isSpace(text.charCodeAt(end - 1))) end--;
  return text.slice(0, end);
}

export function splitWords(text: Bytes): Bytes[] {
  return text.split(/[ \t-\r]+/).filter((word) => word !== '');
}

/** Joins continued lines. One that the end of the file cuts short keeps its backslash. */
function* logicalLines(text: Bytes): Generator<StrayLine> {
  let joined = EMPTY;
  let first = 0;
  let line = 0;
  for (const physical of text.replace(/\n$/, '').split('\n')) {
    line++;
    first ||= line;
    let piece = trimEnd(physical);
    if (piece === '') [piece, joined] = [trimEnd(joined), EMPTY];
    if (piece.endsWith('\\')) {
      joined = asBytes(joined + piece.slice(0, -1));
      continue;
    }
    yield { text: trim(asBytes(joined + piece)), line: first };
    joined = EMPTY;
    first = 0;
  }
  if (first) yield { text: bytes`${trim(joined)}\\`, line: first };
}

/** Those of a file's lines that a field is written on. */
export function piecesOf(lines: readonly Bytes[], field: RuleField): Bytes[] {
  const pieces: Bytes[] = [];
  do pieces.push(trimEnd(lines[field.line - 1 + pieces.length] ?? EMPTY));
  while (pieces.at(-1)?.endsWith('\\'));
  return pieces;
}

/** Where a byte of a field's value stands among a file's lines. */
export function placeIn(
  lines: readonly Bytes[],
  field: RuleField,
  offset: number,
): { line: number; column: number; source: Bytes } {
  const pieces = piecesOf(lines, field);
  const joined = pieces.map((piece) => piece.replace(/\\$/, '')).join('');
  let rest = (/^[^=]*=[ \t-\r]*/.exec(joined)?.[0].length ?? 0) + offset;
  let at = 0;
  for (; pieces[at + 1] && rest >= (pieces[at] as Bytes).length - 1; at++) rest -= (pieces[at] as Bytes).length - 1;
  const source = pieces[at] as Bytes;
  return { line: field.line + at, column: [...fromBytes(source.slice(0, rest))].length + 1, source };
}

export function readBlocks(text: Bytes): { blocks: Block[]; strays: StrayLine[] } {
  const blocks: RuleField[][] = [];
  const strays: StrayLine[] = [];
  let block: RuleField[] | undefined;
  for (const logical of logicalLines(text)) {
    if (logical.text === '' || logical.text.startsWith('#')) {
      block = undefined;
      continue;
    }
    const [head, keyword] = matchBytes(logical.text, /^([A-Za-z0-9]+)[ \t-\r]*=[ \t-\r]*/);
    if (
      head === undefined ||
      keyword === undefined ||
      head.length === logical.text.length ||
      logical.text.endsWith('\\')
    ) {
      strays.push(logical);
      continue;
    }
    if (!block) {
      block = [];
      blocks.push(block);
    }
    block.push({ keyword, value: logical.text.slice(head.length), line: logical.line });
  }
  return { blocks, strays };
}
