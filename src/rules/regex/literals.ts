import { asBytes, type Bytes, EMPTY } from '../../base/text.js';
import { contains, type Node, type Pattern, spineOf } from './tree.js';

export interface Literals {
  /** Every match contains at least one of these. */
  readonly literals: readonly Bytes[] | undefined;
  readonly ignoreCase: boolean;
}

const MOST_SPELLINGS = 8;
const MOST_LITERALS = 256;
/** Beyond this length a literal is no rarer in practice, and fewer spellings are worth more. */
const LONG_ENOUGH = 40;

export function requiredLiterals({ root, hasVerbs }: Pattern): Literals {
  const endsEarly = hasVerbs && contains(root, (node) => node.kind === 'verb' && node.verb === 'ACCEPT');
  const literals = endsEarly ? undefined : required(root);
  if (!literals) return { literals, ignoreCase: false };
  return {
    literals: [...new Set(literals)],
    ignoreCase: contains(root, (node) => node.kind === 'text' && node.ignoreCase),
  };
}

/** The longest other text that every match contains, for telling apart patterns whose `literals` are the same. */
export function secondLiteral({ root, hasVerbs }: Pattern, literals: readonly Bytes[]): Bytes | undefined {
  const texts = spineOf(root).flatMap((node) => (node.kind === 'text' && !node.ignoreCase ? [node.text] : []));
  const others = texts.filter((text) => !hasVerbs && !literals.some((literal) => literal.includes(text)));
  return others.sort((a, b) => b.length - a.length)[0];
}

function required(node: Node): readonly Bytes[] | undefined {
  let best: readonly Bytes[] | undefined;
  let bestScore = 0;
  const consider = (literals: readonly Bytes[] | undefined): void => {
    const score = literals ? scoreOf(literals) : 0;
    if (score <= bestScore) return;
    best = literals;
    bestScore = score;
  };
  let run: readonly Bytes[] = [EMPTY];
  for (const part of spineOf(node)) {
    const spellings = spellingsOf(part);
    if (part.kind !== 'text') consider(requiredInside(part));
    run = spellings ? (product(run, spellings) ?? spellings) : [EMPTY];
    consider(run);
    if (spellings && run.length > 1) consider(spellings);
  }
  return best;
}

function requiredInside(node: Node): readonly Bytes[] | undefined {
  switch (node.kind) {
    case 'choice': {
      const literals: Bytes[] = [];
      for (const item of node.items) {
        const inner = required(item);
        if (!inner || literals.push(...inner) > MOST_LITERALS) return undefined;
      }
      return literals;
    }
    case 'repeat':
      return node.min > 0 ? required(node.body) : undefined;
    case 'atomic':
      return required(node.body);
    case 'look':
      return node.negated ? undefined : required(node.body);
    default:
      return undefined;
  }
}

/** All the strings that a node can take, if they are few. */
export function spellingsOf(node: Node): readonly Bytes[] | undefined {
  switch (node.kind) {
    case 'text':
      return [node.text];
    case 'set':
      return node.set.size <= 2 && node.set.size > 0 ? node.set.members().split('') : undefined;
    case 'anchor':
    case 'boundary':
    case 'look':
      return [EMPTY];
    case 'group':
    case 'atomic':
      return spellingsOf(node.body);
    case 'repeat': {
      const body = node.max === 1 ? spellingsOf(node.body) : undefined;
      return body && node.min === 0 ? [...body, EMPTY] : body;
    }
    case 'sequence': {
      let all: readonly Bytes[] | undefined = [EMPTY];
      for (const item of node.items) {
        const spellings = spellingsOf(item);
        all = spellings && product(all, spellings);
        if (!all) return undefined;
      }
      return all;
    }
    case 'choice': {
      const all: Bytes[] = [];
      for (const item of node.items) {
        const spellings = spellingsOf(item);
        if (!spellings || all.push(...spellings) > MOST_SPELLINGS) return undefined;
      }
      return all;
    }
    default:
      return undefined;
  }
}

function product(heads: readonly Bytes[], tails: readonly Bytes[]): readonly Bytes[] | undefined {
  if (heads.length * tails.length > MOST_SPELLINGS) return undefined;
  const all: Bytes[] = [];
  for (const head of heads) for (const tail of tails) all.push(asBytes(head + tail));
  return all;
}

/** A set is as good as its shortest member. */
export function scoreOf(literals: readonly Bytes[]): number {
  let shortest = LONG_ENOUGH;
  for (const literal of literals) shortest = Math.min(shortest, literal.length);
  return shortest / (1 + Math.log2(literals.length) / 8);
}
