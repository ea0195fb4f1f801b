import { asBytes, type Bytes, bytes, EMPTY, joinBytes, matchBytes, toBytes } from '../../base/text.js';
import { nameOfKey } from '../../events/match-variables.js';
import type { RuleField } from '../blocks.js';
import { choicesHelp, suggestion } from '../diagnostic.js';
import { type Condition, conditionsOf, operandsOf, type Rule, type RuleSet } from '../model.js';
import { anyEvent } from '../pattern.js';
import { type Slot, spell, type Template, withMatchVariables } from '../template.js';
import { fieldNamesOf } from '../where/index.js';
import { type Finding, fieldOf, type Subject } from './finding.js';

/** What a pattern sets, where that is known. */
interface Supply {
  readonly groups: number;
  readonly names: readonly string[];
}

const ALWAYS_SET = ['0', '_inputsrc', '_intcontext'];
/** Not a price, and not masked by another `$`. */
const UNSUBSTITUTED = /(?<!\$)\$(?:\d+(?![.,]?\d)|\{\d+\}|\+\{\w+\})/;

function merge(supplies: readonly (Supply | undefined)[]): Supply | undefined {
  if (supplies.length === 0 || supplies.includes(undefined)) return undefined;
  return {
    groups: Math.max(...supplies.map((supply) => supply?.groups ?? 0)),
    names: supplies.flatMap((supply) => supply?.names ?? []),
  };
}

function entrySupply(entry: string, rules: RuleSet): Supply | undefined {
  const edited = rules.rules.some(({ actions }) => actions.some(({ call }) => call?.byEntry && !call.code.pure));
  const makers = rules.rules.flatMap(conditionsOf).filter(({ varmap }) => varmap?.entry === entry);
  return edited ? undefined : merge(makers.map((maker) => supplyOf(maker, rules)));
}

function supplyOf({ pattern, varmap }: Condition, rules: RuleSet): Supply | undefined {
  const { regex, entry } = pattern.matcher;
  if (pattern.negated || !pattern.type.setsVariables || !pattern.setsVariables || pattern.type === anyEvent)
    return { groups: 0, names: [] };
  if (entry !== undefined) return entrySupply(entry, rules);
  return regex && { groups: regex.groups, names: [...regex.names.keys(), ...(varmap?.names.keys() ?? [])] };
}

