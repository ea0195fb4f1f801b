import { type Bytes, bytes, joinBytes, toBytes } from '../../base/text.js';
import { hasTrait } from '../action-traits.js';
import { type Diagnostic, suggestion } from '../diagnostic.js';
import { type Action, conditionsOf, operandsOf, type Rule, type RuleSet } from '../model.js';
import { constantOf, type Template } from '../template.js';
import { type Finding, fieldOf, inFaultyRule, type LintOptions, type Subject } from './finding.js';

const CLOCK_PARTS = 'sec min hour hmsstr mday mdaystr mon monstr year wday wdaystr tzname tzoff tzoff2'.split(' ');
const PREDEFINED = ['s', 't', 'u', ...CLOCK_PARTS.map((name) => `.${name}`)];

function variablesRead({ subject, text, number, words, call, operand }: Action): Bytes[] {
  const parts = [subject, text, number, ...words, ...(call?.parameters ?? [])].flat();
  const names = parts.flatMap((part) => (typeof part !== 'string' && part.kind === 'variable' ? [part.name] : []));
  return (operand ? [operand, ...names] : names).map(toBytes);
}

export function* checkVariables(subject: Subject): Iterable<Finding> {
  const { rules } = subject.rules;
  const results = rules.flatMap(({ actions }) =>
    actions.flatMap(({ name, result }) => (name !== 'free' && result) || []),
  );
  const known = new Set([...PREDEFINED, ...results].map(toBytes));
  const spelt = [...known].filter((name) => name.length > 1).map((name) => bytes`%${name}`);
  for (const rule of rules) {
    for (const action of rule.actions) {
      const unset = [...new Set(variablesRead(action))].filter(
        (name) => !known.has(name) && !inFaultyRule(subject, bytes`%${name}`),
      );
      const [first] = unset;
      if (first === undefined) continue;
      const stem = [...known].find((name) => name.length > 1 && first.startsWith(`${name}_`));
      const help =
        (stem && bytes`to end the name earlier, write %{${stem}}${first.slice(stem.length)}`) ||
        (first.length > 2 && suggestion(bytes`%${first}`, spelt)) ||
        bytes`set it with assign; or, for a plain percent sign, write %%${first}`;
      const message = bytes`%${joinBytes(unset, ', %')} ${unset.length > 1 ? bytes`are` : bytes`is`} read but never set`;
      yield { rule, field: action.field, code: 'unset-variable', message, help };
    }
  }
}

function* entriesRead(rule: Rule): Iterable<[keyword: string, name: Template]> {
  for (const { pattern, context, suffix } of conditionsOf(rule)) {
    if (pattern.matcher.entry !== undefined) yield [`pattern${suffix}`, [pattern.matcher.entry]];
    for (const operand of operandsOf(context)) {
      if (operand.kind === 'varset') yield [`context${suffix}`, operand.name];
      if (operand.kind !== 'call' || !operand.call.byEntry) continue;
      for (const name of operand.call.parameters) yield [`context${suffix}`, name];
    }
  }
  for (const { name, field, subject, call } of rule.actions) {
    for (const entry of call?.byEntry ? call.parameters : hasTrait(name, 'reads-cache') ? [subject] : [])
      yield [field.keyword, entry];
  }
}

export function* checkEntries(subject: Subject): Iterable<Finding> {
  const { rules } = subject.rules;
  const known = new Set(rules.flatMap(conditionsOf).flatMap(({ varmap }) => varmap?.entry ?? []));
  for (const rule of rules) {
    for (const [keyword, template] of entriesRead(rule)) {
      const name = constantOf(template);
      if (name === undefined || known.has(name) || inFaultyRule(subject, name)) continue;
      const help = suggestion(name, known) ?? bytes`give the rule that parses the line varmap=${name}`;
      yield {
        rule,
        field: fieldOf(rule, keyword),
        code: 'unset-match',
        message: bytes`no varmap caches a match as ${name}`,
        help,
      };
    }
  }
}

function* missingTargets(rule: Rule, ruleCount: number, outputs: readonly Bytes[] | undefined): Iterable<Finding> {
  for (const { name, field, words, offset } of rule.actions) {
    const target = hasTrait(name, 'writes') ? constantOf(words[0] ?? []) : undefined;
    if (outputs && target?.startsWith('@') && !outputs.includes(target.slice(1))) {
      const help =
        suggestion(target.slice(1), outputs) ?? bytes`the outputs are: ${joinBytes(outputs, ', ') || bytes`none`}`;
      yield { rule, field, code: 'unknown-output', message: bytes`the outputs file has no ${target.slice(1)}`, help };
    }
    const number = offset && (offset.relative ? rule.number + offset.value : offset.value - 1);
    if (number !== undefined && (number < 0 || number >= ruleCount)) {
      const help = bytes`1 is the first rule of the file, 0 is this one, and -1 and +1 are its neighbours`;
      yield {
        rule,
        field,
        code: 'missing-rule',
        message: bytes`${name} names a rule that this file does not have`,
        help,
      };
    }
  }
}

/** All Sigma rules write to one output, so the first speaks for them. */
export function checkSigmaOutput({ rules }: RuleSet, { outputs }: LintOptions): Diagnostic[] {
  const rule = rules.find(({ sigma, actions }) => sigma && actions.some(({ name }) => hasTrait(name, 'writes')));
  if (!rule) return [];
  return [...missingTargets(rule, 0, outputs)].map(({ code, message, help }) => ({
    severity: 'warning',
    code,
    file: rule.file,
    line: rule.line,
    message: bytes`${message}, which --sigma-output names`,
    help,
  }));
}

/** Rule sets, outputs, and rules that an action names by their place. */
export function* checkTargets(subject: Subject): Iterable<Finding> {
  const { files } = subject.rules;
  const sets = new Set(files.flatMap((file) => file.sets));
  for (const file of files) {
    const complete = subject.written.every(({ file: path, loaded }) => loaded || path !== file.path);
    for (const rule of file.rules) {
      yield* missingTargets(rule, complete ? file.rules.length : Number.POSITIVE_INFINITY, subject.outputs);
      for (const name of rule.traits.jumpTargets.map(constantOf)) {
        if (name === undefined || sets.has(name) || inFaultyRule(subject, name)) continue;
        const help =
          suggestion(name, sets) ?? bytes`check this file together with one whose Options rule has joincfset=${name}`;
        yield {
          rule,
          field: fieldOf(rule, 'cfset'),
          code: 'missing-set',
          message: bytes`no file joins the rule set ${name}`,
          help,
        };
      }
    }
  }
}
