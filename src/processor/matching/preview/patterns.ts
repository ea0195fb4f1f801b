import { type Condition, conditionsOf, operandsOf, type PerlCall, type Rule } from '../../../rules/model.js';
import type { ContextCall, PreviewPattern } from '../../../rules/perl.js';
import { constantOf, type Template } from '../../../rules/template.js';

/** Every context function runs on every match, whether its rule is reached or not. */
const MOST_CONTEXT_CALLS = 256;

/** A Perl call in a context expression, and where it stands. */
interface Site {
  readonly rule: Rule;
  readonly condition: Condition;
  readonly call: PerlCall;
}

/** The parameter in terms of what `producer` found, if it hangs on nothing else. */
function parameterOf(
  template: Template,
  site: Site,
  producer: Condition,
): ContextCall['parameters'][number] | undefined {
  const { rule, condition, call } = site;
  const entry = producer.varmap?.entry;
  const text = constantOf(template);
  if (call.byEntry) return text !== undefined && text === entry ? { kind: 'entry' } : undefined;
  if (text !== undefined) return { kind: 'text', text };
  const [part, ...rest] = template;
  const slot =
    typeof part === 'object' && part.kind === 'slot' && rest.length === 0 ? rule.slots[part.slot] : undefined;
  if (!slot) return undefined;
  const read = slot.entry ?? condition.pattern.matcher.entry;
  return (read === undefined ? condition === producer : read === entry)
    ? { kind: 'variable', text: slot.name }
    : undefined;
}

function previewPatternOf(producer: Condition, sites: readonly Site[]): PreviewPattern[] {
  const { matcher, lines, negated } = producer.pattern;
  if (!matcher.code?.pure || lines !== 1) return [];
  const contextCalls = (negated ? [] : sites).flatMap((site) => {
    const parameters = site.call.parameters.flatMap((template) => parameterOf(template, site, producer) ?? []);
    const follows = parameters.length === site.call.parameters.length && parameters.some(({ kind }) => kind !== 'text');
    return follows ? [{ code: site.call.code, parameters }] : [];
  });
  const aliases = [...(producer.varmap?.names ?? [])].map(([name, group]) => [name, String(group)] as const);
  return [{ code: matcher.code, aliases, contextCalls: contextCalls.slice(0, MOST_CONTEXT_CALLS) }];
}

/** The pure PerlFunc patterns, each with the context functions that follow its matches. */
export function previewPatternsOf(rules: readonly Rule[]): PreviewPattern[] {
  const sites = rules.flatMap((rule) =>
    conditionsOf(rule).flatMap((condition) =>
      operandsOf(condition.context).flatMap((operand) =>
        operand.kind === 'call' && operand.call.code.pure ? [{ rule, condition, call: operand.call }] : [],
      ),
    ),
  );
  return rules.flatMap(conditionsOf).flatMap((condition) => previewPatternOf(condition, sites));
}
