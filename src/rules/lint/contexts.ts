import { asBytes, type Bytes, bytes, EMPTY, joinBytes } from '../../base/text.js';
import { hasTrait, type Trait } from '../action-traits.js';
import type { RuleField } from '../blocks.js';
import { suggestion } from '../diagnostic.js';
import { type Action, operandsOf, type Rule } from '../model.js';
import { constantOf, spell, type Template, withDescription } from '../template.js';
import { type Finding, fieldOf, inFaultyRule, type Subject } from './finding.js';

/** A context name as a rule writes it: literal runs, with a value between each two. */
interface Use {
  readonly rule: Rule;
  readonly field: RuleField;
  readonly runs: readonly Bytes[];
  readonly written: Bytes;
  /** The action that names it; or an expression, which may have square brackets; or the new name of an alias. */
  readonly by: Action | 'context' | '[context]' | 'alias';
}

const does = ({ by }: Use, ...traits: Trait[]) => typeof by === 'object' && hasTrait(by.name, ...traits);
const makes = (use: Use) => use.by === 'alias' || does(use, 'creates-context', 'names-internal-context');
const reads = (use: Use) => use.by === 'context' || use.by === '[context]' || does(use, 'reads-context');

const FEW_VALUES = /\$\+\{_(?:inputsrc|intcontext)\}/g;
const BUILT_IN = /^(?:_THIS|SEC_INTERNAL_EVENT|_INTERNAL_EVENT|_FILE_EVENT_.*)$/s;

function useOf(rule: Rule, field: RuleField, by: Use['by'], name: Template): Use {
  const runs = [EMPTY];
  let written = '';
  for (const part of name) {
    if (typeof part === 'string') runs.push(asBytes(runs.pop() + part));
    else runs.push(EMPTY);
    const slot = typeof part !== 'string' && part.kind === 'slot' ? rule.slots[part.slot] : undefined;
    written +=
      typeof part === 'string' ? part : slot ? spell(slot) : part.kind === 'variable' ? `%{${part.name}}` : '...';
  }
  return { rule, field, runs, written: asBytes(written), by };
}

function* usesIn(rule: Rule): Iterable<Use> {
  for (const { keyword, context, first } of rule.contexts) {
    for (const operand of operandsOf(context)) {
      if (operand.kind !== 'context') continue;
      yield useOf(
        rule,
        fieldOf(rule, keyword),
        first && rule.triggers.length > 0 ? '[context]' : 'context',
        operand.name,
      );
    }
  }
  for (const { actions, desc } of rule.lists) {
    for (const action of actions) {
      const use = (by: Use['by'], name: Template) => useOf(rule, action.field, by, withDescription(name, desc));
      if (action.subject.length > 0 && !hasTrait(action.name, 'reads-cache')) yield use(action, action.subject);
      if (hasTrait(action.name, 'adds-alias')) yield use('alias', action.text);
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
  if (a.length === 1 || b.length === 1) return a.length === 1 ? fits(b, joinBytes(a)) : fits(a, joinBytes(b));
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
  const makers = uses.filter(makes);
  const isMade = anyOf(makers);
  const given = subject.inputContexts ?? [];
  for (const use of uses) {
    const { rule, field, written, by } = use;
    if (!reads(use)) continue;
    if (written.endsWith(';')) {
      const message = bytes`the semicolon is part of the context name ${written}`;
      yield {
        rule,
        field,
        code: 'context-semicolon',
        message,
        help: bytes`remove it: only actions are separated by semicolons`,
      };
      continue;
    }
    if (BUILT_IN.test(written) || given.some((name) => fits(use.runs, name)) || /\$\d/.test(longestRun(use))) continue;
    if (isMade(use) || inFaultyRule(subject, longestRun(use))) continue;
    const near = suggestion(written, new Set([...makers.map((maker) => maker.written), ...given]));
    // Square brackets are the usual way to test for the context of an input.
    if (by === '[context]' && !near && given.length === 0) continue;
    const help = near ?? bytes`create it in a rule; if an input sets it up, name it with --input-context`;
    yield {
      rule,
      field,
      code: 'unset-context',
      message: bytes`the context ${written} is read but never created`,
      help,
    };
  }
}

/** A lifetime of 0 counts too: it says that the context is meant to stay. */
function setsLifetime({ by }: Use): boolean {
  const lifetime = typeof by === 'object' && hasTrait(by.name, 'sets-lifetime') ? constantOf(by.number) : '';
  return lifetime !== '' && lifetime !== '-';
}

export function* checkExpiry(subject: Subject): Iterable<Finding> {
  for (const rule of subject.rules.rules) {
    if (!rule.closer || rule.fields.has('window') || constantOf(rule.body.desc) !== undefined) continue;
    const message = bytes`an operation whose closing line never comes stays for ever, and each new desc adds one`;
    const help = bytes`set window to the longest wait that matters, or write window=0 to accept this`;
    yield { rule, field: fieldOf(rule, 'type'), code: 'never-expires', message, help };
  }
  const uses = usesOf(subject);
  // An alias may be deleted in its place.
  const isEnded = anyOf(uses.filter((use) => does(use, 'deletes-context', 'adds-alias') || setsLifetime(use)));
  const isEmptied = anyOf(uses.filter((use) => does(use, 'shrinks-store')));
  const reported = new Set<Bytes>();
  for (const use of uses) {
    const { rule, field, written, runs } = use;
    if (!does(use, 'creates-context') || BUILT_IN.test(written) || reported.has(written)) continue;
    if (isEnded(use) || inFaultyRule(subject, longestRun(use))) continue;
    if (runs.length - 1 > (written.match(FEW_VALUES)?.length ?? 0)) {
      const message = bytes`the context ${written} has no lifetime and is never deleted, so each new value adds one for ever`;
      const help = bytes`give it a lifetime, as in create ${written} 3600; a lifetime of 0 accepts this`;
      yield { rule, field, code: 'never-expires', message, help };
    } else if (does(use, 'grows-store') && !isEmptied(use)) {
      const message = bytes`the event store of ${written} grows for ever: it has no lifetime, and nothing empties it`;
      yield {
        rule,
        field,
        code: 'never-expires',
        message,
        help: bytes`create it with a lifetime, or empty it after a report`,
      };
    } else continue;
    reported.add(written);
  }
}
