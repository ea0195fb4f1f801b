import type { Bytes } from '../../base/text.js';
import type { FieldRecord, FieldValue } from '../../events/field-value.js';

/** A list's file. It is CSV if its path ends in `.csv` or `.tsv`. */
export interface ListSource {
  readonly kind: 'list';
  readonly name: string;
  readonly path: string;
  readonly text: Bytes;
}

/** What `--list=NAME=FILE` holds. A test costs the same however long the list is. */
export interface ValueList {
  /** The names in a CSV file's header; undefined for a plain list. */
  readonly columns: readonly Bytes[] | undefined;
  readonly size: number;
  /** A hash of what it holds. */
  readonly version: string;
  /** The entries as they are written; of a CSV file, its first column. */
  entries(): Iterable<Bytes>;
  /** Whether the value's text is an entry, or is an address within one. */
  has(value: FieldValue): boolean;
  /** The row of that entry, by the names of its columns. Of several ranges, the narrowest counts. */
  lookup(value: FieldValue): FieldRecord | undefined;
}

export type Lists = ReadonlyMap<string, ValueList>;

const EMPTY_LIST: ValueList = {
  columns: [],
  size: 0,
  version: '',
  entries: () => [],
  has: () => false,
  lookup: () => undefined,
};

/** Has every name, with columns that are not known. It serves to read a rule whose conditions will not be tested, and whose lists may be gone. */
export const ANY_LISTS: Lists = Object.assign(new Map(), { get: () => EMPTY_LIST });
