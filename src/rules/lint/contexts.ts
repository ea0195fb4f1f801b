import { didYouMean } from '../../base/suggest.js';
import type { Bytes } from '../../base/text.js';
import type { Field } from '../blocks.js';
import { type Action, conditionsOf, operandsOf, type Rule } from '../model.js';
import { constantOf, spell, type Template, withDescription } from '../template.js';
import { type Finding, fieldOf, inFaultyRule, type Subject } from './finding.js';

/** A context name as a rule writes it: literal runs, with a value between each two. */
interface Use {
  readonly rule: Rule;
  readonly field: Field;
  readonly runs: readonly Bytes[];
  readonly written: Bytes;
  /** The action's name; `context` in an expression, and `[context]` in one that has square brackets. */
  readonly role: string;
  readonly action?: Action;
}

const words = (text: string) => new Set(text.split(' '));
const STORES = words('add prepend');
const CREATES = words('create add prepend fill');
const NAMES = words('newalias cevent cspawn cspawnexec addinput');
const READS = words('context [context] report reportexec copy pop shift exists getsize getaliases getltime getctime');
const ENDS = words('delete obsolete unalias alias');
const EMPTIES = words('create fill empty pop shift trim');
const FEW_VALUES = /\$\+\{_(?:inputsrc|intcontext)\}/g;
const BUILT_IN = /^(?:_THIS|SEC_INTERNAL_EVENT|_INTERNAL_EVENT|_FILE_EVENT_.*)$/s;

function useOf(rule: Rule, field: Field, role: string, name: Template, action?: Action): Use {
  const runs = [''];
  let written = '';
  for (const part of name) {
    if (typeof part === 'string') runs[runs.length - 1] += part;
    else runs.push('');
    const slot = typeof part !== 'string' && part.kind === 'slot' ? rule.slots[part.slot] : undefined;
    written +=
      typeof part === 'string' ? part : slot ? spell(slot) : part.kind === 'variable' ? `%{${part.name}}` : '...';
  }
  return { rule, field, runs, written, role, action };
}

function* usesIn(rule: Rule): Iterable<Use> {
  const calendar = { context: rule.calendar?.context, contextFirst: false, suffix: '' };
  for (const { context, contextFirst, suffix } of [...conditionsOf(rule), calendar]) {
    for (const operand of operandsOf(context)) {
      if (operand.kind !== 'context') continue;
      yield useOf(rule, fieldOf(rule, `context${suffix}`), contextFirst ? '[context]' : 'context', operand.name);
    }
  }
  for (const { actions, desc } of rule.lists) {
    for (const action of actions) {
      const use = (role: string, name: Template) =>
        useOf(rule, action.field, role, withDescription(name, desc), action);
      if (action.subject.length > 0 && action.name !== 'varset') yield use(action.name, action.subject);
      if (action.name === 'alias') yield use('newalias', action.text);
    }
  }
}

function fits(runs: readonly Bytes[], name: Bytes): boolean {
  const [first = '', ...rest] = runs;
  const last = rest.pop();
  if (last === undefined) return name === first;
  let at = name.startsWith(first) ? first.length : -1;
  for (const run of rest) if (at >= 0) at = name.includes(run, at) ? name.indexOf(run, at) + run.length : -1;
  return at >= 0 && name.length - last.length >= at && name.endsWith(last);
}

/** Whether some values make the two names the same. */
function mayCoincide({ runs: a }: Use, { runs: b }: Use): boolean {
  if (a.length === 1 || b.length === 1) return a.length === 1 ? fits(b, a.join('')) : fits(a, b.join(''));
  const [headA = '', headB = '', tailA = '', tailB = ''] = [a[0], b[0], a.at(-1), b.at(-1)];
  return (headA.startsWith(headB) || headB.startsWith(headA)) && (tailA.endsWith(tailB) || tailB.endsWith(tailA));
}

