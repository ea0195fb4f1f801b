// The transformations that change values, and leave an item's field and shape.
import { excerpt } from '../../../diagnostic.js';
import type { Value } from '../../model.js';
import { plainValue } from '../../modifiers.js';
import { parsePieces } from '../../pieces.js';
import { asMap, itemsOf } from '../../yaml-node.js';
import { LONGEST_TEXT, tooLarge } from '../draft.js';
import { asScalar, pipelineFault } from '../parameters.js';
import { plainText, textValue } from '../plain-text.js';
import { onValues, type Transformations } from '../transformation.js';
import { readReplaceString } from './replace-string.js';

const TYPES = ['str', 'num'] as const;
const CASES = {
  lower: (text: string) => text.toLowerCase(),
  upper: (text: string) => text.toUpperCase(),
  snake_case: (text: string) => text.replace(/(?<!^)(?=[A-Z])/g, '_').toLowerCase(),
};

function numberOf(text: string, line: number): Value {
  const value = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i.test(text) ? Number(text) : Number.NaN;
  if (!Number.isFinite(value)) throw pipelineFault(line, `'${excerpt(text)}' is not a number`);
  return { kind: 'number', value, text };
}

export const VALUES: Transformations = {
  replace_string: onValues(readReplaceString),

  map_string: onValues((parameters) => {
    const { entries } = asMap(parameters.required('mapping'), 'mapping');
    const mapping = new Map(
      Array.from(entries, ([text, node]) => [text, itemsOf(node).map((item) => asScalar(item, 'a mapped value'))]),
    );
    return (value) => {
      if (value.kind !== 'text') return undefined;
      return mapping
        .get(plainText(value.pieces))
        ?.map((mapped) =>
          mapped.value === null ? plainValue(mapped) : textValue(parsePieces(mapped.text), value.cased),
        );
    };
  }),

  set_value: onValues((parameters) => {
    const scalar = parameters.scalar('value');
    const type = parameters.optional('force_type') && parameters.choice('force_type', TYPES);
    if (type && scalar.value === null) throw pipelineFault(scalar.line, 'force_type needs a text or a number');
    const forced = type && (type === 'num' ? numberOf(scalar.text, scalar.line) : textValue(parsePieces(scalar.text)));
    const value = forced ?? plainValue(scalar);
    return () => value;
  }),

  convert_type: onValues((parameters) =>
    parameters.choice('target_type', TYPES) === 'str'
      ? (value) => (value.kind === 'number' ? textValue([value.text]) : undefined)
      : (value, line) => (value.kind === 'text' ? numberOf(plainText(value.pieces), line) : undefined),
  ),

  case: onValues((parameters) => {
    const change = CASES[parameters.choice('method', ['lower', 'upper', 'snake_case'], 'lower')];
    return (value, line) => {
      if (value.kind !== 'text') return undefined;
      const pieces = value.pieces.map((piece) => (typeof piece === 'string' ? change(piece) : piece));
      if (plainText(pieces).length > Math.max(LONGEST_TEXT, plainText(value.pieces).length)) throw tooLarge(line);
      return { ...value, pieces };
    };
  }),

  // It is for query languages that can ignore case only in a regex. What the value matches is all that counts here.
  regex: onValues((parameters) => {
    const methods = ['plain', 'ignore_case_flag', 'ignore_case_brackets'] as const;
    const cased = parameters.choice('method', methods, 'ignore_case_brackets') === 'plain';
    return (value) => (value.kind === 'text' ? { ...value, cased } : undefined);
  }),
};
