import type { Action, ActionList } from '../../rules/model.js';
import { dialectOf } from '../language.js';
import type { CompiledRule } from '../matching/compiled-rule.js';
import { compileFragments, compileText, withLeadingFolder } from './render.js';
import type { ActionTools, ActionType, Step } from './type.js';

function toolsFor(action: Action, list: ActionList, owner: CompiledRule): ActionTools {
  const { core, rule } = owner;
  const operation = compileText(list.operation, [], core);
  return {
    owner,
    operation,
    text: (template) => compileText(template, list.desc, core),
    fragments: (template, quoteDesc) =>
      withLeadingFolder(compileFragments(template, list.desc, core, quoteDesc), template, rule),
    now: () => core.now,
    setResult(text) {
      if (action.result === undefined) return;
      const { maxText } = core.settings;
      if (text === undefined || text.length <= maxText) core.variables.setText(action.result, text);
      else
        owner.overLimit(
          'text',
          `%${action.result} was not set, as the text is longer than ${maxText} bytes (--max-text)`,
        );
    },
    perform(values, { action: name, words, text, context }) {
      const evidence =
        core.settings.evidence === 0 ? undefined : (core.evidence ?? (core.event.idle ? undefined : [core.witness()]));
      core.host.perform({
        action: name,
        time: core.eventTime,
        rule: rule.id,
        operation: operation(values),
        words,
        text,
        context,
        origin: core.timerOrigin,
        evidence,
        lineage: core.synthetic.lineage,
      });
    },
  };
}

export function compileList(list: ActionList, owner: CompiledRule): Step {
  const { core, rule, counters } = owner;
  const { actionTypes } = dialectOf(core.ruleSet);
  const steps = list.actions.map((action) => {
    const type = actionTypes.get(action.name) as ActionType;
    const tools = toolsFor(action, list, owner);
    const subject = core.host.trace && action.subject.length > 0 ? tools.text(action.subject) : undefined;
    return { name: action.name, step: type.compile(action, tools), subject };
  });
  return (values) => {
    for (const { name, step, subject } of steps) {
      counters.actions++;
      core.host.trace?.({ kind: 'action', rule: rule.id, action: name, subject: subject?.(values) });
      try {
        const flow = step(values);
        if (flow === 'break' || flow === 'continue') return flow;
      } catch (error) {
        owner.survive(error, name);
      }
    }
    return undefined;
  };
}
