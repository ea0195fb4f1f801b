import { createRequire } from 'node:module';

/** avro-js's cursor over a buffer. It reads past the end without complaint. */
export interface Tap {
  readonly buf: Buffer;
  pos: number;
  readLong(): number;
}

export interface AvroType {
  /** Internal, which is one reason why the version is pinned. The other is that 1.12.2 cannot be loaded. */
  _read(tap: Tap): unknown;
  decode(buffer: Buffer, position: number): { value: unknown; offset: number };
  toBuffer(value: unknown): Buffer;
}

type Kind<Extra = object> = abstract new () => AvroType & Extra;

interface Library {
  /** Takes a string with a slash in it for a path, so it is only ever given objects. */
  parse(schema: object): AvroType;
  readonly types: {
    readonly ArrayType: Kind<{ getItemsType(): AvroType }>;
    readonly MapType: Kind<{ getValuesType(): AvroType }>;
    readonly UnionType: Kind<{ getTypes(): AvroType[] }>;
    readonly RecordType: Kind<{ getFields(): { getType(): AvroType }[] }>;
    readonly BytesType: Kind;
    readonly FixedType: Kind;
    readonly FloatType: Kind;
    readonly IntType: Kind;
    readonly LongType: Kind;
    readonly StringType: Kind;
  };
}

const load = () => createRequire(import.meta.url)('avro-js') as Library;

/** The part of avro-js that Secant uses; it ships no types. It is loaded on first use. */
export const avro: Library = {
  parse: (schema) => load().parse(schema),
  get types() {
    return load().types;
  },
};

let int: AvroType | undefined;

/** Reads an `int` on its own. The value is NaN if the buffer ends first. */
export function readVarint(buffer: Buffer, position: number): { readonly value: number; readonly offset: number } {
  int ??= avro.parse({ type: 'int' });
  const { value, offset } = position < buffer.length ? int.decode(buffer, position) : { value: undefined, offset: -1 };
  return { value: Number(value), offset };
}
