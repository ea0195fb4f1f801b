import { type Bytes, bytes } from '../../base/text.js';
import { parseRange } from './address.js';
import { ListTable } from './list-table.js';
import { addressLikeness, badAddress, HOST_BITS, listError, type Mistake, mistakeInText } from './mistakes.js';

export type Report = (line: number, mistake: Mistake) => void;

const NO_CELLS: readonly Bytes[] = [];

/** Takes the rows of a plain or CSV file, and judges their keys. */
export class ListBuilder {
  private readonly table: ListTable;
  private readonly lineOfRow: number[] = [];
  /** Rows that are mistakes only among addresses. */
  private readonly doubtful: { readonly row: number; readonly isQuoted: boolean }[] = [];
  private addresses = 0;

  constructor(
    columns: readonly Bytes[] | undefined,
    private readonly report: Report,
  ) {
    this.table = new ListTable(columns);
  }

  get holdsAddresses(): boolean {
    return this.addresses > 0 && 2 * this.addresses >= this.table.size;
  }

  /** `isQuoted` says that the key is meant as it stands, however odd it looks. */
  add(line: number, key: Bytes, isQuoted: boolean, cells = NO_CELLS): void {
    const range = parseRange(key);
    const row = this.table.add(key, range, cells);
    if (row < this.lineOfRow.length) {
      this.checkRepeat(line, cells, row);
      return;
    }
    this.lineOfRow.push(line);
    if (range) {
      this.addresses++;
      if (range.hasHostBits) this.report(line, HOST_BITS);
      return;
    }
    const likeness = addressLikeness(key);
    const mistake = isQuoted ? undefined : likeness === 'sure' ? badAddress(key) : mistakeInText(key);
    if (mistake) this.report(line, mistake);
    else if (likeness) this.doubtful.push({ row, isQuoted });
  }

  finish(): ListTable {
    const { table, lineOfRow } = this;
    table.seal((row, earlier) => this.checkRepeat(lineOfRow[row] as number, table.cellsOf(row), earlier));
    for (const { row, isQuoted } of this.holdsAddresses ? this.doubtful : []) {
      const mistake = badAddress(table.keyOf(row));
      this.report(lineOfRow[row] as number, isQuoted ? { ...mistake, severity: 'warning' } : mistake);
    }
    return table;
  }

  private checkRepeat(line: number, cells: readonly Bytes[], earlier: number): void {
    if (this.table.cellsOf(earlier).every((cell, column) => cell === cells[column])) return;
    const message = bytes`line ${this.lineOfRow[earlier] as number} has the same key, with other values`;
    this.report(line, listError('repeated-key', message, bytes`keep one row for each value of the first column`));
  }
}
