import type { Bytes, Fragment } from '../base/text.js';
import type { RuleSet } from './model.js';
import { stringContent } from './own-text.js';
import { type Template, withActionVariables } from './template.js';

/** A piece of a word: the rule's own text, or a stretch of values that may hold these texts of the rules' between them. */
type Piece = Bytes | ReadonlySet<Bytes>;
type Shapes = ReadonlyMap<string, readonly (readonly (readonly Piece[])[])[]>;

/** What `assignsq` and `--quoting` put round a value. */
const QUOTES = ["'", "'\\''"];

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

function shapesOf({ rules }: RuleSet): Shapes {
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
      return [textsOf([part], desc, new Set(), new Set())];
    });
  const quoted = (template: Template, desc: Template): Piece[] =>
    template.flatMap((part) =>
      typeof part !== 'string' && part.kind === 'variable' && part.name === 's'
        ? ["'", new Set(QUOTES.slice(1)), "'"]
        : piecesOf([part], desc),
    );

  const shapes = new Map<string, Piece[][][]>();
  for (const { actions, desc } of rules.flatMap(({ lists }) => lists)) {
    for (const { name, words } of actions) {
      const known = shapes.get(name) ?? [];
      known.push(words.map((word) => piecesOf(word, desc)));
      if (name === 'shellcmd') known.push(words.map((word) => quoted(word, desc)));
      shapes.set(name, known);
    }
  }
  return shapes;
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

const known = new WeakMap<RuleSet, Shapes>();

/**
 * Whether one of the rules could have made this target or command. A record is data: all that it presents as rule
 * text must be in the rules, in a place where they have it. With `raw`, any text may stand where a variable does.
 */
export function permits(
  ruleSet: RuleSet,
  action: string,
  words: readonly (readonly Fragment[])[],
  raw = false,
): boolean {
  if (!known.has(ruleSet)) known.set(ruleSet, shapesOf(ruleSet));
  const shapes = known.get(ruleSet)?.get(action) ?? [];
  return shapes.some(
    (shape) =>
      shape.length === words.length &&
      shape.every((pieces, index) => (raw ? fitsRaw : fits)(pieces, words[index] ?? [])),
  );
}
