import { asBytes, type Bytes } from '../base/text.js';
import { DEEPEST_FIELD, type FieldRecord, type FieldValue, isList, isRecord, memberOf } from './field-value.js';

/** The keys that lead to a field. A record may spell several of them as one, with dots: `"log.level"` is `log`, `level`. */
export class FieldPath {
  /** The keys with dots between them. */
  readonly text: Bytes;
  /** For each key: the ways to spell it together with those after it, longest first. */
  private readonly spellings: readonly (readonly string[])[];

  constructor(readonly keys: readonly Bytes[]) {
    this.text = asBytes(keys.join('.'));
    this.spellings = keys.map((_, from) =>
      keys.slice(from).map((_, cut) => keys.slice(from, keys.length - cut).join('.')),
    );
  }

  static parse(dotted: Bytes): FieldPath {
    return new FieldPath(dotted.split('.'));
  }

  /** Undefined if the field is missing. `from` is how many of the keys have led to this record. */
  in(record: FieldRecord, from = 0): FieldValue | undefined {
    const spellings = this.spellings[from] as readonly string[];
    const whole = memberOf(record, spellings[0] as string);
    if (whole !== undefined) return whole;
    for (let cut = 1; cut < spellings.length; cut++) {
      const inner = memberOf(record, spellings[cut] as string);
      const value = isRecord(inner) ? this.in(inner, this.keys.length - cut) : undefined;
      if (value !== undefined) return value;
    }
    return undefined;
  }

  /** As `in`, but a list on the way leads to the field in each of its members. */
  allIn(owner: FieldValue | undefined, found: FieldValue[] = [], from = 0, depth = 0): FieldValue[] {
    if (typeof owner !== 'object' || owner === null || depth >= DEEPEST_FIELD) return found;
    if (isList(owner)) {
      for (const member of owner) this.allIn(member, found, from, depth + 1);
      return found;
    }
    const spellings = this.spellings[from] as readonly string[];
    const before = found.length;
    const whole = memberOf(owner, spellings[0] as string);
    if (whole !== undefined) found.push(whole);
    for (let cut = 1; cut < spellings.length && found.length === before; cut++) {
      this.allIn(memberOf(owner, spellings[cut] as string), found, this.keys.length - cut, depth + 1);
    }
    return found;
  }

  /** Whether the field is there, if only as the start of a key with dots. */
  isIn(record: FieldRecord, from = 0): boolean {
    const [whole = '', ...shorter] = this.spellings[from] as readonly string[];
    if (Object.hasOwn(record, whole) || Object.keys(record).some((key) => key.startsWith(`${whole}.`))) return true;
    return shorter.some((key, index) => {
      const inner = memberOf(record, key);
      return isRecord(inner) && this.isIn(inner, this.keys.length - index - 1);
    });
  }
}
