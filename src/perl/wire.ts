import { asBytes, type Bytes, EMPTY, WIDE } from '../base/text.js';
import type { NamedValues } from '../events/match-variables.js';
import type { PerlArgument } from '../rules/perl.js';
import type { Program } from './substitution/template.js';

/**
 * A message is fields joined by NUL, so that both sides take it apart with one native split. A field that starts with
 * \x01 is special: alone it is undef; then `b` starts escaped bytes, and `w` escaped UTF-8. lib/Wire.pm is the twin.
 */
export type Field = string;

const UNDEF = '\x01';
const SPECIAL = /[^\x02-\xff]/;

/** Takes any string, since Perl code can make characters that are no bytes. */
export function toField(text: string | undefined): Field {
  if (text === undefined) return UNDEF;
  if (!SPECIAL.test(text)) return text;
  const wide = WIDE.test(text);
  const bytes = wide ? Buffer.from(text, 'utf8').toString('latin1') : text;
  return `\x01${wide ? 'w' : 'b'}${bytes.replaceAll('\x01', '\x011').replaceAll('\x00', '\x010')}`;
}

export function fromField(field: Field | undefined): Bytes | undefined {
  if (field === undefined || field === UNDEF) return undefined;
  if (field.charCodeAt(0) !== 1) return asBytes(field);
  const bytes = field.slice(2).replaceAll('\x010', '\x00').replaceAll('\x011', '\x01');
  return asBytes(field[1] === 'w' ? Buffer.from(bytes, 'latin1').toString('utf8') : bytes);
}

/** Appends the arguments after one field that gives their shape, which is empty when all are scalars. */
export function pushArguments(fields: Field[], args: readonly PerlArgument[]): Field[] {
  const shapeAt = fields.push('') - 1;
  const shapes: string[] = [];
  for (const arg of args) {
    if (typeof arg !== 'object') {
      shapes.push('s1');
      fields.push(toField(arg));
    } else if (arg instanceof Map) {
      // Perl must see one hash when a cache entry is passed twice.
      const first = args.indexOf(arg);
      if (first < shapes.length) {
        shapes.push(`=${first}`);
        continue;
      }
      shapes.push(`h${arg.size * 2}`);
      for (const [name, value] of arg) fields.push(toField(name), toField(value));
    } else {
      shapes.push(`${typeof arg[0] === 'number' ? 'n' : 'a'}${arg.length}`);
      for (const item of arg) fields.push(toField(String(item)));
    }
  }
  if (shapes.some((shape) => shape !== 's1')) fields[shapeAt] = shapes.join(',');
  return fields;
}

export function pushProgram(fields: Field[], { reusable, source, exported, values }: Program): Field[] {
  fields.push(reusable ? '1' : '', toField(source), String(exported.length));
  for (const [name, value] of exported) fields.push(name, toField(value));
  for (const value of values) fields.push(toField(value));
  return fields;
}

/** Reads a message from front to back. */
export class Reader {
  constructor(
    private readonly fields: readonly Field[],
    private at = 0,
  ) {}

  get done(): boolean {
    return this.at >= this.fields.length;
  }

  text(): Bytes | undefined {
    return fromField(this.fields[this.at++]);
  }

  word(): Bytes {
    return this.text() ?? EMPTY;
  }

  number(): number {
    return Number(this.fields[this.at++]);
  }

  /** A count, then that many names and values. */
  hash(into: NamedValues = new Map()): NamedValues {
    for (let left = this.number(); left > 0; left--) into.set(this.word(), this.text());
    return into;
  }

  /** What a PerlFunc pattern returned. */
  captures(): (Bytes | undefined)[] | NamedValues | null {
    const kind = this.word();
    if (kind === 'h') return this.hash();
    if (kind !== 'l') return null;
    const list: (Bytes | undefined)[] = [undefined];
    for (let left = this.number(); left > 0; left--) list.push(this.text());
    return list;
  }
}
