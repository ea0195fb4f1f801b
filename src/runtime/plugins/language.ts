// A plugin's pattern types and actions, as the types that the built-in ones have.

import { messageOf } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { fromBytes, toBytes } from '../../base/text.js';
import { fieldText, toFieldValue } from '../../events/field-value.js';
import { Fields } from '../../events/fields.js';
import type { ActionType } from '../../processor/actions/action-type.js';
import type { LanguagePlugin } from '../../processor/language.js';
import { MATCHED, type Match, type PatternType } from '../../rules/pattern.js';
import type * as api from './api.js';

/** Calls into a plugin. The engine survives a plain Error, and logs its message as bytes. */
export function guarded<Result>(plugin: api.Plugin, call: () => Result): Result {
  try {
    const result = call();
    if (!(result instanceof Promise)) return result;
    result.catch(() => {});
    throw new Error('it gave a promise, where the answer is needed at once');
  } catch (cause) {
    throw new Error(toBytes(printable(`plugin ${plugin.name}: ${messageOf(cause)}`)), { cause });
  }
}

function capturesOf(match: api.Match): Match | null {
  if (!match) return null;
  if (Array.isArray(match)) return match.map((group) => fieldText(toFieldValue(group)));
  return typeof match === 'object' ? Fields.of(match) : MATCHED;
}

/** All of one plugin's parts may share their memory, so the planner must see it as one. */
function stateOf({ name, stateful }: api.Plugin): string | undefined {
  return stateful ? `the state of the plugin ${name}` : undefined;
}

function patternType(plugin: api.Plugin, type: api.PatternType): PatternType {
  return {
    name: type.name,
    setsVariables: true,
    negatable: true,
    state: stateOf(plugin),
    compile(pattern) {
      const matcher = guarded(plugin, () => {
        const made = type.compile(fromBytes(pattern));
        if (made instanceof Promise || typeof made?.match === 'function') return made;
        throw new Error('compile must give an object with a function named match');
      });
      // A line that is not UTF-8 is read as Latin-1, so only ASCII is sure to have the same bytes in it.
      const usable = matcher.literals?.length && matcher.literals.every((text) => /^[\x00-\x7f]+$/.test(text));
      return {
        stateful: plugin.stateful === true,
        literals: usable ? matcher.literals?.map(toBytes) : undefined,
        match: (text) => capturesOf(guarded(plugin, () => matcher.match(fromBytes(text)))),
      };
    },
  };
}

function actionType(plugin: api.Plugin, type: api.ActionType): ActionType {
  return {
    name: type.name.toLowerCase(),
    syntax: type.setsVariable ? ['%result', 'text?'] : ['text?'],
    state: stateOf(plugin),
    compile(action, tools) {
      const text = tools.text(action.text);
      return (values) => {
        const operation = fromBytes(tools.operation(values));
        const call = { time: new Date(tools.now() * 1000), rule: tools.owner.rule.id, operation };
        let result: unknown;
        try {
          result = guarded(plugin, () => type.run(fromBytes(text(values)), call));
        } finally {
          // After a failure the variable must not keep what another event left in it.
          tools.setResult(fieldText(toFieldValue(result)));
        }
      };
    },
  };
}

export function languageOf(plugin: api.Plugin): LanguagePlugin {
  return {
    patternTypes: plugin.patternTypes?.map((type) => patternType(plugin, type)),
    actions: plugin.actions?.map((type) => actionType(plugin, type)),
  };
}
