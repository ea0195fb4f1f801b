// Applies the modifiers of `field|modifier|modifier` to a value, from left to right.
import { excerpt } from '../diagnostic.js';
import { base64Offsets, CHARSETS, isDash, spellingsOf, withAnyDash } from './encodings.js';
import { oneOf, SigmaFault } from './fault.js';
import { type Piece, type Placeholder, type TextValue, TIME_PARTS, type TimePart, type Value } from './model.js';
import { parsePieces, STAR, tidy } from './pieces.js';
import type { YamlScalar } from './yaml-node.js';

const RELATIONS = ['contains', 'startswith', 'endswith'] as const;
const OPERATORS = ['lt', 'lte', 'gt', 'gte'] as const;
const ENCODINGS = ['base64', 'base64offset'];
const REGEX_FLAGS = new Map(Object.entries({ i: 'i', ignorecase: 'i', m: 'm', multiline: 'm', s: 's', dotall: 's' }));
const TEXT_MODIFIERS = [...RELATIONS, ...ENCODINGS, ...CHARSETS.keys(), 'windash', 'cased', 'expand'];
const MODIFIERS = [
  ...TEXT_MODIFIERS,
  ...['all', 'neq', 're', 'cidr', 'fieldref', 'exists'],
  ...OPERATORS,
  ...TIME_PARTS,
  ...REGEX_FLAGS.keys(),
];
/** Each `base64offset` makes three texts of one. */
const MOST_MODIFIERS = 6;
/** Each makes five times as many texts to encode. */
const MOST_ENCODED_DASHES = 4;
/** YAML 1.1, which pySigma reads, has more words for these. */
const TRUTHS = /^(?:(true|yes|on)|false|no|off)$/i;

const isAmong = <Word extends string>(words: readonly Word[], word: string | undefined): word is Word =>
  words.includes(word as Word);
const textValue = (pieces: readonly Piece[], cased = false): TextValue => ({ kind: 'text', pieces, cased });

/** A value with no modifiers. */
export function plainValue({ value, text }: YamlScalar): Value {
  if (value === null) return { kind: 'null' };
  if (typeof value === 'number') return { kind: 'number', value, text };
  return typeof value === 'boolean' ? { kind: 'boolean', value } : textValue(parsePieces(value));
}

/** `%name%` is a placeholder, and `\%` a percent sign. `parse` reads the text between. */
function withPlaceholders<Part>(text: string, parse: (text: string) => Part[]): (Part | string | Placeholder)[] {
  return text.split(/(\\[\\*?%]|%[^%\\*?]+%)/).flatMap((part, at): (Part | string | Placeholder)[] => {
    if (at % 2 === 1 && part[0] === '%') return [{ placeholder: part.slice(1, -1) }];
    return part === '\\%' ? ['%'] : parse(part);
  });
}

/** The modifiers of one item, less `all` and `neq`, which are about its list. All that it throws is SigmaFault. */
export class Modifiers {
  constructor(
    private readonly names: readonly string[],
    private readonly line: number,
  ) {
    if (names.length > MOST_MODIFIERS)
      throw this.fault(`there are more than ${MOST_MODIFIERS} modifiers`, 'remove some');
    for (const name of names) {
      if (MODIFIERS.includes(name)) continue;
      throw this.fault(`there is no modifier '${excerpt(name)}'`, oneOf(name, MODIFIERS));
    }
  }

  apply(scalar: YamlScalar): Value {
    const { names } = this;
    if (names.length === 0) return plainValue(scalar);
    if (scalar.value === null) {
      throw this.fault(`the modifier ${names[0]} has no value`, 'give it one, or test for null with no modifier');
    }
    if (names.includes('expand')) this.checkEscapes(scalar.text);
    if (names.includes('re')) return this.regex(scalar.text);
    if (names.includes('fieldref')) return this.fieldReference(scalar.text);
    if (names.includes('exists')) return this.exists(scalar.text);
    if (names.includes('cidr')) {
      this.allowOnly('cidr', []);
      return { kind: 'cidr', network: scalar.text };
    }
    const comparing = names.find((name) => isAmong(OPERATORS, name) || isAmong(TIME_PARTS, name));
    return comparing ? this.comparison(comparing, scalar) : this.text(scalar.text);
  }

  private fault(message: string, help: string): SigmaFault {
    return new SigmaFault('sigma-modifier', this.line, message, help);
  }

  /** In `Users\%name%` the specification sees no placeholder, and pySigma sees one. */
  private checkEscapes(text: string): void {
    const [, name] = /\\%([^%\\*?]+)%/.exec(text.replace(/\\[\\*?]|(\\%)|%[^%\\*?]+%/g, '$1')) ?? [];
    if (name === undefined) return;
    const help = `write \\\\%${excerpt(name)}% for a backslash and a placeholder, or \\% for each percent sign`;
    throw this.fault(`it is not clear whether \\%${excerpt(name)}% is a placeholder`, help);
  }

