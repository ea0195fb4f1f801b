import { type FieldRecord, type FieldValue, isRecord } from './field-value.js';

/** `a.b`, `a!b` and `a-b` are all `a_b_`. That merges keys which differ, so a selection keeps more than it must, never less. */
const looseName = (name: string): string => `${name}_`.replace(/[^A-Za-z0-9]+/g, '_').replace(/^_/, '');

/** The fields that rules read. Only these go with an event to another partition. */
export class FieldSelection {
  private readonly wanted: ReadonlySet<string> | undefined;
  /** What the wanted names start with. */
  private readonly above = new Set(['']);

  /** Each name is a path with dots or a match variable's. With `all`, it is not known which fields are read. */
  constructor(names: readonly string[] | 'all') {
    this.wanted = names === 'all' ? undefined : new Set(names.map(looseName));
    for (const name of this.wanted ?? []) for (const start of startsOf(name)) this.above.add(start);
  }

  from(record: FieldRecord, prefix = ''): FieldRecord {
    const { wanted } = this;
    if (!wanted || wanted.has('')) return record;
    const kept: [string, FieldValue | undefined][] = [];
    for (const key of Object.keys(record)) {
      const name = prefix + looseName(key);
      const value = record[key];
      if (startsOf(name).some((start) => wanted.has(start))) kept.push([key, value]);
      else if (this.above.has(name))
        kept.push([key, isRecord(value) && name !== prefix ? this.from(value, name) : value]);
    }
    return Object.fromEntries(kept);
  }
}

function startsOf(name: string): string[] {
  const starts: string[] = [];
  for (let end = name.indexOf('_'); end >= 0; end = name.indexOf('_', end + 1)) starts.push(name.slice(0, end + 1));
  return starts;
}
