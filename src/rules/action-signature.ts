import { type Bytes, bytes, type Fragment } from '../base/text.js';
import type { RuleSet } from './model.js';
import { stringContent } from './own-text.js';
import { type Template, withActionVariables } from './template.js';

/** A piece of a word: the rule's own text, or a stretch of values that may hold these texts of the rules' between them. */
type Piece = Bytes | readonly Bytes[];

/** The targets or commands that one action of a rule can make. It is stored, so its form is a format. */
export type ActionSignature = readonly [action: string, ...words: (readonly Piece[])[]];

/** What `assignsq` and `--quoting` put round a value. */
const QUOTE = bytes`'`;
const ESCAPED_QUOTE = bytes`'\\''`;
const QUOTES = [QUOTE, ESCAPED_QUOTE];

function flatten(template: Template): Template {
  return template.flatMap((part): Template => {
    if (typeof part === 'string' || part.kind !== 'rescan') return [part];
    const [, ...rest] = part.parts;
    const texts = withActionVariables(rest).filter((piece) => typeof piece === 'string');
    // Which of the text after it ends the variable's name shows only at run time.
    const tails = texts.flatMap((text) => [text, text.replace(/^\w*/, ''), text.replace(/^\w*\}?/, '')]);
    return [
      {
        kind: 'rescan',
        parts: [...tails, ...withActionVariables(rest).filter((piece) => typeof piece !== 'string')],
      } as const,
    ];
  });
}

export function signaturesOf({ rules }: RuleSet): ActionSignature[] {
  const assigned = new Map<string, [Template, Template][]>();
  for (const { actions, desc } of rules.flatMap(({ lists }) => lists)) {
    for (const { name, result = '', text } of actions) {
      const own = name === 'eval' ? stringContent(text) : name === 'assign' ? text : name === 'assignsq' && QUOTES;
      if (own) assigned.set(result, [...(assigned.get(result) ?? []), [own, desc]]);
    }
  }

  function textsOf(template: Template, desc: Template, texts: Set<Bytes>, seen: Set<string>): Set<Bytes> {
    for (const part of flatten(template)) {
      if (typeof part === 'string') texts.add(part);
      else if (part.kind === 'rescan') for (const piece of part.parts) textsOf([piece], desc, texts, seen);
      else if (part.kind === 'variable' && part.name === 's') textsOf(desc, [], texts, seen);
      else if (part.kind === 'variable' && !seen.has(part.name)) {
        seen.add(part.name);
        for (const [text, itsDesc] of assigned.get(part.name) ?? []) textsOf(text, itsDesc, texts, seen);
      }
    }
    return texts;
  }

  const piecesOf = (template: Template, desc: Template): Piece[] =>
    template.flatMap((part): Piece[] => {
      if (typeof part === 'string') return [part];
      if (part.kind === 'variable' && part.name === 's') return piecesOf(desc, []);
      return [[...textsOf([part], desc, new Set(), new Set())]];
    });
  const quoted = (template: Template, desc: Template): Piece[] =>
    template.flatMap((part) =>
      typeof part !== 'string' && part.kind === 'variable' && part.name === 's'
        ? [QUOTE, [ESCAPED_QUOTE], QUOTE]
        : piecesOf([part], desc),
    );

  const signatures: ActionSignature[] = [];
  for (const { actions, desc } of rules.flatMap(({ lists }) => lists)) {
    for (const { name, words } of actions) {
      signatures.push([name, ...words.map((word) => piecesOf(word, desc))]);
      if (name === 'shellcmd') signatures.push([name, ...words.map((word) => quoted(word, desc))]);
    }
  }
  return [...new Map(signatures.map((signature) => [JSON.stringify(signature), signature])).values()];
}

/** Rule text is compared as one stream, since a record with no values has it all in one string. */
function fits(pieces: readonly Piece[], word: readonly Fragment[]): boolean {
  const VALUE = '\uffff';
  const text = word
    .map((fragment) => (typeof fragment === 'string' ? fragment.replaceAll(VALUE, '\ufffe') : VALUE))
    .join('');
  let places = new Set([0]);
  for (const piece of pieces) {
    if (typeof piece === 'string')
      places = new Set([...places].filter((at) => text.startsWith(piece, at)).map((at) => at + piece.length));
    else
      for (const at of places)
        for (const allowed of [VALUE, ...piece]) if (text.startsWith(allowed, at)) places.add(at + allowed.length);
  }
  return places.has(text.length);
}

function fitsRaw(pieces: readonly Piece[], word: readonly Fragment[]): boolean {
  const text = word.map((fragment) => (typeof fragment === 'string' ? fragment : fragment.value)).join('');
  let places = [0];
  for (const piece of pieces) {
    const [first = text.length + 1] = places;
    if (typeof piece === 'string')
      places = places.filter((at) => text.startsWith(piece, at)).map((at) => at + piece.length);
    else places = Array.from({ length: text.length + 1 - first }, (_, index) => first + index);
  }
  return places.includes(text.length);
}

type Words = readonly (readonly Fragment[])[];

/**
 * Whether an action of this signature could have made this target or command. A record is data: all that it presents as
 * rule text must be in the rules, in a place where they have it. With `raw`, any text may stand where a variable does.
 */
export function matchesSignature(signature: ActionSignature, action: string, words: Words, raw: boolean): boolean {
  if (signature[0] !== action || signature.length !== words.length + 1) return false;
  return words.every((word, index) => (raw ? fitsRaw : fits)(signature[index + 1] as readonly Piece[], word));
}

const known = new WeakMap<RuleSet, ActionSignature[]>();

export function allowsAction(ruleSet: RuleSet, action: string, words: Words, raw = false): boolean {
  const signatures = known.get(ruleSet) ?? signaturesOf(ruleSet);
  known.set(ruleSet, signatures);
  return signatures.some((signature) => matchesSignature(signature, action, words, raw));
}
