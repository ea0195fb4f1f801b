import { RegexSyntaxError } from '../errors.js';

export interface Flags {
  readonly ignoreCase: boolean;
  readonly multiline: boolean;
  readonly dotAll: boolean;
  /** 2 is `xx`, which also ignores blanks in classes. */
  readonly extended: 0 | 1 | 2;
  readonly noCapture: boolean;
  /** Perl's character set modifier. On bytes, `d` and `l` know only ASCII, and `u` reads them as Latin-1. */
  readonly charset: 'd' | 'l' | 'u' | 'a' | 'aa';
}

const IGNORED_SPACE = /[\t-\r \x85]+/y;

/** The place in a pattern, and the flags in force there. */
export class Cursor {
  at = 0;
  flags: Flags;
  /** Set by `\p`, `\N{...}` and code points above 255, which put the whole pattern under Unicode rules. */
  needsUnicode = false;

  constructor(
    readonly source: string,
    readonly defaults: Flags,
  ) {
    this.flags = defaults;
  }

  get done(): boolean {
    return this.at >= this.source.length;
  }

  /** Whether `(?i)` also pairs the letters above 127. */
  get foldsLatin1(): boolean {
    return this.flags.ignoreCase && this.flags.charset !== 'd' && this.flags.charset !== 'l';
  }

  peek(ahead = 0): string {
    return this.source.charAt(this.at + ahead);
  }

  next(): string {
    return this.source.charAt(this.at++);
  }

  eat(text: string): boolean {
    if (!this.source.startsWith(text, this.at)) return false;
    this.at += text.length;
    return true;
  }

  /** `sticky` must have the `y` flag. */
  look(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.at;
    return sticky.exec(this.source);
  }

  read(sticky: RegExp): RegExpExecArray | null {
    const match = this.look(sticky);
    if (match) this.at += match[0].length;
    return match;
  }

  /** The text up to `closer`, which is taken too. */
  until(closer: string, what: string, start: number): string {
    const end = this.source.indexOf(closer, this.at);
    if (end < 0) this.fail(`${what} has no closing ${closer}`, start);
    const text = this.source.slice(this.at, end);
    this.at = end + 1;
    return text;
  }

  /** Passes comments, and white space under `(?x)`. */
  skipIgnored(): void {
    for (;;) {
      const start = this.at;
      if (this.peek() === '(' && this.eat('(?#')) this.until(')', 'the comment', start);
      else if (this.flags.extended === 0) return;
      else if (this.eat('#')) this.at = this.source.indexOf('\n', this.at) + 1 || this.source.length;
      else if (!this.read(IGNORED_SPACE)) return;
    }
  }

  fail(message: string, offset = this.at): never {
    throw new RegexSyntaxError(message, Math.min(offset, this.source.length));
  }
}
