import type { Bytes } from '../../base/text.js';
import type { Fields } from '../../events/fields.js';
import type { Clue } from '../../rules/where/clues.js';
import { type Literal, LiteralAutomaton } from '../../rules/where/finders/automaton.js';
import type { FieldReader } from '../../rules/where/finders/field-reader.js';

export interface FieldIndexEntry {
  /** Not negative. Several entries may have the same. */
  readonly id: number;
  readonly clue: Clue;
}

/** All that the rules want of one field. */
class IndexedField {
  /** The nodes that hold if the field is there. */
  readonly present: number[] = [];
  readonly literals: Literal[] = [];
  /** For each literal, the node that it makes true. */
  readonly nodes: number[] = [];
  /** It is built for the first event that has the field. */
  automaton: LiteralAutomaton | undefined = undefined;
  scannedIn = 0;

  constructor(readonly reader: FieldReader) {}
}

/**
 * Finds the ids whose clues hold for an event. Each field is scanned once for the literals of all rules, and what is
 * found counts upward through the clues. So the work follows what an event holds, and not the number of rules.
 */
export class FieldIndex {
  /** The result of the last scan: ascending and unique ids. */
  readonly found: Int32Array;
  private count = 0;
  private round = 0;
  /** For each node: the one above it, or `-1 - id` at the top; and how many of those below it must hold. */
  private readonly above: number[] = [];
  private readonly least: number[] = [];
  /** For each node: how many more must hold, as of the round that last touched it. */
  private readonly missing: Int32Array;
  private readonly touchedIn: Float64Array;
  private readonly fields = new Map<Bytes | undefined, IndexedField>();
  /** By each key of a record with which the path of a field may start. */
  private readonly byKey = new Map<string, IndexedField[]>();
  private readonly keywords: IndexedField | undefined;
  private scanning: readonly number[] = [];

  constructor(entries: readonly FieldIndexEntry[]) {
    const tops = new Map<number, number>();
    for (const { id, clue } of entries) {
      if (!tops.has(id)) tops.set(id, this.addNode(-1 - id, 1));
      this.add(clue, tops.get(id) as number);
    }
    this.found = new Int32Array(tops.size);
    this.missing = new Int32Array(this.above.length);
    this.touchedIn = new Float64Array(this.above.length);
    this.keywords = this.fields.get(undefined);
  }

  /** Returns how many ids are in `found`. */
  scan(line: Bytes, fields: Fields | undefined): number {
    this.count = 0;
    this.round++;
    if (this.keywords) this.scanField(this.keywords, line, fields);
    for (const key in fields?.record) {
      const some = this.byKey.get(key);
      if (some) for (const field of some) this.scanField(field, line, fields);
    }
    if (this.count > 1) this.found.subarray(0, this.count).sort();
    return this.count;
  }

  private scanField(field: IndexedField, line: Bytes, fields: Fields | undefined): void {
    if (field.scannedIn === this.round) return;
    field.scannedIn = this.round;
    const reading = field.reader.read(fields, line);
    if (reading.found.length === 0) return;
    for (const node of field.present) this.credit(node);
    if (field.literals.length === 0) return;
    field.automaton ??= new LiteralAutomaton(field.literals);
    this.scanning = field.nodes;
    field.automaton.scan(reading.folded, this.onLiteral);
  }

  private readonly onLiteral = (index: number): boolean => {
    this.credit(this.scanning[index] as number);
    return false;
  };

  /** One more of those below the node holds. */
  private credit(first: number): void {
    const { missing, touchedIn, round } = this;
    let node = first;
    for (; node >= 0; node = this.above[node] as number) {
      const left = ((touchedIn[node] === round ? missing[node] : this.least[node]) as number) - 1;
      touchedIn[node] = round;
      missing[node] = left;
      if (left !== 0) return;
    }
    this.found[this.count++] = -1 - node;
  }

  private addNode(above: number, least: number): number {
    this.least.push(least);
    return this.above.push(above) - 1;
  }

  private add(clue: Clue, above: number): void {
    const least = 'least' in clue ? clue.least : 1;
    // An OR within an OR needs no node of its own.
    const node = least === 1 && this.least[above] === 1 ? above : this.addNode(above, least);
    if ('parts' in clue) {
      for (const part of clue.parts) this.add(part, node);
      return;
    }
    const field = this.fieldFor(clue.reader);
    if (!clue.literals) field.present.push(node);
    for (const literal of clue.literals ?? []) {
      field.literals.push(literal);
      field.nodes.push(node);
    }
  }

  private fieldFor(reader: FieldReader): IndexedField {
    const { path } = reader;
    let field = this.fields.get(path?.text);
    if (field) return field;
    field = new IndexedField(reader);
    this.fields.set(path?.text, field);
    for (let keys = path?.keys ?? []; keys.length > 0; keys = keys.slice(0, -1)) {
      const key = keys.join('.');
      this.byKey.set(key, [...(this.byKey.get(key) ?? []), field]);
    }
    return field;
  }
}
