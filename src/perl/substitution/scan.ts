/**
 * Finds where in Perl code each value stands. Only perl can parse Perl, so safety does not rest on this scanner:
 * log text reaches the code in variables, and a wrong guess gives a wrong result or a syntax error, but runs nothing.
 *
 * The code's own text is bytes, so the character 256 + n is the placeholder of value number n.
 */
export const FIRST_PLACEHOLDER = 256;
const PLACEHOLDER = /[^\x00-\xff]/;

export type Place =
  | 'term'
  | 'variable'
  | 'function'
  | 'method'
  | 'string'
  | 'stringVariable'
  | 'regex'
  | 'escaped'
  | 'word'
  | 'shell'
  | 'shellSingle'
  | 'shellDouble';

/** Perl itself reads the enclosing string again: as code, as a command, or as a file name that may be a command. */
export type Guard = 'code' | 'command' | 'path';

/** `text` holds one placeholder, or a whole word with placeholders in it. */
export interface Placement {
  readonly place: Place;
  readonly text: string;
  readonly guard: Guard | undefined;
}

/** Source text, or a place for values. Code is a plain string, not bytes, until its placeholders are filled. */
export type Piece = string | Placement;

type Quoting = 'string' | 'regex' | 'shell';

const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}', '<': '>' };
const GUARDS = new Map<string, Guard>([
  ['eval', 'code'],
  ['evalbytes', 'code'],
  ['system', 'command'],
  ['exec', 'command'],
  ['readpipe', 'command'],
  ['open', 'path'],
  ['glob', 'path'],
  ['require', 'path'],
  ['do', 'path'],
]);
/** The start of arguments whose third is a shell command. */
const OPENS_PIPE = /[^,;]*,\s*['"](?:-\||\|-)[^,]*,(?!\s*(['"])[\w./-]+\1\s*,)/y;
const RUNS_SHELL = /[\s(]*['"][\w/]*sh['"]\s*,\s*['"]-c['"]/y;
const QUOTE_WORD = /^(?:q[qwrx]?|m|s|tr|y)$/;
/** After these a slash divides. After any other word it starts a pattern. */
const TERM_WORD = /^(?:time|times|wantarray|shift|pop|[A-Z\d_]+|\d.*)$/;
const NAME = /(?:[\w\u0100-\uffff]|::)+/y;
const NUMBER = /[\d\u0100-\uffff][\w\u0100-\uffff]*(?:\.[\d\u0100-\uffff][\w\u0100-\uffff]*)*/y;

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? '';
}

/** The index of the delimiter that closes the one at `open`, or the end of the text. */
function closerOf(text: string, open: number): number {
  const opener = text.charAt(open);
  const closer = CLOSERS[opener] ?? opener;
  for (let at = open + 1, depth = 1; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === closer && --depth === 0) return at;
    else if (text[at] === opener && opener !== closer) depth++;
  }
  return text.length;
}

function placeEach(body: string, place: Place, guard: Guard | undefined): Piece[] {
  return body.split(/\\?([^\x00-\xff])/).map((text, index) => (index % 2 ? { place, text, guard } : text));
}

/** Follows a shell's quotes through the literal text of a command. */
function shellPlace(before: string): Place {
  const unclosed = before.replace(/\\\\.|\\?"(?:[^"])*"|'[^']*'/gs, '').match(/['"]/)?.[0];
  return unclosed === "'" ? 'shellSingle' : unclosed === '"' ? 'shellDouble' : 'shell';
}

