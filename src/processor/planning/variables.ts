import { hasTrait } from '../../rules/action-traits.js';
import type { Action, ActionList, Expression, Rule } from '../../rules/model.js';
import { constantOf, type Template, withDescription } from '../../rules/template.js';
import { THIS } from '../contexts/contexts.js';
import { firstWindowOf } from '../rule-types/index.js';
import { isBuiltInVariable } from '../time/clock-variables.js';

/** What a rule does with action list variables. */
export interface VariableUse {
  readonly writes: ReadonlySet<string>;
  /** Read where the same list may not have set them first. A name that ends in `*` stands for all that start so. */
  readonly inherits: ReadonlySet<string>;
  /** Set by Perl and then read, which is safe unless the Perl dies. */
  readonly trusts: ReadonlySet<string>;
}

const removesContext = (action: string) => hasTrait(action, 'deletes-context', 'expires-context');

function templatesOf(action: Action): Template[] {
  return [action.subject, action.text, action.number, ...action.words, ...(action.call?.parameters ?? [])];
}

export function readsOf(action: Action): string[] {
  const names = templatesOf(action)
    .flat()
    .flatMap((part) => {
      if (typeof part === 'string' || part.kind === 'slot') return [];
      if (part.kind === 'variable') return [part.name];
      const text = part.parts.map((piece) => (typeof piece === 'string' ? piece : '*')).join('');
      return [...text.matchAll(/%\{?(\w*\*?)/g)].map(([, name = '']) => name);
    });
  return [...names, ...(action.operand === undefined ? [] : [action.operand])].filter(
    (name) => !isBuiltInVariable(name),
  );
}

export function inherits({ inherits: reads }: VariableUse, name: string): boolean {
  return [...reads].some((read) => (read.endsWith('*') ? name.startsWith(read.slice(0, -1)) : read === name));
}

/** The context names that must exist for an expression to hold. */
function required(expression: Expression | undefined): Template[] {
  if (expression?.kind === 'and') return expression.operands.flatMap(required);
  return expression?.kind === 'context' ? [expression.name] : [];
}

/** What is certain at a point of a list: `%name` for a variable that it has set, and the name of a context that exists. */
type Known = Set<string>;

export function variableUse(rule: Rule, trustPerl: boolean): VariableUse {
  const use = { writes: new Set<string>(), inherits: new Set<string>(), trusts: new Set<string>() };
  const nested = new Set(rule.actions.flatMap(({ list, otherwise }) => [list, otherwise]));

  function follow(list: ActionList | undefined, known: Known): Known {
    for (const action of list?.actions ?? []) {
      for (const name of readsOf(action)) if (!known.has(`%${name}`)) use.inherits.add(name);
      const subject = withDescription(action.subject, list?.desc ?? []);
      const context = subject.every((part) => typeof part === 'string' || part.kind === 'slot')
        ? JSON.stringify(subject)
        : '';
      const removes = (inner: ActionList | undefined): boolean =>
        Boolean(
          inner?.actions.some(({ name, list: a, otherwise: b }) => removesContext(name) || removes(a) || removes(b)),
        );
      const forgetContexts = () => {
        for (const item of known) if (!item.startsWith('%')) known.delete(item);
      };
      if (action.name === 'if') {
        const [one, other] = [follow(action.list, new Set(known)), follow(action.otherwise, new Set(known))];
        known.clear();
        for (const item of one) if (other.has(item)) known.add(item);
      } else if (action.name === 'while') {
        if (removes(action.list)) forgetContexts();
        follow(action.list, new Set(known));
      } else if (action.list) follow(action.list, new Set([JSON.stringify([THIS]), context]));
      if (removesContext(action.name)) forgetContexts();
      if (hasTrait(action.name, 'creates-context') && /^\d*$/.test(constantOf(action.number) ?? '?'))
        known.add(context);
      if (action.result === undefined) continue;
      use.writes.add(action.result);
      if (hasTrait(action.name, 'runs-perl') && !known.has(`%${action.result}`)) {
        if (!trustPerl) continue;
        use.trusts.add(action.result);
      }
      const ownOperation =
        action.offset?.relative &&
        action.offset.value === 0 &&
        JSON.stringify(withDescription(action.text, list?.desc ?? [])) === JSON.stringify(list?.operation);
      // A number may turn out to be faulty, and the action is then skipped.
      const found =
        (context !== '' && known.has(context) && action.number.length === 0) ||
        (ownOperation && known.has('operation'));
      if (!hasTrait(action.name, 'may-skip-result') || found) known.add(`%${action.result}`);
    }
    return known;
  }

  for (const list of rule.lists) {
    if (nested.has(list)) continue;
    const [trigger] = rule.triggers;
    const atOnce = list === rule.body.lists.action && rule.traits.actsAtOnce;
    const known = new Set((atOnce ? required(trigger?.context) : []).map((name) => JSON.stringify(name)));
    if (firstWindowOf(rule) > 0 && !rule.actions.some(({ name }) => hasTrait(name, 'changes-operation')))
      known.add('operation');
    follow(list, known);
  }
  return use;
}
