import { SecantError } from '../../base/errors.js';
import { asBytes, type Bytes, EMPTY, type Fragment, withOwnFolders } from '../../base/text.js';

const FIRST_VALUE = 0x1000;
const FIRST_EXPANSION = 0x8000;
const MOST = 0x5000;
const VALUE = /[\u1000-\u7fff]/g;
const EXPANSION = /[\u8000-\ud7ff]/g;

export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Lets one character above the byte range stand for a log value, or for an expansion of an outer shell. */
export class Values {
  private readonly values: Bytes[] = [];
  private readonly expansions: string[] = [];

  /** No program can be given a zero byte, so those are left out. */
  mark(fragments: readonly Fragment[]): string {
    return withOwnFolders(fragments)
      .map((part) => (typeof part === 'string' ? part : this.add(part.value.replaceAll('\0', ''))))
      .join('')
      .replaceAll('\0', '');
  }

  add(value: Bytes): string {
    return standIn(FIRST_VALUE, this.values.push(value) - 1);
  }

  addExpansion(code: string): string {
    return standIn(FIRST_EXPANSION, this.expansions.push(code) - 1);
  }

  get(char: string): Bytes | undefined {
    return this.values[char.charCodeAt(0) - FIRST_VALUE];
  }

  within(text: string): boolean {
    return text.search(VALUE) >= 0;
  }

  every(text: string, pattern: RegExp): boolean {
    return (text.match(VALUE) ?? []).every((char) => pattern.test(this.get(char) ?? ''));
  }

  replace(text: string, write: (value: Bytes, at: number) => string): string {
    return text.replace(VALUE, (char, at: number) => write(this.get(char) ?? EMPTY, at));
  }

  expand(text: string, write: (code: string) => string): string {
    return text.replace(EXPANSION, (char) => write(this.expansions[char.charCodeAt(0) - FIRST_EXPANSION] ?? ''));
  }

  fragments(text: string): Fragment[] {
    return text
      .split(/([\u1000-\u7fff])/)
      .map((part, index) => (index % 2 ? { value: this.get(part) ?? EMPTY } : asBytes(part)));
  }
}

function standIn(first: number, index: number): string {
  if (index >= MOST) throw new SecantError('output', 'the command has too many variables');
  return String.fromCharCode(first + index);
}
