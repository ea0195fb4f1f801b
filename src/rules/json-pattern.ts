import { type Bytes, bytes, EMPTY, matchBytes } from '../base/text.js';
import { fieldText } from '../events/field-value.js';
import { Fields } from '../events/fields.js';
import { trim } from './blocks.js';
import { excerpt, RuleFault } from './diagnostic.js';
import type { PatternType } from './pattern.js';
import { compileRegex } from './regex/index.js';

const TEST = /^([A-Za-z_][\w!]*?)(?:[ \t]*(!?)([=~])[ \t]*(.*))?$/s;

// Rules in a row usually ask about the same line, so the last one stays parsed.
let lastText: Bytes | undefined;
let lastFields: Fields | undefined;

function parse(text: Bytes): Fields | undefined {
  const start = text.indexOf('{');
  return start < 0 ? undefined : Fields.parse(text.slice(start));
}

function compileTest(text: Bytes, timeoutSeconds: number): (fields: Fields) => boolean {
  const [, name, not, operator, wanted = EMPTY] = matchBytes(text, TEST);
  if (name === undefined) {
    const help = bytes`write field, field=text, field!=text, field~regex or field!~regex, joined by &&; or * for any object`;
    throw new RuleFault('bad-pattern', bytes`'${excerpt(text)}' is no test of a JSON field`, help);
  }
  const regex = operator === '~' ? compileRegex(wanted, { timeoutSeconds }) : undefined;
  const parts = name.split('!');
  return (fields) => {
    const value = fieldText(fields.variable(parts));
    const holds = value !== undefined && (!operator || (regex ? regex.test(value) : value === wanted));
    return not ? !holds : holds;
  };
}

/** Matches a line that ends in a JSON object whose fields pass the pattern's tests. */
export const json: PatternType = {
  name: 'JSON',
  setsVariables: true,
  negatable: true,
  compile(pattern, { regexTimeout }) {
    const anyObject = /^(?:\*|\.\*?|true)$/i.test(pattern);
    const tests = anyObject ? [] : pattern.split('&&').map((test) => compileTest(trim(test), regexTimeout));
    return {
      literals: [bytes`{`],
      match(text) {
        if (text !== lastText) {
          lastFields = parse(text);
          lastText = text;
        }
        const fields = lastFields;
        return fields && tests.every((test) => test(fields)) ? fields : null;
      },
    };
  },
};
