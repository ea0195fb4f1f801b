import { type Bytes, EMPTY } from '../../base/text.js';
import type { ByteSet } from './byte-set.js';
import { type Literals, requiredLiterals } from './literals.js';
import { type Captured, Matcher } from './matcher/matcher.js';
import { fillsGroup, groupBytes } from './measure.js';
import { groupsIn, NativeRegex } from './native/native-regex.js';
import { trimmed } from './native/shortcuts.js';
import { parse } from './syntax/parser.js';
import { type Pattern, spineOf } from './tree.js';

export interface RegexOptions {
  /** About the most time for one line, after which `exec` and `test` throw RegexLimitError. */
  readonly timeoutSeconds?: number | undefined;
}

export const DEFAULT_TIMEOUT_SECONDS = 1;

/** Throws RegexSyntaxError. Only the parsing is done now; the rest waits for the first line. */
export function compileRegex(source: Bytes, options: RegexOptions = {}): Regex {
  return new Regex(source, parse(source), options.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS);
}

/** A Perl pattern over bytes. It runs on V8 when that is exact and cannot take too long, and else on the Matcher. */
export class Regex implements Literals {
  readonly groups: number;
  /** The groups of each name. The leftmost one that is set gives the value. */
  readonly names: ReadonlyMap<string, readonly number[]>;
  /** Lines up to this length go straight to `direct`. */
  private directLength = -1;
  private direct = /(?:)/;
  /** Null if V8 cannot run the pattern. */
  private native: NativeRegex | null | undefined = undefined;
  private matcher: Matcher | undefined = undefined;
  private required: Literals | undefined = undefined;

  constructor(
    readonly source: Bytes,
    readonly pattern: Pattern,
    private readonly timeoutSeconds: number,
  ) {
    this.groups = pattern.groups;
    this.names = pattern.names;
  }

  get literals(): readonly Bytes[] | undefined {
    this.required ??= requiredLiterals(this.pattern);
    return this.required.literals;
  }

  get ignoreCase(): boolean {
    this.required ??= requiredLiterals(this.pattern);
    return this.required.ignoreCase;
  }

  exec(text: Bytes): Captured | null {
    if (text.length > this.directLength) return this.search(text, true);
    const match = this.direct.exec(text);
    return match && groupsIn(match);
  }

  test(text: Bytes): boolean {
    return text.length <= this.directLength ? this.direct.test(text) : this.search(text, false) !== null;
  }

  /** Every byte that a group can hold. */
  groupBytes(group: number): ByteSet {
    return groupBytes(this.pattern, group);
  }

  /** Whether every match puts at least one byte into a group. */
  fills(group: number): boolean {
    return !this.pattern.hasVerbs && fillsGroup(this.pattern.root, group);
  }

  /** Whether V8 alone gives the groups for this line. */
  runsNatively(text: Bytes): boolean {
    const native = this.nativeFor(text);
    return native?.isExact === true;
  }

  private nativeFor(text: Bytes): NativeRegex | undefined {
    if (this.native === undefined) this.native = NativeRegex.of(trimmed(this.pattern), this.timeoutSeconds);
    return this.native?.isSafeOn(text) ? this.native : undefined;
  }

  private search(text: Bytes, needsGroups: boolean): Captured | null {
    const native = this.nativeFor(text);
    // Undefined also when V8 has run out of room.
    const match = native?.exec(text);
    if (native && match !== undefined) {
      this.direct = native.regexp;
      this.directLength = native.directLength;
      if (match === null) return null;
      if (native.isExact) return native.groupsOf(match);
      if (!needsGroups || this.groups === 0) return [EMPTY];
    } else if (this.lacksLiterals(text)) return null;
    this.matcher ??= new Matcher(trimmed(this.pattern), this.timeoutSeconds);
    return this.matcher.exec(text, match?.index ?? 0);
  }

  private lacksLiterals(text: Bytes): boolean {
    const { literals, ignoreCase } = this;
    if (!literals) return false;
    const fold = (bytes: Bytes): string => (ignoreCase ? bytes.toLowerCase() : bytes);
    const line = fold(text);
    if (!literals.some((literal) => line.includes(fold(literal)))) return true;
    return spineOf(this.pattern.root).some((part) => part.kind === 'text' && !line.includes(fold(part.text)));
  }
}
