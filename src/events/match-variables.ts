// A record's fields as match variables: `{"a": {"b": [7]}}` sets `$+{a!b!0}`.
//
// A character that a name cannot hold becomes `_`, and so does `!`, so that a key cannot pose as a nested field.
// Where two keys then share a name, the one that needed no change wins. A name that would start with a digit, and so
// pass for a numbered variable, gets `_` in front.
import { asBytes, type Bytes, fromBytes } from '../base/text.js';
import { type FieldRecord, type FieldValue, fieldText, isList, isRecord, memberOf } from './field-value.js';

/** Match variables by name. Numbered ones have their number as the name. */
export type NamedValues = Map<string, Bytes | undefined>;

/** These bound only `allVariables`. One variable is found whatever the record's size. */
export const MAX_FIELDS = 2000;
export const MAX_FIELD_DEPTH = 16;
export const MAX_FIELD_NAME = 256;

/** Records that lost fields to the limits above, in this process. */
export const fieldCounts = { truncated: 0 };

const NOT_A_NAME = /[^A-Za-z0-9_]/gu;
const IS_A_NAME = /^[A-Za-z0-9_]+$/;
const STARTS_WITH_DIGIT = /^\d/;
const INDEX = /^(?:0|[1-9]\d*)$/;

/** The engine sets these, and a record must not be able to pose as another line or input. */
const RESERVED = new Set(['_line', '_inputsrc', '_intcontext']);

/** How a key is spelt in a variable's name. */
export function nameOfKey(key: string, atTop: boolean): string {
  const name = IS_A_NAME.test(key) ? key : fromBytes(asBytes(key)).replace(NOT_A_NAME, '_') || '_';
  return atTop && STARTS_WITH_DIGIT.test(name) ? `_${name}` : name;
}

/** A variable's name, cut at each `!`. */
export type VariableName = readonly string[];

/** What the parts of a name from `from` on lead to. It may be a list or a record, which sets no variable. */
export function findVariable(value: FieldValue | undefined, name: VariableName, from = 0): FieldValue | undefined {
  const top = name[0] as string;
  if (from === 0 && (STARTS_WITH_DIGIT.test(top) || (name.length === 1 && RESERVED.has(top)))) return undefined;
  let found = value;
  for (let at = from; at < name.length; at++) found = step(found, name[at] as string);
  if (found !== undefined && !isContainer(found)) return found;
  return (name.some((part) => part.includes('_')) ? firstSpelt(value, name, from) : undefined) ?? found;
}

function step(value: FieldValue | undefined, key: string): FieldValue | undefined {
  if (!isContainer(value)) return undefined;
  if (!isList(value)) return memberOf(value, key);
  return INDEX.test(key) ? value[Number(key)] : undefined;
}

/** The first plain value whose keys give that name once they are changed; failing that, the first list or record. */
function firstSpelt(value: FieldValue | undefined, name: VariableName, from: number): FieldValue | undefined {
  const part = name[from];
  if (part === undefined) return value;
  if (!isRecord(value) || !part.includes('_'))
    return isContainer(value) ? firstSpelt(step(value, part), name, from + 1) : undefined;
  let container: FieldValue | undefined;
  for (const key of Object.keys(value)) {
    if (key.length < part.length - 1 || nameOfKey(key, from === 0) !== part) continue;
    const found = firstSpelt(value[key], name, from + 1);
    if (found !== undefined && !isContainer(found)) return found;
    container ??= found;
  }
  return container;
}

/** Every variable of a record, for a cached match and for Perl. */
export function allVariables(record: FieldRecord): NamedValues {
  const walk = new Walk();
  walk.enter(record, '', 1, true);
  if (walk.truncated) fieldCounts.truncated++;
  return walk.variables;
}

type Container = FieldRecord | readonly FieldValue[];

const isContainer = (value: FieldValue | undefined): value is Container => typeof value === 'object' && value !== null;

class Walk {
  readonly variables: NamedValues = new Map();
  truncated = false;

  /** Plain values go first, so that one huge list cannot crowd out the fields beside it. */
  enter(container: Container, prefix: string, depth: number, exact: boolean): void {
    const nested: [Container, string, boolean][] = [];
    for (const [key, value] of isList(container) ? container.entries() : Object.entries(container)) {
      if (this.variables.size >= MAX_FIELDS) {
        this.truncated = true;
        return;
      }
      const part = nameOfKey(String(key), depth === 1);
      const name = prefix + part;
      const unchanged = exact && part === String(key);
      if (name.length > MAX_FIELD_NAME) this.truncated = true;
      else if (!isContainer(value)) {
        if (!RESERVED.has(name) && (unchanged || !this.variables.has(name))) this.variables.set(name, fieldText(value));
      } else if (depth >= MAX_FIELD_DEPTH) this.truncated = true;
      else nested.push([value, `${name}!`, unchanged]);
    }
    for (const [value, name, unchanged] of nested) this.enter(value, name, depth + 1, unchanged);
  }
}
