import { type Bytes, bytes, matchBytes } from '../base/text.js';
import { splitWords, trim } from './blocks.js';
import { excerpt, RuleFault } from './diagnostic.js';
import type { Expression, PerlCall } from './model.js';
import { outline, parameter, splitOutside, unmask } from './parentheses.js';
import type { Perl } from './perl.js';
import type { Template } from './template.js';

export interface ExpressionReader {
  readonly maxNesting: number;
  template(text: Bytes): Template;
  perl(): Perl;
  warn(code: string, message: Bytes, help: Bytes): void;
}

export function checkNesting(depth: number, most: number): void {
  if (depth > most)
    throw new RuleFault('too-deep', bytes`nested more than ${most} deep`, bytes`flatten it, or raise --max-nesting`);
}

/** Reads `parameters -> code` or `parameters :> code`; gives undefined if there is no arrow. */
export function readPerlCall(text: Bytes, reader: Pick<ExpressionReader, 'template' | 'perl'>): PerlCall | undefined {
  const at = outline(text).search(/[-:]>/);
  if (at < 0) return undefined;
  const source = parameter(text.slice(at + 2));
  return {
    parameters: splitWords(parameter(text.slice(0, at))).map((word) => reader.template(word)),
    byEntry: text[at] === ':',
    code: reader.perl().compile(source),
    source,
  };
}

function readName(text: Bytes, reader: ExpressionReader): Template {
  if (/[ \t-\r]|(?<!\\)\(/.test(text)) {
    const help = bytes`join names with && or ||; a name holds no spaces or parentheses`;
    throw new RuleFault('bad-context', bytes`'${excerpt(text)}' is not one name`, help);
  }
  return reader.template(unmask(text));
}

function readOperand(text: Bytes, reader: ExpressionReader, depth: number): Expression {
  checkNesting(depth, reader.maxNesting);
  if (text === '') throw new RuleFault('bad-context', bytes`an operand is missing from the context expression`);
  if (text.startsWith('!')) return { kind: 'not', operand: readOperand(trim(text.slice(1)), reader, depth + 1) };
  if (/^\(_*\)$/.test(outline(text))) return readExpression(text.slice(1, -1), reader, depth + 1);
  if (text.startsWith('=') && text.length > 1)
    return { kind: 'program', code: reader.template(parameter(text.slice(1))) };
  const call = readPerlCall(text, reader);
  if (call) return { kind: 'call', call };
  const [, entry] = matchBytes(text, /^varset[ \t]+(.+)$/s);
  if (entry !== undefined) return { kind: 'varset', name: readName(parameter(entry), reader) };
  return { kind: 'context', name: readName(text, reader) };
}

export function readExpression(text: Bytes, reader: ExpressionReader, depth = 0): Expression {
  const join = (kind: 'and' | 'or', operands: Expression[]): Expression =>
    operands.length === 1 && operands[0] ? operands[0] : { kind, operands };
  const choices = splitOutside(text, '||').map((choice) => splitOutside(choice, '&&'));
  if (choices.slice(1).some((terms) => terms.length > 1)) {
    reader.warn(
      'mixed-operators',
      bytes`&& after || binds tighter here, which SEC evaluates differently`,
      bytes`add parentheses to say which you mean`,
    );
  }
  const readTerms = (terms: Bytes[]) => terms.map((term) => readOperand(trim(term), reader, depth));
  return join(
    'or',
    choices.map((terms) => join('and', readTerms(terms))),
  );
}