/** A test for whether a name may be one of these. Most are spelt alike, which is quick to find. */
function anyOf(uses: readonly Use[]): (use: Use) => boolean {
  const bySpelling = new Map(uses.map((use) => [use.runs.join('\0'), use]));
  const distinct = [...bySpelling.values()];
  return (use) => bySpelling.has(use.runs.join('\0')) || distinct.some((other) => mayCoincide(other, use));
}

function usesOf({ rules }: Subject): Use[] {
  return rules.rules.flatMap((rule) => [...usesIn(rule)]);
}

function longestRun({ runs }: Use): Bytes {
  return runs.reduce((longest, run) => (run.length > longest.length ? run : longest));
}

export function* checkContextNames(subject: Subject): Iterable<Finding> {
  const uses = usesOf(subject);
  const makers = uses.filter(({ role }) => CREATES.has(role) || NAMES.has(role));
  const isMade = anyOf(makers);
  const given = subject.inputContexts ?? [];
  for (const use of uses) {
    const { rule, field, written, role } = use;
    if (!READS.has(role)) continue;
    if (written.endsWith(';')) {
      const message = `the semicolon is part of the context name ${written}`;
      yield {
        rule,
        field,
        code: 'context-semicolon',
        message,
        help: 'remove it: only actions are separated by semicolons',
      };
      continue;
    }
    if (BUILT_IN.test(written) || given.some((name) => fits(use.runs, name)) || /\$\d/.test(longestRun(use))) continue;
    if (isMade(use) || inFaultyRule(subject, longestRun(use))) continue;
    const near = didYouMean(written, new Set([...makers.map((maker) => maker.written), ...given]));
    // Square brackets are the usual way to test for the context of an input.
    if (role === '[context]' && !near && given.length === 0) continue;
    const help = near ?? 'create it in a rule; if an input sets it up, name it with --input-context';
    yield { rule, field, code: 'unset-context', message: `the context ${written} is read but never created`, help };
  }
}

/** A lifetime of 0 counts too: it says that the context is meant to stay. */
function setsLifetime({ role, action }: Use): boolean {
  const lifetime = action && ['create', 'set', 'setltime'].includes(role) ? constantOf(action.number) : '';
  return lifetime !== '' && lifetime !== '-';
}

export function* checkExpiry(subject: Subject): Iterable<Finding> {
  for (const rule of subject.rules.rules) {
    if (rule.type !== 'Pair' || rule.fields.has('window') || constantOf(rule.body.desc) !== undefined) continue;
    const message = 'an operation whose closing line never comes stays for ever, and each new desc adds one';
    const help = 'set window to the longest wait that matters, or write window=0 to accept this';
    yield { rule, field: fieldOf(rule, 'type'), code: 'never-expires', message, help };
  }
  const uses = usesOf(subject);
  const isEnded = anyOf(uses.filter((use) => ENDS.has(use.role) || setsLifetime(use)));
  const isEmptied = anyOf(uses.filter((use) => EMPTIES.has(use.role)));
  const reported = new Set<Bytes>();
  for (const use of uses) {
    const { rule, field, written, role, runs } = use;
    if (!CREATES.has(role) || BUILT_IN.test(written) || reported.has(written)) continue;
    if (isEnded(use) || inFaultyRule(subject, longestRun(use))) continue;
    if (runs.length - 1 > (written.match(FEW_VALUES)?.length ?? 0)) {
      const message = `the context ${written} has no lifetime and is never deleted, so each new value adds one for ever`;
      const help = `give it a lifetime, as in create ${written} 3600; a lifetime of 0 accepts this`;
      yield { rule, field, code: 'never-expires', message, help };
    } else if (STORES.has(role) && !isEmptied(use)) {
      const message = `the event store of ${written} grows for ever: it has no lifetime, and nothing empties it`;
      yield {
        rule,
        field,
        code: 'never-expires',
        message,
        help: 'create it with a lifetime, or empty it after a report',
      };
    } else continue;
    reported.add(written);
  }
}
