import { escapeRegExp } from '../../../base/regexp.js';
import type { ByteSet } from '../byte-set.js';
import { widthOf } from '../measure.js';
import { type Anchor, type Boundary, type Node, type Repeat, singleByte } from '../tree.js';

export interface Translation {
  /** For a RegExp with no flags. Case is spelled out, because V8's `i` would also pair bytes above 127. */
  readonly source: string;
  /** For each of Perl's groups, V8's number. Undefined when they are the same. */
  readonly numbers: readonly number[] | undefined;
}

const ANCHORS: Readonly<Record<Anchor, string>> = {
  start: '^',
  end: '$',
  lastLineEnd: '(?=\\n?$)',
  lineEnd: '(?![^\\n])',
  lineStart: '(?:^|(?<![^\\n])(?!$))',
};

const classes = new WeakMap<ByteSet, string>();

export function translate(root: Node): Translation {
  const numbers = [0];
  let opened = 0;
  let shifted = false;

  const write = (node: Node): string => {
    switch (node.kind) {
      case 'text':
        return textSource(node.text, node.ignoreCase);
      case 'set':
        return classSource(node.set);
      case 'sequence':
        return node.items.map(write).join('');
      case 'choice':
        return `(?:${node.items.map(write).join('|')})`;
      case 'group':
        numbers[node.number] = ++opened;
        return `(${write(node.body)})`;
      case 'repeat':
        return repeatSource(node, write(node.body));
      case 'anchor':
        return ANCHORS[node.at];
      case 'boundary':
        return boundarySource(node);
      case 'look':
        if (node.behind && !node.negated) return precededBy(write(node.body));
        return `(?${node.behind ? '<' : ''}${node.negated ? '!' : '='}${write(node.body)})`;
      case 'reference':
        return `(?:\\${numbers[node.groups[0] as number]})`;
      case 'atomic': {
        const { body } = node;
        const run = body.kind === 'repeat' && body.max === Infinity && !body.lazy && singleByte(body.body);
        if (run) return `${write(body)}(?!${classSource(run)})`;
        // V8 never backtracks into a lookahead.
        const number = ++opened;
        shifted = true;
        return `(?=(${write(body)}))(?:\\${number})`;
      }
      default:
        throw new Error(`V8 has no form for a ${node.kind}`);
    }
  };

  const source = write(root);
  return { source, numbers: shifted ? numbers : undefined };
}

function repeatSource({ body, min, max, lazy }: Repeat, source: string): string {
  // JavaScript's `?` refuses to match nothing, and would leave the group of `(a*)?` unset.
  if (max === 1 && widthOf(body).min === 0) return lazy ? `(?:|${source})` : `(?:${source}|)`;
  return `(?:${source}){${min},${max === Infinity ? '' : max}}${lazy ? '?' : ''}`;
}

/** With `(?<=` in a loop, V8's compiled code can skip past the leftmost match. It does not with a double negation. */
function precededBy(source: string): string {
  return `(?!(?<!${source}))`;
}

function boundarySource({ word, negated }: Boundary): string {
  if (!word.has(0xe9)) return negated ? '\\B' : '\\b';
  const set = classSource(word);
  const [afterWord, afterOther] = negated ? '=!' : '!=';
  return `(?:${precededBy(set)}(?${afterWord}${set})|(?<!${set})(?${afterOther}${set}))`;
}

function byteSource(byte: number): string {
  return `\\x${byte.toString(16).padStart(2, '0')}`;
}

function textSource(text: string, ignoreCase: boolean): string {
  const escaped = escapeRegExp(text);
  return ignoreCase
    ? escaped.replace(/[A-Za-z]/g, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`)
    : escaped;
}

function classSource(set: ByteSet): string {
  let source = classes.get(set);
  if (source === undefined) {
    const negated = set.has(255);
    let ranges = '';
    for (let byte = 0; byte < 256; byte++) {
      if (set.has(byte) === negated) continue;
      const from = byte;
      while (byte < 255 && set.has(byte + 1) !== negated) byte++;
      ranges += from === byte ? byteSource(from) : `${byteSource(from)}-${byteSource(byte)}`;
    }
    source = `[${negated ? '^' : ''}${ranges}]`;
    classes.set(set, source);
  }
  return source;
}
