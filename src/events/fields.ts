import { asBytes, type Bytes } from '../base/text.js';
import type { FieldPath } from './field-path.js';
import { DEEPEST_FIELD, type FieldRecord, type FieldValue, isList, isRecord, toFieldValue } from './field-value.js';
import { parseJson } from './json.js';
import { findVariable, type VariableName } from './match-variables.js';

/** The fields of one event, each with its type. Nothing is flattened or copied until a rule asks for it. */
export class Fields {
  private searchable: Bytes | undefined;

  /** Give `json` if the record was read from it. */
  constructor(
    readonly record: FieldRecord,
    json?: Bytes,
  ) {
    this.searchable = json?.includes('\\') === false ? json : undefined;
  }

  /** From an object of JavaScript's, with text in Unicode. */
  static of(object: object): Fields {
    const value = toFieldValue(object);
    return new Fields(isList(value) ? { ...(value as object) } : isRecord(value) ? value : {});
  }

  /** Undefined unless the text is a JSON object. */
  static parse(json: Bytes): Fields | undefined {
    const value = parseJson(json);
    return isRecord(value) ? new Fields(value, json) : undefined;
  }

  /** Undefined if the field is missing. */
  get(path: FieldPath): FieldValue | undefined {
    return path.in(this.record);
  }

  /** The field that a match variable such as `$+{a!b}` names. */
  variable(name: VariableName): FieldValue | undefined {
    return findVariable(this.record, name);
  }

  /** Every text among the fields stands in this as it is, so a literal that it lacks is in none of them. */
  get searchText(): Bytes {
    this.searchable ??= asBytes(textsIn(this.record, 0));
    return this.searchable;
  }
}

function textsIn(value: FieldValue | undefined, depth: number): string {
  if (typeof value === 'string') return `${value}\n`;
  if (typeof value !== 'object' || value === null || depth >= DEEPEST_FIELD) return '';
  let texts = '';
  for (const item of isList(value) ? value : Object.values(value)) texts += textsIn(item, depth + 1);
  return texts;
}
