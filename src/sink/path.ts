import { type Bytes, bytes, type Fragment, fromBytes, textOf, withOwnFolders } from '../base/text.js';
import type { Effect } from '../processor/effect.js';
import { hasTrait } from '../rules/action-traits.js';

/** Marks the path segments that a value had a hand in. No byte has this code. */
const MARKER = '\u0100';

function climbs(fragments: readonly Fragment[]): boolean {
  const segments = fragments
    .map((part) =>
      typeof part === 'string' ? part : MARKER + part.value.replaceAll('/', `${MARKER}/${MARKER}`) + MARKER,
    )
    .join('')
    .split('/');
  return segments.some((segment, index) => {
    if (!segment.includes(MARKER)) return false;
    const name = segment.replaceAll(MARKER, '');
    if (name === '..' || name.includes('\0')) return true;
    if (name === '' && index === 0) return segments.length > 1;
    // The rule's own `..` counts on this segment to be a step down.
    return (name === '' || name === '.') && segments.includes('..', index);
  });
}

/** The same path, with values that would lead out of the rule's folder made into plain names. */
export function confine(fragments: readonly Fragment[]): readonly Fragment[] {
  if (fragments.every((part) => typeof part === 'string') || !climbs(withOwnFolders(fragments))) return fragments;
  return withOwnFolders(fragments).map((part) =>
    typeof part === 'string' ? part : { value: part.value.replace(/[/\0]/g, '_').replace(/^\.{0,2}$/, '_') },
  );
}

/** The file that an action means. Only the rule's own text can make it `-` or `@NAME`. */
export function pathOf(fragments: readonly Fragment[]): Bytes {
  const first = fragments[0];
  if (fragments.length === 1 && typeof first === 'string') return first;
  const path = textOf(confine(fragments));
  if (path === '-') return fragments.every((part) => typeof part === 'string') ? path : bytes`./-`;
  if (!path.startsWith('@')) return path;
  return typeof fragments.find((part) => part !== '') === 'string' ? path : bytes`./${path}`;
}

/** The output that `write @NAME` and its kin mean. */
export function outputNameOf(effect: Effect): string | undefined {
  if (!hasTrait(effect.action, 'writes') && effect.action !== 'closef') return undefined;
  const path = pathOf(effect.words[0] ?? []);
  return path.startsWith('@') ? fromBytes(path.slice(1)) : undefined;
}
