import { nearest } from '../../base/suggest.js';
import { type Bytes, bytes, EMPTY, matchBytes } from '../../base/text.js';
import { conditionsOf } from '../model.js';
import { syntaxOf } from '../where/cel-text.js';
import type { Finding, Subject } from './finding.js';

/** Not a member, a function or a match variable. */
const NAME = /(?<![\w.]|\+\{)[A-Za-z]\w*\b(?!\s*\()/g;

/** It goes by the text, since a let that is constant leaves no node of its own in the trees that use it. */
export function* checkLets({ rules }: Subject): Iterable<Finding> {
  for (const rule of rules.rules) {
    if (!conditionsOf(rule).some(({ lets }) => lets.size > 0)) continue;
    // Later rules may read a let from the cached match.
    if (conditionsOf(rule).some(({ varmap }) => varmap?.entry !== undefined)) continue;
    const fields = [...rule.fields.values()].filter(({ keyword }) => /^(?:where|when|let)\d*$/.test(keyword));
    const parts = fields.flatMap((field) =>
      syntaxOf(field.value)
        .split(';')
        .map((text) => {
          const [head = EMPTY, defines] = field.keyword.startsWith('let') ? matchBytes(text, /^\s*(\w+)\s*=/) : [];
          return { field, defines, reads: matchBytes(text.slice(head.length), NAME) };
        }),
    );
    const variables = rule.slots.map(({ name }) => name.split('!')[0] as Bytes);
    for (const part of parts) {
      const { field, defines } = part;
      if (defines === undefined) continue;
      const read = new Set([...variables, ...parts.flatMap((other) => (other === part ? [] : other.reads))]);
      if (read.has(defines)) continue;
      const near = nearest(defines, read) as Bytes | undefined;
      const help = near
        ? bytes`the rule reads ${near}; spell the two alike`
        : bytes`use it, as in $+{${defines}}, or remove it`;
      yield { rule, field, code: 'unused-let', message: bytes`nothing reads ${defines}`, help };
    }
  }
}
