import { type Bytes, EMPTY, toBytes } from '../base/text.js';
import { type Action, operandsOf, type Rule } from './model.js';
import type { RuleFields } from './rule-fields.js';

/** SEC keeps its own data in package main; the rules' is in main::SEC. */
const IN_MAIN = new RegExp(
  [
    // A variable, or an entry of the symbol table.
    /[$@%&*]#?(?:\{\s*)?(?:main)?::(?:\{\s*['"]?(?=\w))?(\w+(?:::)?)/,
    // A call.
    /(?<![\w:])(?:main)?::(\w+)(?=\s*\()/,
    // A constant, which has capitals.
    /(?<![\w:])main::([A-Z][A-Z\d_]+)(?![\w:])/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);
const OFFERED =
  /^(?:log_msg|LOG_(?:CRIT|ERR|WARN|NOTICE|INFO|DEBUG)|\w+::|SEC|ENV|INC|SIG|ARGV|STD(?:IN|OUT|ERR)|\d+|_)$/;

export const INTERNALS_HELP =
  'main:: offers only log_msg and its levels; to keep contexts over a restart, use --state-dir';
export const cannotReach = (names: string): string => `Perl cannot reach SEC's internals here: ${names}`;

/** What the text shows. The interpreter notices the rest as it comes to them. */
export function internalsIn(code: Bytes): string[] {
  const names = [...code.matchAll(IN_MAIN)].map(
    ([, variable, called, constant]) => variable ?? called ?? constant ?? '',
  );
  return [...new Set(names)].filter((name) => !OFFERED.test(name)).map((name) => `main::${name}`);
}

function isPerl({ name, call }: Action): boolean {
  return name === 'eval' || call !== undefined;
}

/** The keywords of a rule's fields that hold Perl. */
export function keywordsWithPerl({ actions, patterns, contexts }: Pick<Rule, 'actions' | 'patterns' | 'contexts'>) {
  const keywords = new Set<string>(actions.filter(isPerl).map(({ field }) => field.keyword));
  for (const { keyword, pattern } of patterns) if (pattern.matcher.code) keywords.add(keyword);
  for (const { keyword, context } of contexts)
    if (operandsOf(context).some(({ kind }) => kind === 'call' || kind === 'program')) keywords.add(keyword);
  return keywords;
}

export function warnOfInternals(keywords: Iterable<string>, fields: RuleFields): void {
  for (const keyword of keywords) {
    const field = fields.all.get(keyword);
    const names = internalsIn(field?.value ?? EMPTY);
    if (!field || names.length === 0) continue;
    fields.warn(field, 'perl-internals', toBytes(cannotReach(names.join(', '))), toBytes(INTERNALS_HELP));
  }
}
