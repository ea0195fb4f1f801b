import type { Bytes } from '../base/text.js';
import type { Fields } from './fields.js';
import { type Action, conditionsOf, operandsOf, type Rule } from './model.js';

/** A variable or a call in package main. SEC keeps its own data there; the rules' is in main::SEC. */
const IN_MAIN = /[$@%&*]#?\{?(?:main)?::(\w+(?:::)?)|(?<![\w:])(?:main)?::(\w+)(?=\s*\()/g;
const OFFERED = /^(?:log_msg|LOG_(?:CRIT|ERR|WARN|NOTICE|INFO|DEBUG)|\w+::|ENV|INC|SIG|ARGV|STD(?:IN|OUT|ERR)|\d+|_)$/;

type Parts = Pick<Rule, 'triggers' | 'closer' | 'actions' | 'calendar' | 'groupPattern'>;

function internalsIn(code: Bytes): Bytes[] {
  const names = [...code.matchAll(IN_MAIN)].map(([, variable, called]) => variable ?? called ?? '');
  return [...new Set(names)].filter((name) => !OFFERED.test(name)).map((name) => `main::${name}`);
}

function isPerl({ name, call }: Action): boolean {
  return name === 'eval' || call !== undefined;
}

/** The keywords of a rule's fields that hold Perl. */
export function keywordsWithPerl(rule: Parts): Set<string> {
  const keywords = new Set(rule.actions.filter(isPerl).map(({ field }) => field.keyword));
  if (rule.groupPattern?.matcher.code) keywords.add('egpattern');
  for (const { pattern, context, suffix } of [...conditionsOf(rule), { ...rule.calendar, pattern: null, suffix: '' }]) {
    if (pattern?.matcher.code) keywords.add(`pattern${suffix}`);
    if (operandsOf(context).some(({ kind }) => kind === 'call' || kind === 'program')) keywords.add(`context${suffix}`);
  }
  return keywords;
}

export function warnOfInternals(keywords: Iterable<string>, fields: Fields): void {
  for (const keyword of keywords) {
    const field = fields.all.get(keyword);
    const names = internalsIn(field?.value ?? '');
    if (!field || names.length === 0) continue;
    const message = `Perl cannot reach SEC's internals here: ${names.join(', ')}`;
    const help = 'main:: offers only log_msg and its levels; to keep contexts over a restart, use --state-dir';
    fields.warn(field, 'perl-internals', message, help);
  }
}
