import { SecantError } from '../base/errors.js';
import { type Bytes, bytes, EMPTY, toBytes } from '../base/text.js';
import { type Block, placeIn, type RuleField } from './blocks.js';
import { type Diagnostic, excerpt, messageBytes, RuleFault, suggestion } from './diagnostic.js';
import { PerlError, PerlExit } from './perl.js';
import { RegexSyntaxError } from './regex/index.js';

/** Ends the reading of a rule. Its diagnostic has been reported. */
export class RuleRejected extends Error {}

function faultOf(error: unknown): RuleFault {
  if (error instanceof RuleFault) return error;
  if (error instanceof PerlError) return new RuleFault('bad-perl', messageBytes(error));
  if (error instanceof RegexSyntaxError) {
    return new RuleFault(
      'bad-regex',
      bytes`faulty regular expression at character ${error.offset + 1}: ${messageBytes(error)}`,
    );
  }
  return new RuleFault('bad-value', messageBytes(error));
}

/** The fields of one rule. Whatever goes wrong while one is read is reported at its line. */
export class RuleFields {
  readonly all = new Map<string, RuleField>();

  constructor(
    readonly block: Block,
    private readonly file: string,
    private readonly diagnostics: Diagnostic[],
    /** The whole file, for the line and column of a fault within a value. */
    private readonly text?: Bytes,
  ) {
    const merged = block.filter(({ keyword }) => keyword === 'type').length > 1;
    for (const field of block) {
      const { keyword } = field;
      if (keyword === 'rem' || keyword === 'label') continue;
      const earlier = this.all.get(keyword);
      this.all.set(keyword, field);
      if (!earlier || (merged && keyword !== 'type')) continue;
      const replaces = bytes`${keyword} replaces the one on line ${earlier.line}`;
      if (merged) {
        const message = bytes`this rule is merged with the one on line ${earlier.line}, whose fields it replaces`;
        this.warn(field, 'merged-rules', message, bytes`put a blank line between two rules`);
      } else if (keyword.startsWith('action')) {
        this.warn(
          field,
          'repeated-action',
          replaces,
          bytes`write ${keyword}= once, and put a semicolon between the actions`,
        );
      } else this.warn(field, 'repeated-keyword', replaces, bytes`give each keyword once`);
    }
  }

  get first(): RuleField {
    const [field = this.block[0]] = this.all.values();
    return field ?? { keyword: EMPTY, value: EMPTY, line: 0 };
  }

  /** Other fields, whose faults are reported in the same place. */
  withBlock(block: Block): RuleFields {
    return new RuleFields(block, this.file, this.diagnostics);
  }

  warn(field: RuleField, code: string, message: Bytes, help?: Bytes): void {
    this.report('warning', field, new RuleFault(code, message, help));
  }

  reject(field: RuleField, fault: RuleFault): never {
    this.report('error', field, fault);
    throw new RuleRejected();
  }

  allowOnly(keywords: readonly string[], type: string): void {
    for (const field of this.all.values()) {
      if (keywords.includes(field.keyword)) continue;
      const message = bytes`${toBytes(type)} rules have no keyword '${excerpt(field.keyword)}'`;
      this.reject(field, new RuleFault('unknown-keyword', message, suggestion(field.keyword, keywords.map(toBytes))));
    }
  }

  optional<T>(keyword: string, read: (value: Bytes, field: RuleField) => T): T | undefined {
    const field = this.all.get(keyword);
    if (!field) return undefined;
    try {
      return read(field.value, field);
    } catch (error) {
      if (error instanceof RuleRejected || error instanceof SecantError || error instanceof PerlExit) throw error;
      return this.reject(field, faultOf(error));
    }
  }

  required<T>(keyword: string, read: (value: Bytes, field: RuleField) => T): T {
    if (this.all.has(keyword)) return this.optional(keyword, read) as T;
    const help = bytes`a blank line or a comment ends a rule; check that none stands inside this one`;
    return this.reject(
      this.first,
      new RuleFault('missing-keyword', bytes`the rule has no '${toBytes(keyword)}'`, help),
    );
  }

  /** The text after each `rem=NAME:`. */
  remarks(name: string): RuleField[] {
    return this.block
      .filter(({ keyword, value }) => keyword === 'rem' && value.startsWith(`${name}:`))
      .map(({ line, value }) => ({
        line,
        keyword: bytes`rem=${toBytes(name)}:`,
        value: value.slice(name.length + 1).replace(/^[ \t]+/, ''),
      }));
  }

  /** The last of them. */
  remark(name: string): RuleField | undefined {
    return this.remarks(name).at(-1);
  }

  report(severity: Diagnostic['severity'], field: RuleField, { code, message, help, offset }: RuleFault): void {
    const source = bytes`${field.keyword}${field.keyword.endsWith(':') ? bytes` ` : bytes`=`}${field.value}`;
    const isPlaced = offset !== undefined && this.text !== undefined && !field.keyword.endsWith(':');
    const place = isPlaced ? placeIn(this.text.split('\n'), field, offset) : { line: field.line, source };
    this.diagnostics.push({ severity, code, file: this.file, ...place, message, help });
  }
}

export function wholeNumber(least: number): (value: Bytes, field: RuleField) => number {
  return (value, { keyword }) => {
    if (/^\d+$/.test(value) && Number(value) >= least) return Math.min(Number(value), Number.MAX_SAFE_INTEGER);
    throw new RuleFault('bad-number', bytes`${keyword} must be a whole number, ${least} or more`);
  };
}

export function yesOrNo(value: Bytes, { keyword }: RuleField): boolean {
  if (/^(?:yes|no)$/i.test(value)) return value.toLowerCase() === 'yes';
  throw new RuleFault('bad-value', bytes`${keyword} must be Yes or No`);
}
