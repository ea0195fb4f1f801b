import { isUtf8 } from 'node:buffer';

/** Text as SEC sees it: one character for each byte. UTF-8 is decoded only at the edges. */
export type Bytes = ByteString & string;

declare const brand: unique symbol;

/** A plain string does not pass for bytes: it must go through `toBytes`. What is cut from bytes is bytes. */
interface ByteString {
  readonly [brand]: true;
  at(index: number): Bytes | undefined;
  charAt(index: number): Bytes;
  slice(start?: number, end?: number): Bytes;
  split(separator: string | RegExp, limit?: number): Bytes[];
  repeat(count: number): Bytes;
  /** A replacement given as a string must be ASCII. */
  replace(search: string | RegExp, replacement: string | ((match: Bytes, ...groups: Bytes[]) => Bytes)): Bytes;
  replaceAll(search: string | RegExp, replacement: string): Bytes;
}

/** For text that is bytes by the way it was made, such as a match in bytes or a join of them. It converts nothing. */
export function asBytes(text: string): Bytes {
  return text as Bytes;
}

export const EMPTY = asBytes('');

/** Bytes from a literal. Its own text must be ASCII, and the compiler lets only bytes and numbers into its holes. */
export function bytes(texts: TemplateStringsArray, ...holes: readonly (Bytes | number)[]): Bytes {
  let text = texts[0] as string;
  for (let at = 0; at < holes.length; at++) text += `${holes[at]}${texts[at + 1]}`;
  return asBytes(text);
}

export function joinBytes(pieces: readonly Bytes[], separator = ''): Bytes {
  return asBytes(pieces.join(separator));
}

/** `text.match`, whose results are bytes too. They are none if the pattern does not match. */
export function matchBytes(text: Bytes, pattern: RegExp): readonly Bytes[] {
  return (text.match(pattern) ?? []) as Bytes[];
}

export function readBytes(buffer: Buffer, start?: number, end?: number): Bytes {
  return asBytes(buffer.toString('latin1', start, end));
}

/** A piece of a command, path or program. A string is the rule's own text; a `value` came from a log and is never syntax. */
export type Fragment =
  | Bytes
  | {
      readonly value: Bytes;
      /** So many of its first bytes are a folder that the rule has named. None of them is special to a shell. */
      readonly folder?: number;
    };

/** For paths and commands: the same text, with the folders that the rule has named as its own. */
export function withOwnFolders(fragments: readonly Fragment[]): Fragment[] {
  return fragments.flatMap((part) => {
    if (typeof part === 'string' || !part.folder) return [part];
    const { value, folder } = part;
    return folder < value.length ? [value.slice(0, folder), { value: value.slice(folder) }] : [value];
  });
}

export function textOf(fragments: readonly Fragment[]): Bytes {
  let text = '';
  for (const fragment of fragments) text += typeof fragment === 'string' ? fragment : fragment.value;
  return asBytes(text);
}

export const NOT_ASCII = /[^\x00-\x7f]/;
/** A character that is no byte. Only Perl code can make one. */
export const WIDE = /[^\x00-\xff]/;

export function toBytes(text: string): Bytes {
  return NOT_ASCII.test(text) ? readBytes(Buffer.from(text, 'utf8')) : asBytes(text);
}

/** Decodes UTF-8. Bytes that are not UTF-8 are read as Latin-1, so that they stay legible. */
export function fromBytes(bytes: Bytes): string {
  if (!NOT_ASCII.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return isUtf8(buffer) ? buffer.toString('utf8') : bytes;
}

/** A copy that does not keep its parent alive: V8 makes a substring a view of the whole block that was read. */
export function detach<Text extends string>(text: Text): Text {
  return text.length < 13 ? text : (` ${text}`.slice(1) as Text);
}