/** The body of a string, pattern or command in which Perl expands variables. */
function scanInterpolated(body: string, delimiter: string, quoting: Quoting, guard: Guard | undefined): Piece[] {
  const pieces: Piece[] = [];
  let quotesMeta = false;
  let at = 0;
  const nestedCode = (open: number) => {
    const close = closerOf(body, open);
    const inner = body.slice(open + 1, close);
    const code = PLACEHOLDER.test(inner) ? scanCode(inner.replaceAll(`\\${delimiter}`, delimiter), guard) : undefined;
    const protect = (piece: Piece) =>
      typeof piece === 'string' && !CLOSERS[delimiter] ? piece.replaceAll(delimiter, `\\${delimiter}`) : piece;
    pieces.push(body.slice(at, open + 1), ...(code?.map(protect) ?? [inner]), body.charAt(close));
    at = close + 1;
  };
  while (at < body.length) {
    const char = body.charAt(at);
    const next = body.charAt(at + 1);
    if (PLACEHOLDER.test(char)) {
      const literal = quoting === 'string' || quotesMeta;
      const place = literal ? 'string' : quoting === 'regex' ? 'regex' : shellPlace(body.slice(0, at));
      pieces.push({ place, text: char, guard: quoting === 'shell' ? undefined : guard });
      at++;
    } else if (char === '\\') {
      if (next === 'Q' || next === 'E') quotesMeta = next === 'Q';
      if (PLACEHOLDER.test(next)) at++;
      else {
        pieces.push(char + next);
        at += 2;
      }
    } else if (char === '@' && PLACEHOLDER.test(next)) {
      pieces.push('\\@');
      at++;
    } else if ((char === '$' || char === '@') && (next === '{' || matchAt(NAME, body, at + 1))) {
      const name = matchAt(NAME, body, at + 1);
      if (!name) nestedCode(at + 1);
      else {
        pieces.push(char, PLACEHOLDER.test(name) ? { place: 'stringVariable', text: name, guard } : name);
        at += 1 + name.length;
      }
      const subscript = quoting === 'regex' ? /->[[{]|\{/y : /(?:->)?[[{]/y;
      for (let open = matchAt(subscript, body, at); open; open = matchAt(subscript, body, at)) {
        nestedCode(at + open.length - 1);
      }
    } else {
      pieces.push(char);
      at++;
    }
  }
  return pieces;
}

/** A string that expands nothing, rewritten as one that expands only the values. */
function scanLiteral(body: string, delimiter: string, quoting: Quoting, guard: Guard | undefined): Piece[] {
  const special = ['\\', delimiter, CLOSERS[delimiter]];
  const text = body.replace(/\\(.)/gs, (pair, char: string) => (special.includes(char) ? char : pair));
  const pieces = [...text].map((char, at): Piece => {
    if (!PLACEHOLDER.test(char))
      return /[\w ]/.test(char) ? char : `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`;
    return quoting === 'shell'
      ? { place: shellPlace(text.slice(0, at)), text: char, guard: undefined }
      : { place: 'string', text: char, guard };
  });
  return [' qq(', ...pieces, ')'];
}

class CodeScanner {
  readonly pieces: Piece[] = [];
  /** Set when a variable is run as code or a command: any value may have been put in it. */
  indirect: Guard | undefined;
  private at = 0;
  private expectsTerm = true;
  private depth = 0;
  /** Calls whose argument Perl reads again. Each lasts until its commas are used up, or its statement ends. */
  private guards: { readonly guard: Guard; readonly depth: number; commas: number }[] = [];

  constructor(
    private readonly code: string,
    private readonly outerGuard: Guard | undefined,
  ) {
    while (this.at < code.length) this.step();
  }

  private get guard(): Guard | undefined {
    return this.outerGuard ?? this.guards[0]?.guard;
  }

  private peek(pattern: RegExp, offset = 0): string {
    return matchAt(pattern, this.code, this.at + offset);
  }

  private take(text: string, expectsTerm: boolean, place?: Place): void {
    this.pieces.push(place && PLACEHOLDER.test(text) ? { place, text, guard: this.guard } : text);
    this.at += text.length;
    this.expectsTerm = expectsTerm;
  }

  private step(): void {
    const char = this.code.charAt(this.at);
    const sigil = this.peek(this.expectsTerm ? /\$#?|[@%*]|&(?!&)/y : /\$#?|@/y);
    if (char === '#') this.at += this.peek(/.*/y).length;
    else if (/[ \t\r\n]/.test(char)) this.take(char, this.expectsTerm);
    else if (sigil) this.variable(sigil);
    else if (char === '"' || char === "'" || char === '`') this.quote({ '"': 'qq', "'": 'q', '`': 'qx' }[char], '');
    else if (char === '/' && this.expectsTerm) this.quote('m', '');
    else if (char === '<' && this.expectsTerm && this.peek(/<[^<>]*>/y)) this.quote('glob', '');
    else if (this.peek(NAME)) this.word(this.peek(NUMBER) || this.peek(NAME));
    else this.operator(this.peek(/->|=>|&&|\/\/|\+\+|--|<<|-[a-zA-Z](?![\w\u0100-\uffff])|./sy));
  }

  private variable(sigil: string): void {
    this.take(sigil, true);
    if (this.guards[0]?.commas === 1) this.noteVariable(this.guard);
    const name = this.peek(NAME);
    if (name) this.take(name, false, sigil === '&' || sigil === '*' ? 'method' : 'variable');
    else if (sigil === '$' && this.peek(/[^\s{$]|\$(?![\w{$\u0100-\uffff])/y)) this.take(this.peek(/./y), false);
  }

  private word(word: string): void {
    const before = this.code.slice(0, this.at).trimEnd();
    const isMethod = before.endsWith('->') || /\b(?:sub|use|no|package|goto|sort)$/.test(before);
    const isKey = this.peek(/\s*=>/y, word.length) || (before.endsWith('{') && this.peek(/\s*\}/y, word.length));
    if (!this.expectsTerm && !isMethod && /^x[^\x00-\xff]/.test(word)) {
      this.take('x', true);
      this.pieces.push(' ');
    } else if (PLACEHOLDER.test(word)) {
      this.take(word, false, isMethod ? 'method' : this.peek(/\s*\(/y, word.length) ? 'function' : 'term');
    } else if (isKey || before.endsWith('->')) this.take(word, false);
    else if (QUOTE_WORD.test(word)) this.quote(word, word + this.peek(/\s*/y, word.length));
    else {
      this.take(word, !TERM_WORD.test(word));
      const guard = GUARDS.get(word.replace(/^CORE::/, ''));
      if (!guard || this.peek(/\s*\{/y)) return;
      const depth = this.depth + (this.peek(/\s*\(/y) ? 1 : 0);
      if (this.peek(word === 'open' ? OPENS_PIPE : RUNS_SHELL))
        this.guards.push({ guard: 'command', depth, commas: 3 });
      else this.guards.push({ guard, depth, commas: word === 'open' ? 2 : 1 });
    }
  }

  private noteVariable(guard: Guard | undefined): void {
    if (guard === 'code' || guard === 'command') this.indirect ??= guard;
  }

  private operator(text: string): void {
    const closes = ')]}'.includes(text);
    if ('([{'.includes(text)) this.depth++;
    else if (closes) this.depth--;
    if (closes || text === ';' || text === ',') {
      for (const open of this.guards) if (open.depth === this.depth && !closes) open.commas -= text === ';' ? 2 : 1;
      this.guards = this.guards.filter((open) => open.depth <= this.depth && open.commas > 0);
    }
    this.take(text, text === '++' || text === '--' ? this.expectsTerm : !closes);
  }

  private quote(kind: string, prefix: string): void {
    const { code } = this;
    const start = this.at;
    const open = start + prefix.length;
    const close = closerOf(code, open);
    const delimiter = code.charAt(open);
    const paired = kind === 's' || kind === 'tr' || kind === 'y';
    const open2 = paired && CLOSERS[delimiter] ? close + 1 + matchAt(/\s*/y, code, close + 1).length : close;
    const end = paired ? closerOf(code, open2) : close;
    const flags = paired || kind === 'm' || kind === 'qr' ? matchAt(/[a-z]*/y, code, end + 1) : '';
    this.at = end + 1 + flags.length;
    this.expectsTerm = false;

    const whole = code.slice(start, this.at);
    if (/(?<!\\)[$@][\w{]/.test(whole) && kind !== 'q') this.noteVariable(kind === 'qx' ? 'command' : this.guard);
    if (!PLACEHOLDER.test(whole)) this.pieces.push(whole);
    else if (end >= code.length || PLACEHOLDER.test(delimiter))
      this.pieces.push(...placeEach(whole, 'string', this.guard));
    else if (kind === 'q' || kind === 'qw' || (kind === 'qx' && delimiter === "'")) {
      const quoting = kind === 'qx' || (kind === 'q' && this.guard === 'command') ? 'shell' : 'string';
      const literal = scanLiteral(code.slice(open + 1, close), delimiter, quoting, this.guard);
      if (kind === 'q') this.pieces.push(...literal);
      else this.pieces.push(kind === 'qw' ? '(split q( ),' : ' readpipe(', ...literal, ')');
    } else {
      this.pieces.push(prefix + delimiter, ...this.body(kind, code.slice(open + 1, close), delimiter));
      if (paired) {
        const replacement = this.replacement(kind, code.slice(open2 + 1, end), code.charAt(open2), flags);
        this.pieces.push(code.slice(close, open2 + 1), ...replacement);
      }
      this.pieces.push(code.slice(end, this.at));
    }
  }

  private body(kind: string, body: string, delimiter: string): Piece[] {
    const { guard } = this;
    if (kind === 'glob') return scanInterpolated(body, delimiter, 'string', guard ?? 'path');
    if (kind === 'qx') return scanInterpolated(body, delimiter, 'shell', guard);
    if (kind === 'qq') return scanInterpolated(body, delimiter, guard === 'command' ? 'shell' : 'string', guard);
    if (kind === 'tr' || kind === 'y') return placeEach(body, delimiter === "'" ? 'word' : 'escaped', guard);
    return delimiter === "'" ? placeEach(body, 'escaped', guard) : scanInterpolated(body, delimiter, 'regex', guard);
  }

  private replacement(kind: string, body: string, delimiter: string, flags: string): Piece[] {
    if (kind !== 's') return this.body(kind, body, delimiter);
    if (flags.includes('e')) return scanCode(body, /e.*e/.test(flags) ? 'code' : this.guard);
    if (delimiter === "'") return placeEach(body, 'word', this.guard);
    return scanInterpolated(body, delimiter, 'string', this.guard);
  }
}

export function scanCode(code: string, guard?: Guard): Piece[] {
  const { pieces, indirect } = new CodeScanner(code, guard);
  return pieces.map((piece) =>
    typeof piece === 'string' || piece.place.startsWith('shell') ? piece : { ...piece, guard: piece.guard ?? indirect },
  );
}
