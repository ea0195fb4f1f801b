import { printable } from '../../base/printable.js';
import { type Bytes, bytes, EMPTY, fromBytes, toBytes } from '../../base/text.js';
import { type Diagnostic, excerpt } from '../diagnostic.js';
import { trimCell } from './cell.js';
import { readCsv } from './csv.js';
import type { Report } from './list-builder.js';
import { ListTable } from './list-table.js';
import { damageIn, foreignFile, listError, type Mistake } from './mistakes.js';
import { readPlain } from './plain.js';
import type { ListSource, Lists } from './value-list.js';

/** Of errors, and of warnings. A wrong file has one on every line. */
const MOST_SHOWN = 20;
const BLANK_FILE = listError(
  'empty-list',
  bytes`the file is empty, as after a write that failed`,
  bytes`for a list with no entries, leave a comment in it`,
);

/** The first line that is neither blank nor a comment. */
function headOf(text: Bytes): { offset: number; line: number } {
  let [offset, line] = [0, 1];
  for (; offset < text.length; line++) {
    const end = text.indexOf('\n', offset) + 1 || text.length;
    if (!/^(?:#|[,;]*$)/.test(trimCell(text.slice(offset, end)))) break;
    offset = end;
  }
  return { offset, line };
}

function readTable({ path, text }: ListSource, report: Report): ListTable {
  const isCsv = /\.[ct]sv$/i.test(path);
  const head = headOf(text);
  const foreign =
    trimCell(text) === '' ? BLANK_FILE : foreignFile(trimCell(text.slice(head.offset, head.offset + 1000)));
  const damage = damageIn(text);
  if (foreign) report(foreign === BLANK_FILE ? 1 : head.line, foreign);
  else if (damage) report(text.slice(0, damage[0]).split('\n').length, damage[1]);
  else return isCsv ? readCsv(text, head, report) : readPlain(text, report);
  return new ListTable(isCsv ? [] : undefined);
}

/** A faulty list is given too, as far as it could be read, so that the rules that name it can still be checked. */
export function readList(source: ListSource): { list: ListTable; diagnostics: Diagnostic[] } {
  const found: (Mistake & { line: number })[] = [];
  const counts = { error: 0, warning: 0 };
  const list = readTable(source, (line, mistake) => {
    if (++counts[mistake.severity] <= MOST_SHOWN) found.push({ ...mistake, line });
  });
  found.sort((a, b) => a.line - b.line);
  const lines = source.text.split('\n', found.at(-1)?.line ?? 0);
  const diagnostics = found.map((mistake): Diagnostic => {
    const { severity, line } = mistake;
    const more = mistake === found.findLast((other) => other.severity === severity) ? counts[severity] - MOST_SHOWN : 0;
    const message = more > 0 ? bytes`${mistake.message} (and ${more} more ${toBytes(severity)}s)` : mistake.message;
    const shown = toBytes(printable(excerpt(fromBytes(lines[line - 1] ?? EMPTY), 200)));
    return { ...mistake, file: source.path, message, source: shown || undefined };
  });
  return { list, diagnostics };
}

/** The lists by name, and what is wrong with them. */
export function readLists(sources: readonly ListSource[]): { lists: Lists; diagnostics: Diagnostic[] } {
  const read = sources.map((source) => ({ name: source.name, ...readList(source) }));
  return {
    lists: new Map(read.map(({ name, list }) => [name, list])),
    diagnostics: read.flatMap(({ diagnostics }) => diagnostics),
  };
}
