/**
 * Rewrites a shell command so that each log value in it becomes a reference to a variable.
 *
 * The command comes as text in which one private-use character stands for each value. Since a value
 * is never part of the text that the shell parses, a misread quote here can at worst split or join
 * words. The exceptions, where a shell parses the result of an expansion, are handled by name.
 */
import { SecantError } from '../../base/errors.js';
import { asBytes, type Bytes, EMPTY } from '../../base/text.js';
import { confine } from '../path.js';
import { findScript } from './reparsing.js';
import { quote, type Values } from './values.js';

interface Word {
  /** As it goes to the shell. */
  code: string;
  /** With the quotes taken off, and a character standing for each value and expansion. */
  plain: string;
}

const WORD_END = ' \t\n;&|()<>';
const NUMBER = /^\s*[-+]?\d+\s*$/;
const HARMLESS = /^[\w.,:/@+ -]*$/;

function refuse(where: string): never {
  throw new SecantError('output', `a log value ${where} cannot be passed safely`);
}

class Lexer {
  private at = 0;
  private readonly documents: Word[] = [];

  constructor(
    private readonly text: string,
    private readonly values: Values,
    private readonly variables: Bytes[],
  ) {}

  /** Reads to the end, or to the parenthesis that closes a substitution. */
  commands(nested = false): string {
    let code = '';
    let words: Word[] = [];
    let parts: (Word | string)[] = [];
    let depth = 0;
    let cases = 0;
    const finish = () => {
      this.guardScript(words);
      for (const part of parts) code += typeof part === 'string' ? part : part.code;
      words = [];
      parts = [];
    };
    for (let char = this.peek(); char !== ''; char = this.peek()) {
      if (char === ' ' || char === '\t') parts.push(this.next());
      else if (char === '#') parts.push(this.take(/[^\n]*/y).replace(/[^\x00-\xff]/g, ''));
      else if (char === '<' || char === '>') parts.push(this.redirection());
      else if (this.text.startsWith('((', this.at) && this.text.includes('))', this.at) && this.looksArithmetic()) {
        parts.push(this.arithmetic('(', ')'));
      } else if (WORD_END.includes(char)) {
        if (char === ')' && nested && depth === 0 && cases === 0) break;
        if (char === '(') depth++;
        if (char === ')' && depth > 0) depth--;
        finish();
        code += this.next();
        if (char === '\n') for (const end of this.documents.splice(0)) code += this.document(end);
      } else {
        const word = this.word(WORD_END);
        if (words.length === 0 && word.code === 'case') cases++;
        if (word.code === 'esac' && cases > 0) cases--;
        parts.push(word);
        if (!(/^\d$/.test(word.code) && /[<>]/.test(this.peek()))) words.push(word);
      }
    }
    finish();
    return code;
  }

  private peek(): string {
    return this.text.charAt(this.at);
  }

  private next(): string {
    return this.text.charAt(this.at++);
  }

