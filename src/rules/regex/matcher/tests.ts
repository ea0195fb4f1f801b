import type { Bytes } from '../../../base/text.js';
import { lowerLatin1Byte, standsAt } from '../letter-case.js';
import type { Anchor, Boundary, Condition, Reference } from '../tree.js';
import type { Scope } from './frames.js';
import type { Groups } from './groups.js';
import { Op } from './program.js';

const NEWLINE = 10;

export function atAnchor(anchor: Anchor, text: Bytes, at: number): boolean {
  switch (anchor) {
    case 'start':
      return at === 0;
    case 'lineStart':
      return at === 0 || (at < text.length && text.charCodeAt(at - 1) === NEWLINE);
    case 'end':
      return at === text.length;
    case 'lastLineEnd':
      return at === text.length || (at === text.length - 1 && text.charCodeAt(at) === NEWLINE);
    case 'lineEnd':
      return at === text.length || text.charCodeAt(at) === NEWLINE;
  }
}

export function atBoundary({ word, negated }: Boundary, text: Bytes, at: number): boolean {
  const before = at > 0 && word.has(text.charCodeAt(at - 1));
  const after = at < text.length && word.has(text.charCodeAt(at));
  return (before !== after) !== negated;
}

/** Whether `captured` stands again at `at`. */
export function repeatsAt({ fold }: Reference, captured: Bytes, text: Bytes, at: number): boolean {
  if (fold !== 'latin1') return standsAt(text, at, captured, fold === 'ascii');
  if (at + captured.length > text.length) return false;
  for (let i = 0; i < captured.length; i++) {
    if (lowerLatin1Byte(captured.charCodeAt(i)) !== lowerLatin1Byte(text.charCodeAt(at + i))) return false;
  }
  return true;
}

export function holds(condition: Condition, groups: Groups, scope: Scope | undefined): boolean {
  if (condition.kind === 'captured') return condition.groups.some((group) => groups.isSet(group));
  let call = scope;
  while (call && call.step.op !== Op.Call) call = call.parent;
  return condition.kind === 'called' && call !== undefined && (condition.group ?? call.step.group) === call.step.group;
}