function closerSupply({ closer }: Rule, rules: RuleSet): Supply | undefined {
  if (!closer?.closing || closer.pattern.negated) return closer && supplyOf(closer, rules);
  const bare = closer.pattern.text.replace(/\\./g, '');
  const groups = bare.match(/\((?![?*])|\(\?P?[<'](?![=!])/g)?.length ?? 0;
  return { groups, names: [...closer.closing.names.keys(), ...(closer.varmap?.names.keys() ?? [])] };
}

/** The first field that reads the slot, and how it is written there. */
function usage(rule: Rule, slot: Slot): { field: RuleField; written: Bytes } | undefined {
  const twoSets = rule.closer?.pattern.setsVariables;
  for (const field of rule.fields.values()) {
    const isLiteral = /^(?:egpattern|pattern|where|let|when)/.test(field.keyword);
    if (isLiteral && !(rule.closer && field.keyword.endsWith('2'))) continue;
    const secondHalf = Boolean(twoSets) && /^(?:desc|action|context)2$/.test(field.keyword);
    if (slot.closing && !secondHalf) continue;
    const sigil = secondHalf && !slot.closing ? '%' : '$';
    const found: Slot[] = [];
    withMatchVariables(field.value, [{ sigil, closing: false }], found);
    if (found.some(({ name, entry }) => name === slot.name && entry === slot.entry)) {
      return { field, written: asBytes(sigil + spell(slot).slice(1)) };
    }
  }
  return undefined;
}

/** The conditions that may fill a slot. A cached match has none. */
function conditionsFor({ entry, closing }: Slot, { triggers, closer }: Rule): readonly Condition[] {
  if (entry !== undefined) return triggers.filter(({ step }) => step === entry);
  return closing && closer ? [closer] : triggers;
}

function readsFields({ where, lets }: Condition): boolean {
  return [...(where ? [where] : []), ...lets.values()].some((expr) => fieldNamesOf(expr).length > 0);
}

function* missingSteps(rule: Rule, rules: RuleSet): Iterable<Finding> {
  for (const slot of rule.hasSteps ? rule.slots : []) {
    const { entry } = slot;
    if (entry === undefined || !/^step\d*$/.test(entry) || conditionsFor(slot, rule).length > 0) continue;
    const isCached = rules.rules.flatMap(conditionsOf).some(({ varmap }) => varmap?.entry === entry);
    const used = !isCached && usage(rule, slot);
    if (!used) continue;
    const message = bytes`${used.written} is always empty, as the rule has no ${entry}`;
    const help = bytes`the steps are step1 to step${rule.triggers.length}`;
    yield { rule, field: used.field, code: 'missing-group', message, help };
  }
}

function* missingColumns(rule: Rule): Iterable<Finding> {
  for (const slot of rule.slots) {
    const [name = EMPTY, column] = slot.name.split('!');
    const values = conditionsFor(slot, rule).flatMap(({ lets }) => lets.get(name) ?? []);
    if (column === undefined || values.length === 0 || values.some(({ kind }) => kind !== 'lookup')) continue;
    const columns = values.flatMap((value) => (value.kind === 'lookup' && value.list.columns) || []);
    const names = columns.map((key) => nameOfKey(key, false));
    const used = !names.includes(column) && usage(rule, slot);
    if (!used) continue;
    const message = bytes`${used.written} is always empty, as the list has no such column`;
    yield { rule, field: used.field, code: 'missing-column', message, help: choicesHelp(column, names) };
  }
}

function* missingGroups(rule: Rule, rules: RuleSet): Iterable<Finding> {
  const hasFields = conditionsOf(rule).some(readsFields);
  for (const slot of rule.slots) {
    const conditions = conditionsFor(slot, rule);
    const [head = EMPTY] = slot.name.split('!');
    if (ALWAYS_SET.includes(slot.name) || conditions.some(({ lets }) => lets.has(head))) continue;
    const own = () => (slot.closing ? closerSupply(rule, rules) : merge(conditions.map((one) => supplyOf(one, rules))));
    const supply = slot.entry === undefined || conditions.length > 0 ? own() : entrySupply(slot.entry, rules);
    const numbered = /^\d+$/.test(slot.name);
    if (!supply || (numbered ? Number(slot.name) <= supply.groups : supply.names.includes(slot.name))) continue;
    // Where the pattern names nothing, or an expression reads fields, the name is taken to be a field of the record.
    const used = (numbered || (supply.names.length > 0 && !hasFields)) && usage(rule, slot);
    if (!used) continue;
    const { field, written } = used;
    const source = slot.entry ? bytes`the match ${slot.entry}` : slot.closing ? bytes`pattern2` : bytes`the pattern`;
    const groups = supply.groups === 1 ? bytes`1 group` : bytes`${supply.groups || bytes`no`} groups`;
    const message = bytes`${written} holds no text of the line, as ${source} has ${numbered ? groups : bytes`no group of that name`}`;
    const help = numbered
      ? bytes`add a group in parentheses; or, to pass ${written} on to a shell or Perl, write ${written.charAt(0)}${written}`
      : (suggestion(slot.name, supply.names.map(toBytes)) ??
        bytes`its names are ${toBytes([...new Set(supply.names)].join(', '))}`);
    yield { rule, field, code: 'missing-group', message, help };
  }
  for (const { pattern, varmap, suffix } of conditionsOf(rule)) {
    for (const [name, group] of varmap?.names ?? []) {
      if (group <= (pattern.matcher.regex?.groups ?? group)) continue;
      const message = bytes`${toBytes(name)} is mapped to group ${group}, which the pattern does not have`;
      const help = bytes`groups are counted by their opening parentheses, from 1`;
      yield { rule, field: fieldOf(rule, `varmap${suffix}`), code: 'missing-group', message, help };
    }
  }
}

function variableIn(templates: readonly Template[]): Bytes | undefined {
  const text = templates.flat().filter((part) => typeof part === 'string');
  return matchBytes(joinBytes(text, ' '), UNSUBSTITUTED)[0];
}

function* unsubstituted(rule: Rule): Iterable<Finding> {
  const uses: [keyword: string, templates: Template[]][] = [['desc', [rule.body.desc]]];
  for (const { name, field, subject, text, number, words, call } of rule.actions) {
    // In Perl, and between a command's single quotes (as for awk), $1 has a meaning of its own.
    const unquoted = words.map((word) =>
      word.map((part) => (typeof part === 'string' ? part.replace(/'[^']*'/g, '') : part)),
    );
    uses.push([
      field.keyword,
      [subject, number, name === 'eval' ? [] : text, ...unquoted, ...(call?.parameters ?? [])],
    ]);
  }
  for (const { context, contextFirst, suffix } of conditionsOf(rule)) {
    const names = operandsOf(context).flatMap((operand) => ('name' in operand ? [operand.name] : []));
    const written = contextFirst && variableIn(names);
    if (!contextFirst) uses.push([`context${suffix}`, names]);
    if (!written) continue;
    const message = bytes`${written} stays as it is written, as an expression in square brackets runs before the pattern`;
    yield {
      rule,
      field: fieldOf(rule, `context${suffix}`),
      code: 'no-variables',
      message,
      help: bytes`remove the brackets`,
    };
  }
  if (rule.triggers.some(({ pattern }) => pattern.setsVariables)) return;
  const pattern = rule.triggers[0]?.pattern;
  const cause = pattern
    ? bytes`${pattern.negated ? bytes`N` : EMPTY}${toBytes(pattern.type.name)} patterns set`
    : bytes`Calendar rules set`;
  for (const [keyword, templates] of uses) {
    const written = !(rule.closer?.pattern.setsVariables && keyword.endsWith('2')) && variableIn(templates);
    if (!written) continue;
    const message = bytes`${written} stays as it is written, as ${cause} no match variables`;
    const help = pattern ? bytes`use ptype=RegExp` : bytes`take the value from an action list variable or a context`;
    yield { rule, field: fieldOf(rule, keyword), code: 'no-variables', message, help };
  }
}

export function* checkMatchVariables({ rules }: Subject): Iterable<Finding> {
  for (const rule of rules.rules) {
    yield* missingGroups(rule, rules);
    yield* missingSteps(rule, rules);
    yield* missingColumns(rule);
    yield* unsubstituted(rule);
  }
}
