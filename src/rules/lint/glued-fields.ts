import { asBytes, type Bytes, bytes, EMPTY, matchBytes } from '../../base/text.js';
import type { RuleField } from '../blocks.js';
import type { Finding, Subject, WrittenRule } from './finding.js';

const KEYWORD =
  '(?:type|ptype|pattern|where|let|when|absent|varmap|context|continue|desc|action|window|thresh|script|count|init|slide|end|cfset)\\d*';
const LEADING_FIELD = new RegExp(String.raw`^([ \t]*)(${KEYWORD})[ \t]*=`);
const INNER_FIELD = new RegExp(String.raw`[\s;)](${KEYWORD})=(\S*)`, 'g');
const ACTION = /^(?:none|logonly|write|shellcmd|pipe|create|delete|set|add|report|event|reset|assign|eval|lcall)\b/i;
const CONTINUE = /^(?:takenext|dontcont|endmatch|goto)$/i;

function indentOf(line: Bytes | undefined): number {
  return /^[ \t]*/.exec(line ?? '')?.[0].length ?? 0;
}

/** Keywords that start a continuation line of the field, and are not indented as text that goes on would be. */
function afterBackslash({ lines }: WrittenRule, field: RuleField): Bytes[] {
  const keywords: Bytes[] = [];
  for (let at = field.line; /\\\s*$/.test(lines[at - 1] ?? ''); at++) {
    const [, indent, keyword] = matchBytes(lines[at] ?? EMPTY, LEADING_FIELD);
    if (keyword && indentOf(indent) <= indentOf(lines[field.line - 1])) keywords.push(keyword);
  }
  return keywords;
}

/** Keywords inside the value that are followed by what only that field would hold. */
function inside(rule: WrittenRule, field: RuleField): Bytes[] {
  return [...field.value.matchAll(INNER_FIELD)].flatMap((found) => {
    const [, keyword = EMPTY, value = EMPTY] = found.map(asBytes);
    if (keyword.startsWith('continue')) return CONTINUE.test(value) ? [keyword] : [];
    if (keyword.startsWith('action')) return ACTION.test(value) ? [keyword] : [];
    return !rule.loaded && /^(?:window|thresh)/.test(keyword) && /^\d+$/.test(value) ? [keyword] : [];
  });
}

export function* checkGluedFields({ written }: Subject): Iterable<Finding> {
  for (const rule of written) {
    const present = new Set(rule.block.map(({ keyword }) => keyword));
    for (const field of rule.block) {
      if (field.keyword === 'rem') continue;
      const isList = /^(?:action|count|init|slide|end)\d*$/.test(field.keyword);
      const continued = afterBackslash(rule, field);
      for (const keyword of new Set([...continued, ...(isList ? inside(rule, field) : [])])) {
        // After a semicolon the loader has already refused it as an unknown action.
        if (isList && new RegExp(String.raw`;\s*${keyword}=`).test(field.value) && !rule.loaded) continue;
        if (isList && keyword === field.keyword) {
          const message = bytes`the second ${keyword}= is taken as text of the action before it`;
          const help = bytes`write ${keyword}= once, and put a semicolon between the actions`;
          yield { rule, field, code: 'repeated-action', message, help };
        } else if (!present.has(keyword)) {
          const message = bytes`${keyword}= is taken as part of ${field.keyword}, not as a field`;
          const help = continued.includes(keyword)
            ? bytes`remove the backslash from the line above ${keyword}=`
            : bytes`put ${keyword}= on a line of its own`;
          yield { rule, field, code: 'glued-field', message, help };
        }
      }
    }
  }
}
