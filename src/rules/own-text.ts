// Text that passes through Perl or a pattern counts as log text. These find what of it the rule itself has written.
import { type Bytes, bytes, EMPTY, matchBytes } from '../base/text.js';

const ESCAPES: Readonly<Record<string, Bytes>> = { n: bytes`\n`, r: bytes`\r`, t: bytes`\t` };
const STRING_BODY = { '"': /^(?:[^"\\$@]|\\[\Wnrt])*$/, "'": /^(?:[^'\\]|\\.)*$/s };

/** If Perl code is one quoted string and no more, gives its content. Parts that are not text stay in their places. */
export function stringContent<Hole extends object>(code: readonly (Bytes | Hole)[]): (Bytes | Hole)[] | undefined {
  const [first] = code;
  const quote = typeof first === 'string' ? /^\s*(["'])/.exec(first) : null;
  if (!quote) return undefined;
  const mark = quote[1] as '"' | "'";
  const parts = [(first as Bytes).slice(quote[0].length), ...code.slice(1)];
  const last = parts.pop();
  const end = typeof last === 'string' ? last.search(new RegExp(`${mark}[\\s;]*$`)) : -1;
  if (end < 0) return undefined;
  parts.push((last as Bytes).slice(0, end));
  if (parts.some((part) => typeof part === 'string' && !STRING_BODY[mark].test(part))) return undefined;
  const unescaped = (text: Bytes) =>
    mark === '"'
      ? text.replace(/\\(.)/gs, (_, char: Bytes) => ESCAPES[char] ?? char)
      : text.replace(/\\([\\'])/g, '$1');
  return parts.map((part) => (typeof part === 'string' ? unescaped(part) : part)).filter((part) => part !== '');
}

/** How the strings of Perl code begin, for those that begin with an absolute folder. */
export function foldersInPerl(code: Bytes): readonly Bytes[] {
  return matchBytes(code, /(?<=["']|\bqq?[{(])\/[\w.-]+\/[\w./-]*/g);
}

/** The absolute folders that the groups of a regular expression begin with. */
export function foldersInPattern(pattern: Bytes): Bytes[] {
  const found = matchBytes(pattern, /(?<=\((?:\?P?<\w+>)?)\\?\/(?:(?:[\w-]|\\?\.)+\\?\/)+/g);
  return found.map((folder) => folder.replaceAll('\\', ''));
}

/** The start of a path, as far as it means nothing to a shell. */
export function plainStart(path: Bytes): Bytes {
  return matchBytes(path, /^[\w./-]*/)[0] ?? EMPTY;
}

/** The length of the longest of these folders that the path begins with, or 0. */
export function folderLength(path: Bytes, folders: readonly Bytes[]): number {
  return folders.reduce((most, folder) => (path.startsWith(folder) ? Math.max(most, folder.length) : most), 0);
}
