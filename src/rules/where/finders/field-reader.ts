// How Sigma sees a field: as the plain values in it, each of them as text, whatever lists lie on the way.
import { LRUCache } from 'lru-cache';
import { type Bytes, EMPTY } from '../../../base/text.js';
import { FieldPath } from '../../../events/field-path.js';
import { DEEPEST_FIELD, type FieldValue, fieldText, isList } from '../../../events/field-value.js';
import type { Fields } from '../../../events/fields.js';
import type { Budget } from '../budget.js';
import type { Literal } from './automaton.js';
import { foldCase } from './fold.js';

/** What one field of one event holds. */
export class Reading {
  readonly texts: Bytes[] = [];
  hasNull = false;
  hasMap = false;
  private foldedTexts: readonly Bytes[] | undefined = undefined;

  /** `found` is the field's value, or one for each member of a list on its path. */
  constructor(
    readonly found: readonly FieldValue[],
    intoMaps: boolean,
  ) {
    for (const value of found) this.add(value, intoMaps, 0);
  }

  get folded(): readonly Bytes[] {
    this.foldedTexts ??= this.texts.map(foldCase);
    return this.foldedTexts;
  }

  private add(value: FieldValue | undefined, intoMaps: boolean, depth: number): void {
    if (typeof value !== 'object') {
      if (value !== undefined) this.texts.push(fieldText(value) as Bytes);
    } else if (value === null) this.hasNull = true;
    else if (!isList(value) && !intoMaps) this.hasMap = true;
    else if (depth < DEEPEST_FIELD) {
      for (const item of isList(value) ? value : Object.values(value)) this.add(item, intoMaps, depth + 1);
    }
  }
}

export const ABSENT = new Reading([], false);

/**
 * A test of a field. Its work grows no faster than the rule's size times the event's, so it spends no steps, and a long
 * field cannot make it give up. One that may take more than that pays for it.
 */
export interface Finder {
  /** `other` is the second field, for a test that relates two. */
  test(field: Reading, other: Reading, budget: Budget): boolean;
  /** If it is true, a folded text of the field holds one of these. */
  literals?(): readonly Literal[] | undefined;
  /** It is true of a field that is missing. */
  readonly takesAbsent?: boolean;
}

/** It keeps its last reading, so that all rules share the work on an event. */
export class FieldReader {
  private readFrom: Fields | Bytes | undefined = undefined;
  private reading = ABSENT;

  /** With no path it reads every value of the event, or the line of one that has no fields. */
  constructor(readonly path: FieldPath | undefined) {}

  read(fields: Fields | undefined, line: Bytes = EMPTY): Reading {
    const { path } = this;
    const source = fields ?? (path ? undefined : line);
    if (source === this.readFrom) return this.reading;
    const found = path ? (fields ? path.allIn(fields.record) : ABSENT.found) : [fields?.record ?? line];
    this.readFrom = source;
    this.reading = found.length > 0 ? new Reading(found, !path) : ABSENT;
    return this.reading;
  }
}

const EVERY_VALUE = new FieldReader(undefined);
const readers = new LRUCache<Bytes, FieldReader>({ max: 4096 });

/** Rules that name one field get one reader. */
export function readerOf(name: Bytes | undefined): FieldReader {
  if (name === undefined) return EVERY_VALUE;
  if (!readers.has(name)) readers.set(name, new FieldReader(FieldPath.parse(name)));
  return readers.get(name) as FieldReader;
}