  /** Of each group, one may stand beside `main`. */
  private allowOnly(main: string, groups: readonly (readonly string[])[]): void {
    const left = [[main], ...groups];
    for (const name of this.names) {
      const group = left.findIndex((each) => each.includes(name));
      if (group < 0) throw this.fault(`the modifier ${name} does not fit in ${this.names.join('|')}`, `remove ${name}`);
      left.splice(group, 1);
    }
  }

  private regex(source: string): Value {
    const { names } = this;
    this.allowOnly('re', [['i', 'ignorecase'], ['m', 'multiline'], ['s', 'dotall'], ['expand'], RELATIONS]);
    let pieces = names.includes('expand') ? withPlaceholders(source, (text) => [text]) : [source];
    if (names.includes('startswith')) pieces = ['\\A(?:', ...pieces, ')'];
    if (names.includes('endswith')) pieces = ['(?:', ...pieces, ')\\z'];
    const flags = names.flatMap((name) => REGEX_FLAGS.get(name) ?? []).sort();
    return { kind: 'regex', pieces: tidy(pieces), flags: flags.join('') };
  }

  private fieldReference(text: string): Value {
    this.allowOnly('fieldref', [RELATIONS, ['cased']]);
    const [field, ...more] = parsePieces(text);
    if (typeof field !== 'string' || more.length > 0) {
      throw this.fault(`'${excerpt(text)}' is not the name of a field`, 'fieldref takes a name with no wildcards');
    }
    const relation = RELATIONS.find((name) => this.names.includes(name)) ?? 'equals';
    return { kind: 'fieldref', field, relation, cased: this.names.includes('cased') };
  }

  private exists(text: string): Value {
    this.allowOnly('exists', []);
    const truth = TRUTHS.exec(text);
    if (!truth) throw this.fault(`exists cannot be '${excerpt(text)}'`, 'write true or false');
    return { kind: 'exists', present: truth[1] !== undefined };
  }

  private comparison(main: string, { value, text }: YamlScalar): Value {
    const { names } = this;
    this.allowOnly(main, [isAmong(OPERATORS, main) ? TIME_PARTS : OPERATORS]);
    if (typeof value !== 'number' && !/^[-+]?\d{1,40}(?:\.\d+)?$/.test(text)) {
      throw this.fault(`${main} needs a number, and '${excerpt(text)}' is none`, 'write a number, with no unit');
    }
    const operator = OPERATORS.find((name) => names.includes(name)) ?? 'eq';
    const part = names.find((name): name is TimePart => isAmong(TIME_PARTS, name));
    return { kind: 'compare', operator, value: Number(value), ...(part && { part }) };
  }

  private text(text: string): Value {
    const { names } = this;
    let variants = [names.includes('expand') ? tidy(withPlaceholders(text, parsePieces)) : parsePieces(text)];
    for (const [at, name] of names.entries()) {
      if (isAmong(RELATIONS, name)) {
        const [before, after] = [name === 'startswith' ? '' : STAR, name === 'endswith' ? '' : STAR];
        variants = variants.map((pieces) => tidy([before, ...pieces, after]));
      } else if (name === 'windash') variants = variants.map(withAnyDash);
      else if (ENCODINGS.includes(name)) variants = variants.flatMap((pieces) => this.encode(pieces, at));
      else if (REGEX_FLAGS.has(name)) throw this.fault(`the modifier ${name} is only for re`, `write re|${name}`);
      else if (CHARSETS.has(name) && !isAmong(ENCODINGS, names[at + 1])) {
        throw this.fault(`${name} must be followed by a base64 modifier`, `write ${name}|base64offset|contains`);
      }
    }
    const values = variants.map((pieces) => textValue(pieces, names.includes('cased')));
    return values.length > 1 || names.includes('windash') ? { kind: 'variants', values } : (values[0] as TextValue);
  }

  private encode(pieces: readonly Piece[], at: number): Piece[][] {
    const name = this.names[at] as string;
    if (pieces.some((piece) => typeof piece !== 'string' && !isDash(piece))) {
      const help = `put contains after ${name}, and write \\* or \\? for the character itself`;
      throw this.fault(`${name} cannot encode a wildcard or a placeholder`, help);
    }
    if (pieces.filter(isDash).length > MOST_ENCODED_DASHES) {
      const message = `windash before ${name} takes at most ${MOST_ENCODED_DASHES} flags in a value`;
      throw this.fault(message, 'split the value, and add the modifier all');
    }
    const charset = CHARSETS.get(this.names[at - 1] ?? '') ?? ((text: string) => Buffer.from(text));
    return spellingsOf(pieces)
      .map(charset)
      .flatMap((data) => (name === 'base64' ? [data.toString('base64')] : base64Offsets(data)))
      .map((encoded) => tidy([encoded]));
  }
}
