import { excerpt } from '../diagnostic.js';
import { SigmaFault } from './fault.js';
import type { Detection, Item } from './model.js';
import { Modifiers } from './modifiers.js';
import { isNull, itemsOf, type YamlNode } from './yaml-node.js';

export function joined(kind: 'and' | 'or', operands: readonly Detection[]): Detection {
  return operands.length === 1 ? (operands[0] as Detection) : { kind, operands };
}

function readItem(key: string, node: YamlNode): Item {
  const { line } = node;
  const [field, ...names] = key.split('|');
  const modifiers = new Modifiers(
    names.filter((name) => name !== 'all' && name !== 'neq'),
    line,
  );
  const nodes = itemsOf(node);
  // pySigma reads an empty list as null.
  const values = (nodes.length > 0 ? nodes : [{ kind: 'scalar', value: null, text: '', line } as const]).map((each) => {
    if (each.kind === 'scalar') return modifiers.apply(each);
    const help =
      'name a nested field with dots, as a.b; put quotes around a value that holds ": " or starts with [ or {';
    throw new SigmaFault('sigma-shape', each.line, `a value of '${excerpt(key)}' is a ${each.kind}`, help);
  });
  const [all, negated] = [names.includes('all'), names.includes('neq')];
  return { kind: 'item', field: field || undefined, values, all, negated, line };
}

/** A map is the AND of its items, a list the OR of its members, and a bare value a keyword. Throws SigmaFault. */
export function readSearch(node: YamlNode): Detection {
  if (node.kind === 'map' ? node.entries.size === 0 : isNull(node) || itemsOf(node).length === 0) {
    const help = 'indent its fields or keywords under it; put quotes around a keyword that starts with #';
    throw new SigmaFault('sigma-shape', node.line, 'a search, or a member of one, is empty', help);
  }
  if (node.kind === 'map') {
    const items = [...node.entries].map(([key, value]) => readItem(key, value));
    return joined('and', items);
  }
  const areKeywords = itemsOf(node).every((each) => each.kind === 'scalar' && each.value !== null);
  return areKeywords ? readItem('', node) : joined('or', itemsOf(node).map(readSearch));
}