  private take(pattern: RegExp): string {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0] ?? '';
    this.at += found.length;
    return found;
  }

  /** Tells bash's `(( n > 1 ))` from two subshells, where the inner one closes on its own. */
  private looksArithmetic(): boolean {
    let depth = 0;
    for (let at = this.at + 1; at < this.text.length; at++) {
      if (this.text[at] === '(') depth++;
      if (this.text[at] === ')' && --depth === 0) return this.text[at + 1] === ')';
    }
    return false;
  }

  private reference(value: Bytes): string {
    return `\${_secant${this.variables.push(value)}}`;
  }

  /** Only the white space is left unquoted, so the shell splits there, where it would, and never globs. */
  private splitting(value: Bytes): string {
    if (value === '') return this.reference(EMPTY);
    return value.replace(/([ \t\n]+)|[^ \t\n]+/g, (run: string, blank: string | undefined) =>
      blank ? this.reference(asBytes(run)) : `"${this.reference(asBytes(run))}"`,
    );
  }

  private word(ends: string): Word {
    const word = { code: '', plain: '' };
    for (let char = this.peek(); char !== '' && !ends.includes(char); char = this.peek()) {
      if (char === "'") this.singleQuoted(word);
      else if (char === '"') {
        word.code += this.next();
        this.expanding(word, '"');
        word.code += this.next();
      } else if (!this.special(word, false)) {
        this.at++;
        word.code += char;
        word.plain += char;
      }
    }
    return word;
  }

  private singleQuoted(word: Word): void {
    const quoted = this.take(/'[^']*'?/y);
    word.plain += quoted.replaceAll("'", '');
    word.code += this.values.replace(quoted, (value) => `'"${this.reference(value)}"'`);
  }

  /** The inside of double quotes, or of a here-document. */
  private expanding(word: Word, end: string): void {
    for (let char = this.peek(); char !== '' && char !== end; char = this.peek()) {
      if (this.special(word, true)) continue;
      this.at++;
      word.code += char;
      word.plain += char;
    }
  }

  /** Reads a value, an escape or an expansion, if one starts here. */
  private special(word: Word, quoted: boolean): boolean {
    const char = this.peek();
    const following = this.values.get(this.text.charAt(this.at + 1));
    let value = this.values.get(char);
    if ((char === '$' || char === '\\') && following !== undefined) {
      // Left in the code, the character would act on the reference that follows it.
      value = char === '\\' && !quoted ? following : asBytes(char + following);
      this.at++;
    }
    if (value !== undefined) {
      this.at++;
      word.code += quoted ? this.reference(value) : this.splitting(value);
      word.plain += this.values.add(value);
    } else if (char === '\\') {
      const escaped = this.take(/\\.?/sy);
      word.code += escaped;
      if (escaped !== '\\\n') word.plain += quoted && !/^\\[$`"\\]/.test(escaped) ? escaped : escaped.slice(1);
    } else if (char === '`' || char === '$') {
      const code = char === '`' ? this.backticks(quoted) : this.dollar(quoted);
      word.code += code;
      word.plain += code === '$' ? code : this.values.addExpansion(code);
    } else return false;
    return true;
  }

  private dollar(quoted: boolean): string {
    this.at++;
    if (this.text.startsWith('((', this.at)) return `$${this.arithmetic('(', ')')}`;
    if (this.peek() === '[') return `$${this.arithmetic('[', ']')}`;
    if (this.peek() === '(') return `$${this.next()}${this.commands(true)}${this.next()}`;
    if (this.peek() !== '{') return `$${this.take(/[A-Za-z_]\w*|[\d@*#?$!-]/y)}`;
    const head = this.take(/\{(?:\w+|[@*])(?::?[-=?+]|##?|%%?|\/\/?)/y);
    if (head === '') return `$${this.arithmetic('{', '}')}`;
    if (!quoted) return `$${head}${this.word('}').code}${this.next()}`;
    const rest = { code: '', plain: '' };
    const before = this.variables.length;
    this.expanding(rest, '}');
    // Even inside double quotes, the text after # or % is a pattern.
    const code = /[#%/]$/.test(head)
      ? rest.code.replace(/\$\{_secant(\d+)\}/g, (found, number) => (Number(number) > before ? `"${found}"` : found))
      : rest.code;
    return `$${head}${code}${this.next()}`;
  }

  /** A shell evaluates what a variable holds here, so only a number may pass. */
  private arithmetic(open: string, close: string): string {
    const start = this.at;
    let depth = 0;
    do {
      const char = this.next();
      if (char === open) depth++;
      if (char === close) depth--;
    } while (depth > 0 && this.peek() !== '');
    const code = this.text.slice(start, this.at);
    return this.values.replace(code, (value, at) =>
      NUMBER.test(value) && !/[$A-Za-z_{]/.test(code.charAt(at - 1))
        ? value.trim()
        : refuse('that is not a whole number, in arithmetic or in the name of a variable,'),
    );
  }

  private backticks(quoted: boolean): string {
    const source = this.take(/`(?:\\.|[^`\\])*`?/sy);
    if (!this.values.within(source)) return source;
    const body = source.slice(1).replace(/\\(.)|`$/gs, (found, char = '') => {
      return char === '' || '$`\\'.includes(char) || (quoted && char === '"') ? char : found;
    });
    const code = new Lexer(body, this.values, this.variables).commands();
    return `\`${code.replace(quoted ? /[`\\"]/g : /[`\\]/g, '\\$&')}\``;
  }

  private redirection(): string {
    const operator = this.take(/(?:<<<|<<-?|[<>][>&|]?)[ \t]*/y);
    const word = this.word(WORD_END);
    if (operator.startsWith('<<<')) return operator + word.code;
    if (operator.startsWith('<<')) {
      if (this.values.within(word.plain)) refuse('as the end of a here-document');
      this.documents.push(word);
      return operator + word.code;
    }
    const path = this.values.fragments(word.plain);
    if (confine(path) !== path) refuse('that leads a redirection out of its folder');
    // bash expands the word after >& a second time.
    if (operator.includes('&') && !this.values.every(word.plain, HARMLESS)) refuse('after >& or <&');
    return operator + word.code;
  }

  private document(end: Word): string {
    let code = '';
    while (this.peek() !== '') {
      const line = this.take(/[^\n]*\n?/y);
      if (line.replace(/^\t+|\n$/g, '') === end.plain) return code + line;
      if (end.code === end.plain) {
        const word = { code: '', plain: '' };
        new Lexer(line, this.values, this.variables).expanding(word, '');
        code += word.code;
      } else {
        const filled = this.values.replace(line, (value) => (value.includes('\n') ? refuse('of many lines') : value));
        if (filled.trim() === end.plain) refuse('that ends a here-document');
        code += filled;
      }
    }
    return code;
  }

  private guardScript(words: readonly Word[]): void {
    const plain = words.map((word) => word.plain);
    const guarded = guardScript(plain, this.values);
    if (!guarded) return;
    words.slice(guarded.from, guarded.to).forEach((word, index) => {
      word.code = index === 0 ? this.values.expand(quote(guarded.script), (code) => `'"${code}"'`) : '';
    });
  }
}

/**
 * If a command hands some of its words to another shell, as `sh -c`, `eval` and `ssh` do, gives a
 * safe script to put in their place.
 */
export function guardScript(
  words: readonly string[],
  values: Values,
): { from: number; to: number; script: string } | undefined {
  const found = findScript(words);
  if (!found) return undefined;
  const { from, to } = found;
  const options = words.slice(found.program + 1, from);
  if (options.some((word) => values.within(word) && /^-|\s/.test(values.replace(word, (value) => value)))) {
    refuse(`that would be an option of ${words[found.program]}`);
  }
  const script = words.slice(from, to).join(' ');
  if (!values.within(script)) return undefined;
  // A remote shell may be no POSIX shell at all, so plain words go to it as they are.
  const filled = values.replace(script, (value) => value);
  const plain = found.remote && values.every(script, HARMLESS) && !/^\s*-|[$\\`<>]|\(\(/.test(filled);
  return { from, to, script: plain ? filled : safeScript(script, values) };
}

/** A script that does what `text` says, and starts by putting its values into variables. */
export function safeScript(text: string, values: Values): string {
  // bash runs commands in an array subscript wherever it takes a word for a number or a name.
  if (/\[\[|\b(?:let|declare|typeset)\s/.test(text) && !values.every(text, /^[^[]*(?:\[[^$`]*)?$/)) {
    refuse('that looks like an array subscript');
  }
  const variables: Bytes[] = [];
  const code = new Lexer(text, values, variables).commands();
  if (variables.length === 0) return code;
  return `${variables.map((value, index) => `_secant${index + 1}=${quote(value)}`).join(' ')}; ${code}`;
}
