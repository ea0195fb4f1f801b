import type { Expression, PerlCall } from '../../rules/model.js';
import type { Perl, PerlArgument } from '../../rules/perl.js';
import type { Template, Values } from '../../rules/template.js';
import { compileFragments, compileText, type Render, type RenderScope } from '../actions/render.js';
import type { CurrentEvent } from '../matching/current-event.js';
import type { RuleReporter } from '../rule-reporter.js';
import type { Contexts } from './contexts.js';

/** What a context expression can ask about. */
export interface ExpressionScope extends RenderScope {
  readonly contexts: Contexts;
  readonly event: CurrentEvent;
  perl(): Perl;
}

export type Test = (values: Values) => boolean;

export function compileArguments(
  call: Omit<PerlCall, 'code' | 'source'>,
  text: (template: Template) => Render,
  scope: Pick<ExpressionScope, 'event'>,
): (values: Values) => PerlArgument[] {
  const parameters = call.parameters.map((parameter) => text(parameter));
  if (call.byEntry) return (values) => parameters.map((name) => scope.event.cached(name(values)));
  return (values) => parameters.map((parameter) => parameter(values));
}

/** Perl that dies makes its operand false. */
function guarded(reporter: RuleReporter, test: Test): Test {
  return (values) => {
    try {
      return test(values);
    } catch (error) {
      reporter.survive(error, 'context');
      return false;
    }
  };
}

export function compileExpression(expression: Expression, reporter: RuleReporter, scope: ExpressionScope): Test {
  switch (expression.kind) {
    case 'context': {
      const name = compileText(expression.name, [], scope);
      return (values) => scope.contexts.isAlive(name(values));
    }
    case 'varset': {
      const name = compileText(expression.name, [], scope);
      return (values) => scope.event.cached(name(values)) !== undefined;
    }
    case 'not': {
      const operand = compileExpression(expression.operand, reporter, scope);
      return (values) => !operand(values);
    }
    case 'and':
    case 'or': {
      const operands = expression.operands.map((operand) => compileExpression(operand, reporter, scope));
      const decisive = expression.kind === 'or';
      return (values) => {
        for (const operand of operands) if (operand(values) === decisive) return decisive;
        return !decisive;
      };
    }
    case 'call': {
      const { call } = expression;
      const args = compileArguments(call, (template) => compileText(template, [], scope), scope);
      return guarded(reporter, (values) => scope.perl().test(call.code, args(values)));
    }
    case 'program': {
      const code = compileFragments(expression.code, [], scope);
      return guarded(reporter, (values) => scope.perl().evaluateTest(code(values)));
    }
  }
}
