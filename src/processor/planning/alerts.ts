// Which rules can take the alert of a Sigma rule. Its field `sigma` is known beforehand, and so are the names under a
// correlation's `event`. It has no other field.
import { EMPTY, toBytes } from '../../base/text.js';
import { Fields } from '../../events/fields.js';
import { nameOfKey } from '../../events/match-variables.js';
import type { SigmaOrigin } from '../../rules/model.js';
import type { Matcher } from '../../rules/pattern.js';
import { compileTest, type Expr, nodesOf } from '../../rules/where/index.js';
import { onceForEach } from '../../rules/where/tree.js';

const NEEDS_MATCH: readonly Expr['kind'][] = ['group', 'name', 'opening', 'fieldAt'];

/** Whether the value at that path, with `separator` between its keys, differs from one alert to the next. */
function varies(path: string, separator: string, names: readonly string[] | undefined): boolean {
  const [asked, top] = [path + separator, `event${separator}`];
  if (!asked.startsWith(top)) return false;
  const paths = names?.map((name) => top + name + separator);
  return !paths || asked === top || paths.some((known) => known.startsWith(asked) || asked.startsWith(known));
}

export function alertMayPass(where: Expr, { record, groupBy }: SigmaOrigin): boolean {
  const names = groupBy?.map(toBytes);
  const unset = () => undefined;
  const bindings = {
    fields: new Fields({ sigma: record }),
    matched: undefined,
    group: unset,
    opening: unset,
    aggregate: unset,
  };
  /** Undefined if it may be either. */
  const truthOf: (expr: Expr) => boolean | undefined = onceForEach((expr) => {
    if (expr.kind === 'and' || expr.kind === 'or') {
      const [truths, decisive] = [expr.operands.map(truthOf), expr.kind === 'or'];
      return truths.includes(decisive) ? decisive : truths.includes(undefined) ? undefined : !decisive;
    }
    if (expr.kind === 'not') return truthOf(expr.operands[0]) === undefined ? undefined : !truthOf(expr.operands[0]);
    const isOpen = (node: Expr) =>
      NEEDS_MATCH.includes(node.kind) || (node.kind === 'field' && varies(node.path.text, '.', names));
    if (nodesOf(expr).some(isOpen)) return undefined;
    try {
      return compileTest(expr)(bindings);
    } catch {
      return undefined;
    }
  });
  return truthOf(where) !== false;
}

/** For `ptype=JSON`, which also matches by an event's fields. */
export function alertMayMatch(matcher: Matcher, { record, groupBy }: SigmaOrigin): boolean {
  const names = groupBy?.map((name) => nameOfKey(toBytes(name), false));
  if (matcher.fields?.names.some((name) => name !== 'event' && varies(name, '!', names))) return true;
  const fields = new Fields({ sigma: record, event: {} });
  return matcher.match(EMPTY, { fields, cached: () => undefined, perlArguments: () => [] }) !== null;
}
