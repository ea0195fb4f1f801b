import { asBytes, type Bytes, EMPTY, joinBytes, toBytes } from '../../base/text.js';
import { ByteSet } from './byte-set.js';
import { ClosingIndex } from './closing-index.js';
import { ClosingPrefix } from './closing-prefix.js';
import { RegexSyntaxError } from './errors.js';
import { type Literals, requiredLiterals } from './literals.js';
import { type Captured, Matcher, type Values } from './matcher/matcher.js';
import { trimmed } from './native/shortcuts.js';
import { quoteRegex } from './quote.js';
import { compileRegex, DEFAULT_TIMEOUT_SECONDS, Regex, type RegexOptions } from './regex.js';
import { HOLE_MARK, parse } from './syntax/parser.js';
import { contains, type Node, type Pattern, sequenceOf } from './tree.js';

/** Rule text, or a hole for a value that matches literally. */
export type ClosingPart = Bytes | { readonly hole: number };

export interface ClosingOptions extends RegexOptions {
  readonly kind: 'regex' | 'substring';
  /** Every byte that a hole's value can hold, if that is known. */
  bytesOf(hole: number): ByteSet | undefined;
}

/** The second pattern of a Pair rule, shared by all of its operations. */
export interface Closing extends Literals {
  readonly pattern: Pattern;
  readonly groups: number;
  readonly names: ReadonlyMap<string, readonly number[]>;
  readonly index?: ClosingIndex | undefined;
  /** May throw RegexLimitError. */
  exec(values: Values, text: Bytes): Captured | null;
  /** Why these values make no valid pattern, as `x{$1}` with 99999 does. Such values match nothing. */
  faultOf(values: Values): RegexSyntaxError | undefined;
}

const MOST_CACHED = 2000;
/** Text that the first characters of a value would continue: an escape, a count, or the opening of a group. */
const UNFINISHED = /(?:\\(?:\d+|x[\da-fA-F]?|g-?\d*)|\{[\d, \t\ue000]*)$/;

/** Throws RegexSyntaxError. */
export function compileClosing(parts: readonly ClosingPart[], options: ClosingOptions): Closing {
  const holeOf = (hole: number, ignoreCase: boolean): Node => {
    return { kind: 'hole', hole, ignoreCase, bytes: options.bytesOf(hole) ?? ByteSet.all };
  };
  const pattern = options.kind === 'regex' ? parseWithHoles(parts, holeOf) : substringPattern(parts, holeOf);
  if (!pattern) return compiledForEach(parts, options);
  const timeoutSeconds = options.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS;
  const prefix = ClosingPrefix.of(pattern, timeoutSeconds);
  const common = {
    pattern,
    groups: pattern.groups,
    names: pattern.names,
    ...requiredLiterals(pattern),
    index: ClosingIndex.of(pattern, prefix),
    faultOf: () => undefined,
  };
  if (parts.every((part) => typeof part === 'string')) {
    const regex = new Regex(joinBytes(parts), pattern, timeoutSeconds);
    return { ...common, exec: (_, text) => regex.exec(text) };
  }
  if (options.kind === 'substring') {
    return { ...common, exec: (values, text) => (text.includes(fill(parts, values, verbatim)) ? [EMPTY] : null) };
  }
  const matcher = new Matcher(trimmed(pattern), timeoutSeconds);
  const exec = (values: Values, text: Bytes): Captured | null => {
    const quick = prefix?.exec(values, text);
    return quick === undefined ? matcher.exec(text, 0, values) : quick;
  };
  return { exec, ...common };
}

const verbatim = (value: Bytes): Bytes => value;

function fill(parts: readonly ClosingPart[], values: Values, quote: (value: Bytes) => Bytes): Bytes {
  let text = '';
  for (const part of parts) text += typeof part === 'string' ? part : quote(values[part.hole] ?? EMPTY);
  return asBytes(text);
}

type HoleOf = (hole: number, ignoreCase: boolean) => Node;

function substringPattern(parts: readonly ClosingPart[], holeOf: HoleOf): Pattern {
  const nodes = parts
    .filter((part) => part !== '')
    .map(
      (part): Node =>
        typeof part === 'string' ? { kind: 'text', text: part, ignoreCase: false } : holeOf(part.hole, false),
    );
  return { root: sequenceOf(nodes), groups: 0, names: new Map(), hasMemory: false, hasVerbs: false };
}

/** Undefined if a value could change the pattern's structure, as in `$1+`, `[$1]` or `x{$1}`. */
function parseWithHoles(parts: readonly ClosingPart[], holeOf: HoleOf): Pattern | undefined {
  const holes = new Map<number, number>();
  let source = '';
  for (const part of parts) {
    if (typeof part !== 'string') {
      if (UNFINISHED.test(source)) return undefined;
      holes.set(source.length, part.hole);
    }
    source += typeof part === 'string' ? part : HOLE_MARK;
  }
  if (holes.size === 0) return parse(source);
  const plain = new Set<number>();
  try {
    const pattern = parse(source, (offset, cursor, repeated) => {
      if (repeated || cursor.foldsLatin1 || cursor.peek() === '{') plain.delete(offset);
      else plain.add(offset);
      return holeOf(holes.get(offset) as number, cursor.flags.ignoreCase);
    });
    // How Perl keeps the groups of a loop depends on the width of its body.
    const isLooped = (node: Node): boolean =>
      node.kind === 'repeat' && node.max > 1 && pattern.groups > 0 && contains(node, ({ kind }) => kind === 'hole');
    return plain.size === holes.size && !contains(pattern.root, isLooped) ? pattern : undefined;
  } catch (error) {
    if (error instanceof RegexSyntaxError) return undefined;
    throw error;
  }
}

/** Does as SEC does: pastes the quoted values in, and compiles the result. */
function compiledForEach(parts: readonly ClosingPart[], options: RegexOptions): Closing {
  const cache = new Map<Bytes, Regex | RegexSyntaxError>();
  const compile = (source: Bytes): Regex | RegexSyntaxError => {
    try {
      return compileRegex(source, options);
    } catch (error) {
      if (error instanceof RegexSyntaxError) return error;
      throw error;
    }
  };
  const regexFor = (values: Values): Regex | RegexSyntaxError => {
    const source = fill(parts, values, quoteRegex);
    let regex = cache.get(source);
    if (!regex) {
      // Each line visits the operations in the same order, so evicting the oldest entry would never give a hit.
      if (cache.size >= MOST_CACHED) [...cache.keys()].slice(MOST_CACHED / 2).forEach((key) => void cache.delete(key));
      regex = compile(source);
      cache.set(source, regex);
    }
    return regex;
  };
  // The pattern is sound if some value makes it so. These keep the offsets of `$1`.
  const samples = ['11', 'aa', '\\!', '\\~'].map((value) => compile(fill(parts, [], () => toBytes(value))));
  const sample = samples.find((regex) => regex instanceof Regex);
  if (!sample) throw samples[0];
  return {
    pattern: parse('(?s).*'),
    groups: sample.groups,
    names: sample.names,
    literals: undefined,
    ignoreCase: false,
    exec(values, text) {
      const regex = regexFor(values);
      return regex instanceof Regex ? regex.exec(text) : null;
    },
    faultOf(values) {
      const regex = regexFor(values);
      return regex instanceof Regex ? undefined : regex;
    },
  };
}
