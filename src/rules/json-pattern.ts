import { type Bytes, bytes, EMPTY, matchBytes } from '../base/text.js';
import { DEEPEST_FIELD, type FieldValue, fieldText, isList, isRecord } from '../events/field-value.js';
import type { Fields } from '../events/fields.js';
import { fieldsOfJson } from '../events/journal-fields.js';
import { parseJson } from '../events/json.js';
import { findVariable, type VariableName } from '../events/match-variables.js';
import { noteUnparsedJson } from '../events/unparsed-json.js';
import { trim } from './blocks.js';
import { doubtOfTest, faultOfTest } from './json-mistakes.js';
import type { PatternType } from './pattern.js';
import { compileRegex } from './regex/index.js';
import { scoreOf } from './regex/literals.js';

const TEST = /^([A-Za-z_][\w!]*?)(?:[ \t]*(!?)([=~])[ \t]*(.*))?$/s;
const ANY_OBJECT = /^(?:\*|\.\*?|true)$/i;

interface FieldTest {
  readonly name: string;
  readonly negated: boolean;
  /** Before it is negated. */
  holds(fields: Fields): boolean;
  /** If it holds, some text among the fields contains one of these. */
  readonly literals: readonly Bytes[] | undefined;
}

// Rules in a row usually ask about the same line, so the last one stays parsed.
let lastText: Bytes | undefined;
let lastFields: Fields | undefined;

function objectIn(text: Bytes): Fields | undefined {
  if (text === lastText) return lastFields;
  const start = text.indexOf('{');
  const json = text.slice(start);
  const value = start < 0 ? undefined : parseJson(json);
  lastText = text;
  lastFields = isRecord(value) ? fieldsOfJson(value, json) : undefined;
  return lastFields;
}

/** Whether a value that the name leads to passes. A list on the way, or at the end, stands for each of its items. */
function somePasses(
  value: FieldValue | undefined,
  name: VariableName,
  from: number,
  passes: (value: FieldValue) => boolean,
  depth = 0,
): boolean {
  const found = findVariable(value, name, from);
  if (found !== undefined && found !== null && passes(found)) return true;
  if (depth >= DEEPEST_FIELD) return false;
  for (let end = from; end <= name.length; end++) {
    const list = end === name.length ? found : findVariable(value, name.slice(0, end), from);
    if (!isList(list) || /^\d+$/.test(name[end] ?? '')) continue;
    return list.some((item) => somePasses(item, name, end, passes, depth + 1));
  }
  return false;
}

/** Container runtimes keep the newline of each line, which a pattern cannot spell after `=`. */
function withOrWithoutNewline(fits: (text: Bytes) => boolean): (value: FieldValue) => boolean {
  return (value) => {
    const text = fieldText(value);
    return text !== undefined && (fits(text) || (text.endsWith('\n') && fits(text.replace(/\r?\n$/, ''))));
  };
}

/** A number or a truth value is tested by its text, but is not among a record's texts. */
const isOnlyInTexts = (literal: Bytes): boolean =>
  /[^\d.e+-]/.test(literal) && !['true', 'false', '-Infinity', 'NaN'].some((word) => word.includes(literal));

function compileTest(text: Bytes, timeoutSeconds: number): FieldTest {
  const [, name, not, operator, wanted = EMPTY] = matchBytes(text, TEST);
  if (name === undefined) throw faultOfTest(text);
  const regex = operator === '~' ? compileRegex(wanted, { timeoutSeconds }) : undefined;
  const passes = operator
    ? withOrWithoutNewline((value) => (regex ? regex.test(value) : value === wanted))
    : () => true;
  const literals = regex ? (regex.ignoreCase ? undefined : regex.literals) : [wanted];
  const parts = name.split('!');
  return {
    name,
    negated: Boolean(not),
    holds: ({ record }) => somePasses(record, parts, 0, passes),
    literals: !not && literals?.every(isOnlyInTexts) ? literals : undefined,
  };
}

/** Matches a line that ends in a JSON object whose fields pass the pattern's tests, or else a record whose fields do. */
export const json: PatternType = {
  name: 'JSON',
  setsVariables: true,
  negatable: true,
  compile(pattern, { regexTimeout }) {
    const written = ANY_OBJECT.test(pattern) ? [] : pattern.split('&&').map(trim);
    const tests = written.map((test) => compileTest(test, regexTimeout));
    const passes = (fields: Fields) => tests.every((test) => test.holds(fields) !== test.negated);
    const literals = tests.flatMap((test) => (test.literals ? [test.literals] : []));
    return {
      literals: [bytes`{`],
      fields: { names: tests.map(({ name }) => name), literals: literals.sort((a, b) => scoreOf(b) - scoreOf(a))[0] },
      doubts: written.flatMap((test) => doubtOfTest(test) ?? []),
      match(text, { fields }) {
        const own = objectIn(text);
        if (own && passes(own)) return own;
        if (!own && !fields) noteUnparsedJson(text);
        // `level!=debug` has turned the line down, and must not take it after all because its envelope has no level.
        const isRefused = own && tests.some((test) => test.negated && test.holds(own));
        return fields && !isRefused && passes(fields) ? fields : null;
      },
    };
  },
};
