// A pipeline's regular expressions are Python's, over characters. They run on the matcher for Perl's, which works on
// bytes and limits its steps. So each character beyond ASCII becomes one byte, and offsets stay those of characters.
import { asBytes } from '../../../base/text.js';
import { RegexSyntaxError } from '../../regex/errors.js';
import type { Span } from '../../regex/matcher/groups.js';
import { Matcher } from '../../regex/matcher/matcher.js';
import { DEFAULT_TIMEOUT_SECONDS } from '../../regex/regex.js';
import { parse } from '../../regex/syntax/parser.js';
import { asText, type YamlNode } from '../yaml-node.js';
import { pipelineFault } from './parameters.js';

/** By group, with the whole match first. Offsets count characters, as `[...text]` does. */
export type Spans = readonly [Span, ...(Span | undefined)[]];

const BEYOND_ASCII = /[^\0-\x7f]/gu;
const MOST_NAMED_CHARACTERS = 63;

function inPerlSyntax(source: string): string {
  return source.replace(/\\(?:x([89a-f][\da-f])|u([\da-f]{4})|.)/gis, (escaped, byte, unit) => {
    const code = Number.parseInt(byte ?? unit, 16);
    if (Number.isNaN(code)) return escaped === '\\Z' ? '\\z' : escaped;
    return code < 0x80 ? `\\x{${code.toString(16)}}` : String.fromCharCode(code);
  });
}

/** Matching throws RegexLimitError. */
export class PythonRegex {
  readonly groups: number;
  readonly names: ReadonlyMap<string, readonly number[]>;
  private readonly matcher: Matcher;
  /** The characters beyond ASCII that the pattern has, in order. */
  private readonly named: readonly number[];

  /** If `anchored`, a match must start where the text does, as with `re.match`. */
  constructor(node: YamlNode, name: string, { anchored = false } = {}) {
    const source = inPerlSyntax(asText(node, name));
    const codes = Array.from(source.match(BEYOND_ASCII) ?? [], (character) => character.codePointAt(0) as number);
    this.named = [...new Set(codes)].sort((a, b) => a - b);
    if (this.named.length > MOST_NAMED_CHARACTERS) {
      throw pipelineFault(node.line, `${name} has more than ${MOST_NAMED_CHARACTERS} characters that are not ASCII`);
    }
    try {
      const written = parse(this.narrow(source));
      const pattern = anchored ? parse(this.narrow(`\\A(?:${source})`)) : written;
      this.groups = pattern.groups;
      this.names = pattern.names;
      this.matcher = new Matcher(pattern, DEFAULT_TIMEOUT_SECONDS);
    } catch (error) {
      if (!(error instanceof RegexSyntaxError)) throw error;
      throw pipelineFault(node.line, `${name} is not a regular expression: ${error.message}`);
    }
  }

  test(text: string): boolean {
    return this.matcher.exec(this.narrow(text)) !== null;
  }

  matches(text: string): Spans[] {
    return this.matcher.locateAll(this.narrow(text));
  }

  /** Odd bytes are the pattern's own characters, and even ones all that lie between, so that a range still holds. */
  private narrow(text: string) {
    const byteOf = (character: string) => {
      const code = character.codePointAt(0) as number;
      const below = this.named.filter((named) => named < code).length;
      return String.fromCharCode(0x80 + 2 * below + Number(this.named[below] === code));
    };
    return asBytes(text.replace(BEYOND_ASCII, byteOf));
  }
}
