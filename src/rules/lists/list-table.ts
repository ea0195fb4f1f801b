import { fingerprint, hash32 } from '../../base/hash.js';
import type { Bytes } from '../../base/text.js';
import { type FieldRecord, type FieldValue, fieldText } from '../../events/field-value.js';
import { type AddressRange, parseAddress } from './address.js';
import { PackedTexts, TextIndex } from './packed-texts.js';
import { RangeCollector, RangeSet } from './range-set.js';
import type { ValueList } from './value-list.js';

/** The rows of a list, found by their key's text or by an address in it. Call `seal` after the last `add`. */
export class ListTable implements ValueList {
  private readonly keys = new TextIndex();
  /** All columns but the first, row by row. */
  private readonly cells = new PackedTexts();
  private readonly width: number;
  private unsealed: RangeCollector | undefined;
  private ranges: RangeSet | undefined;
  private readonly hashes = [1, 2];

  constructor(readonly columns: readonly Bytes[] | undefined) {
    this.width = (columns?.length ?? 1) - 1;
  }

  get size(): number {
    return this.keys.texts.length;
  }

  /** It follows the rows alone, and not comments, spaces or the encoding. */
  get version(): string {
    return fingerprint(JSON.stringify([this.columns, this.size, this.hashes]));
  }

  /** Gives the key's row. If it had one already, that stays as it is. */
  add(key: Bytes, range: AddressRange | undefined, cells: readonly Bytes[]): number {
    const { size } = this;
    const row = this.keys.add(key);
    if (row < size) return row;
    this.digest(key);
    for (const cell of cells) {
      this.cells.push(cell);
      this.digest(cell);
    }
    if (range) {
      this.unsealed ??= new RangeCollector();
      this.unsealed.add(range, row);
    }
    return row;
  }

  /** `onRepeat` hears of two rows that spell one range in different ways. */
  seal(onRepeat: (row: number, earlier: number) => void): void {
    this.ranges = this.unsealed && new RangeSet(this.unsealed, onRepeat);
    this.unsealed = undefined;
  }

  keyOf(row: number): Bytes {
    return this.keys.texts.at(row);
  }

  cellsOf(row: number): Bytes[] {
    const cells: Bytes[] = [];
    for (let column = 0; column < this.width; column++) cells.push(this.cells.at(row * this.width + column));
    return cells;
  }

  *entries(): Iterable<Bytes> {
    for (let row = 0; row < this.size; row++) yield this.keyOf(row);
  }

  has(value: FieldValue): boolean {
    return this.rowOf(value) >= 0;
  }

  lookup(value: FieldValue): FieldRecord | undefined {
    const row = this.rowOf(value);
    if (row < 0 || !this.columns) return undefined;
    const cells = [this.keyOf(row), ...this.cellsOf(row)];
    return Object.fromEntries(this.columns.map((name, column) => [name, cells[column]]));
  }

  private rowOf(value: FieldValue): number {
    const text = fieldText(value);
    if (text === undefined) return -1;
    const address = this.ranges && parseAddress(text);
    return address === undefined ? this.keys.indexOf(text) : (this.ranges as RangeSet).indexOf(address);
  }

  private digest(text: Bytes): void {
    const { hashes } = this;
    hashes[0] = hash32(text, hashes[0]);
    hashes[1] = hash32(text, hashes[1]);
  }
}
