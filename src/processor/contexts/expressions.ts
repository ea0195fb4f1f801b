import type { Expression, PerlCall } from '../../rules/model.js';
import type { PerlArgument } from '../../rules/perl.js';
import type { Template, Values } from '../../rules/template.js';
import { compileFragments, compileText, type Render } from '../actions/render.js';
import type { Core } from '../engine-state.js';
import type { CompiledRule } from '../matching/compiled-rule.js';

export type Test = (values: Values) => boolean;

export function compileArguments(
  call: Omit<PerlCall, 'code' | 'source'>,
  text: (template: Template) => Render,
  core: Core,
): (values: Values) => PerlArgument[] {
  const parameters = call.parameters.map((parameter) => text(parameter));
  if (call.byEntry) return (values) => parameters.map((name) => core.event.cached(name(values)));
  return (values) => parameters.map((parameter) => parameter(values));
}

/** Perl that dies makes its operand false. */
function guarded(owner: CompiledRule, test: Test): Test {
  return (values) => {
    try {
      return test(values);
    } catch (error) {
      owner.survive(error, 'context');
      return false;
    }
  };
}

export function compileExpression(expression: Expression, owner: CompiledRule): Test {
  const { core } = owner;
  switch (expression.kind) {
    case 'context': {
      const name = compileText(expression.name, [], core);
      return (values) => core.contexts.isAlive(name(values));
    }
    case 'varset': {
      const name = compileText(expression.name, [], core);
      return (values) => core.event.cached(name(values)) !== undefined;
    }
    case 'not': {
      const operand = compileExpression(expression.operand, owner);
      return (values) => !operand(values);
    }
    case 'and':
    case 'or': {
      const operands = expression.operands.map((operand) => compileExpression(operand, owner));
      const decisive = expression.kind === 'or';
      return (values) => {
        for (const operand of operands) if (operand(values) === decisive) return decisive;
        return !decisive;
      };
    }
    case 'call': {
      const { call } = expression;
      const args = compileArguments(call, (template) => compileText(template, [], core), core);
      return guarded(owner, (values) => core.perl().test(call.code, args(values)));
    }
    case 'program': {
      const code = compileFragments(expression.code, [], core);
      return guarded(owner, (values) => core.perl().evaluateTest(code(values)));
    }
  }
}
