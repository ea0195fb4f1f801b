import { type Bytes, bytes, EMPTY } from '../base/text.js';
import type { Fields } from '../events/fields.js';
import type { NamedValues } from '../events/match-variables.js';
import { excerpt, RuleFault } from './diagnostic.js';
import type { Captures, Perl, PerlArgument, PerlFunction } from './perl.js';
import { compileRegex, type Regex } from './regex/index.js';

/** What a pattern may ask about the event, besides its text. */
export interface EventView {
  readonly fields: Fields | undefined;
  cached(entry: Bytes): NamedValues | undefined;
  /** The last lines, oldest first, and then their sources. */
  perlArguments(lines: number): PerlArgument[];
}

/** What a pattern found: groups or named variables, or an object whose fields are its variables. */
export type Match = Captures | Fields;

export interface Matcher {
  match(text: Bytes, event: EventView): Match | null;
  /** Its answer depends on earlier calls, so the planner pins its rule. */
  readonly stateful?: boolean;
  /** Every text that it matches contains one of these. Lines with none are not tried. */
  readonly literals?: readonly Bytes[] | undefined;
  readonly ignoreCase?: boolean;
  /** Set if it may also match by the event's fields, whatever the line is. */
  readonly fields?: {
    /** The match variables that it tests. */
    readonly names: readonly string[];
    /** Some text among the fields that it matches contains one of these. */
    readonly literals: readonly Bytes[] | undefined;
  };
  /** Warnings about the pattern's text. */
  readonly doubts?: readonly RuleFault[];
  /** What the built-in types are made of, for the planner and the linter. */
  readonly regex?: Regex;
  readonly substring?: Bytes;
  readonly code?: PerlFunction;
  readonly entry?: Bytes;
  readonly truth?: boolean;
}

export interface PatternTools {
  readonly lines: number;
  readonly regexTimeout: number;
  perl(): Perl;
}

/** A value of `ptype`. `compile` throws to say why a pattern is faulty. */
export interface PatternType {
  readonly name: string;
  /** With no variables, `$1` in the rule is plain text. */
  readonly setsVariables: boolean;
  /** It may be followed by a number of lines. */
  readonly multiline?: boolean;
  /** It may be preceded by N. */
  readonly negatable?: boolean;
  /** Names what its stateful matchers remember, where other types share that. */
  readonly state?: string | undefined;
  compile(pattern: Bytes, tools: PatternTools): Matcher;
}

export interface Pattern {
  readonly type: PatternType;
  readonly text: Bytes;
  readonly lines: number;
  readonly negated: boolean;
  readonly setsVariables: boolean;
  readonly matcher: Matcher;
}

export const MATCHED: Captures = [];

const ESCAPES: Readonly<Record<string, Bytes>> = {
  t: bytes`\t`,
  n: bytes`\n`,
  r: bytes`\r`,
  s: bytes` `,
  0: EMPTY,
  '\\': bytes`\\`,
};

export function unescapeSubstring(text: Bytes): Bytes {
  return text.replace(/\\([tnrs0\\])/g, (whole, char: string) => ESCAPES[char] ?? whole);
}

export const subStr: PatternType = {
  name: 'SubStr',
  setsVariables: false,
  multiline: true,
  negatable: true,
  compile(pattern) {
    const substring = unescapeSubstring(pattern);
    const literals = substring === '' ? undefined : [substring];
    return { substring, literals, match: (text) => (text.includes(substring) ? MATCHED : null) };
  },
};

export const regExp: PatternType = {
  name: 'RegExp',
  setsVariables: true,
  multiline: true,
  negatable: true,
  compile(pattern, { regexTimeout }) {
    const regex = compileRegex(pattern, { timeoutSeconds: regexTimeout });
    return { regex, literals: regex.literals, ignoreCase: regex.ignoreCase, match: (text) => regex.exec(text) };
  },
};

export const perlFunc: PatternType = {
  name: 'PerlFunc',
  setsVariables: true,
  multiline: true,
  negatable: true,
  compile(pattern, tools) {
    const perl = tools.perl();
    const code = perl.compile(pattern);
    return { code, stateful: !code.pure, match: (_, event) => perl.match(code, event.perlArguments(tools.lines)) };
  },
};

export const cached: PatternType = {
  name: 'Cached',
  setsVariables: true,
  negatable: true,
  compile(entry) {
    if (!/^[A-Za-z]\w*$/.test(entry)) {
      throw new RuleFault(
        'bad-pattern',
        bytes`'${excerpt(entry)}' is no name of a cached match`,
        bytes`use the name that a varmap gives`,
      );
    }
    return { entry, match: (_, event) => event.cached(entry) ?? null };
  },
};

export const tValue: PatternType = {
  name: 'TValue',
  setsVariables: false,
  compile(pattern) {
    if (!/^(?:true|false)$/i.test(pattern))
      throw new RuleFault('bad-pattern', bytes`a TValue pattern is TRUE or FALSE`);
    const truth = pattern.toLowerCase() === 'true';
    return { truth, match: () => (truth ? MATCHED : null) };
  },
};

/** Stands in for the pattern of a rule that has only a `where`. No `ptype` names it. */
export const anyEvent: PatternType = {
  name: 'where',
  setsVariables: true,
  compile: () => ({ match: (_, event) => event.fields ?? MATCHED }),
};
