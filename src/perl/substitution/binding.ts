import { asBytes, type Bytes, bytes, EMPTY, fromBytes } from '../../base/text.js';
import { PerlError } from '../../rules/perl.js';
import { FIRST_PLACEHOLDER, type Guard, type Placement } from './scan.js';

/** lib/Purity.pm knows this prefix. */
const VARIABLE = '_secant_';
const PLACEHOLDERS = /[^\x00-\xff]/g;
const LONGEST_ARITHMETIC = 200;
const MOST_SHELL_WORDS = 1000;

/** Text that reads back from its number unchanged, so that a variable is as good as the literal. */
const PLAIN_INTEGER = /^(?:0|[1-9]\d{0,14})$/;
const PLAIN_FRACTION = /^(?:0|[1-9]\d{0,6})\.\d{0,6}[1-9]$/;
const LITERAL = String.raw`(?:0x[\da-fA-F]+|0b[01]+|(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)`;
const OPERAND = `[-+( ]*${LITERAL}[) ]*`;
const ARITHMETIC = new RegExp(String.raw`^${OPERAND}(?:(?:\*\*|[-+*/%])${OPERAND})*$`);
const SHELL_SAFE = /^[\w.,:/@=+-]*$/;
const PERLS_OWN = /^(?:ENV|INC|SIG|ARGV|ARGVOUT|ISA|STDIN|STDOUT|STDERR)$/;

/** Numbers joined by arithmetic operators. It holds no name, so it can compute but not call, read or assign. */
function isArithmetic(text: Bytes): boolean {
  if (text.length > LONGEST_ARITHMETIC || !ARITHMETIC.test(text)) return false;
  let depth = 0;
  for (const char of text) {
    if (char === '(') depth++;
    else if (char === ')' && --depth < 0) return false;
  }
  return depth === 0;
}

const ALLOWED: Readonly<Record<Guard, { accepts(value: Bytes): boolean; role: string }>> = {
  code: { accepts: (value) => value === '' || isArithmetic(value), role: 'Perl code' },
  command: { accepts: (value) => SHELL_SAFE.test(value), role: 'part of a shell command' },
  path: {
    accepts: (value) => /^[\w.,:/@=+\x80-\xff-]*$/.test(value) && !/(?:^|\/)\.\.(?:\/|$)/.test(value),
    role: 'a file name that Perl interprets',
  },
};

function refusal(value: Bytes, role: string): PerlError {
  const shown = JSON.stringify(fromBytes(value.slice(0, 60)));
  return new PerlError(`the value ${shown} would become ${role}; pass it to a function with lcall instead`);
}

function escapeAll(text: string): string {
  return text.replace(/\W/gu, (char) => `\\x{${char.codePointAt(0)?.toString(16)}}`);
}

export function literalOf(value: Bytes): string {
  return `"${escapeAll(value)}"`;
}

/** Gives each placement of one run its source text, and collects the values that this text refers to. */
export class Binding {
  readonly passed: Bytes[] = [];
  readonly exported: [string, Bytes][] = [];
  private numbers = '';

  constructor(private readonly values: readonly Bytes[]) {}

  preamble(list: string): string {
    if (this.passed.length === 0) return '';
    return `my (${this.passed.map((_, index) => `$${VARIABLE}${index}`).join(',')}) = (${list}); ${this.numbers}(); `;
  }

  fill(placement: Placement): string {
    const filled = placement.text.replace(PLACEHOLDERS, (placeholder) => {
      const value = this.values[placeholder.charCodeAt(0) - FIRST_PLACEHOLDER] ?? EMPTY;
      if (placement.guard && !ALLOWED[placement.guard].accepts(value))
        throw refusal(value, ALLOWED[placement.guard].role);
      return value;
    });
    const text = asBytes(filled);
    switch (placement.place) {
      case 'term':
        return this.term(text, placement);
      case 'variable':
      case 'stringVariable':
        return this.variableName(text, placement);
      case 'function':
      case 'method':
        // The rule has named a family of its own functions: no built-in has an underscore after a letter.
        if (/^(?:\w+::)*[a-zA-Z]\w*_/.test(placement.text) && /^(?:\w|::)+$/.test(text)) return text;
        throw refusal(text, 'the name of a function');
      case 'string':
        return this.pass(text);
      case 'regex':
        return this.pass(text.replace(/[^\w\x80-\uffff]/g, '\\$&'));
      case 'escaped':
        return escapeAll(text);
      case 'word':
        if (/^[\w .,:]*$/.test(text)) return text;
        throw refusal(text, 'part of the code');
      default:
        return this.pass(SHELL_SAFE.test(text) ? text : this.shellReference(text, placement));
    }
  }

  private pass(value: Bytes): string {
    return `\${${VARIABLE}${this.passed.push(value) - 1}}`;
  }

  private term(text: Bytes, placement: Placement): string {
    const isPlain = PLAIN_INTEGER.test(text) || PLAIN_FRACTION.test(text);
    if (!isPlain && (text === '' || isArithmetic(text))) return text;
    // A dot between two values is a decimal point only if they make a number.
    if (!isPlain && placement.text.includes('.')) {
      const parts = placement.text.split('.');
      return parts.map((part) => this.fill({ ...placement, text: part })).join(' . ');
    }
    const variable = `$${VARIABLE}${this.passed.push(text) - 1}`;
    if (isPlain) this.numbers += `${variable} += 0; `;
    // As a block, it cannot be taken for a file handle or a function, or join the text around it.
    return `do{${variable}}`;
  }

  private variableName(name: Bytes, placement: Placement): string {
    if (/^[a-zA-Z]\w*$/.test(name) && !PERLS_OWN.test(name)) return name;
    const prefix = /^(?:\w|::)*/.exec(placement.text)?.[0] ?? '';
    if (!/\w$/.test(prefix)) throw refusal(name, 'the name of a variable');
    if (/^\w*$/.test(name.slice(prefix.length)) && !PERLS_OWN.test(name)) return name;
    // Package separators would let the name leave the family that the rule chose.
    return `{${this.pass(asBytes(prefix + name.slice(prefix.length).replace(/::|'/g, '\x1c')))}}`;
  }

  /** The shell expands a variable without parsing what it holds. Unquoted text still splits into words. */
  private shellReference(text: Bytes, placement: Placement): Bytes {
    const reference = (value: Bytes) => {
      const name = `SECANT_VALUE_${this.exported.length}`;
      this.exported.push([name, value]);
      return asBytes(`\${${name}}`);
    };
    if (placement.place === 'shellDouble') return reference(text);
    if (placement.place === 'shellSingle') return bytes`'"${reference(text)}"'`;
    if (text.split(/[ \t\n]+/).length > MOST_SHELL_WORDS) throw refusal(text, 'too many words of a shell command');
    return text.replace(/[ \t\n]+/g, ' ').replace(/[^ ]+/g, (word) => bytes`"${reference(word)}"`);
  }
}
