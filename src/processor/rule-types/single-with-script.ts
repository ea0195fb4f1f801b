import type { Values } from '../../rules/template.js';
import { compileFragments, fill } from '../actions/render.js';
import type { CompiledRule } from '../matching/compiled-rule.js';
import { detachValues } from '../operations/operation.js';

/** SingleWithScript: starts a program, and runs `action` or `action2` once its verdict is in. */
export class Scripts {
  private readonly waiting = new Map<number, { owner: CompiledRule; values: Values }>();
  private lastTicket = 0;

  start(owner: CompiledRule, values: Values): void {
    const { rule, core } = owner;
    if (!rule.script) return;
    const ticket = ++this.lastTicket;
    const names = [...core.contexts.byName.keys()];
    if (core.event.context !== undefined) names.push(core.event.context);
    this.waiting.set(ticket, { owner, values: detachValues(values) });
    core.host.perform({
      action: rule.script.shell ? 'script' : 'scriptexec',
      time: core.eventTime,
      rule: rule.id,
      operation: fill(rule.body.desc, values),
      words: rule.script.words.map((word) => compileFragments(word, [], core)(values)),
      text: names.join('\n'),
      ticket,
      lineage: core.synthetic.lineage,
    });
  }

  finish(ticket: number, succeeded: boolean): void {
    const script = this.waiting.get(ticket);
    this.waiting.delete(ticket);
    const list = script?.owner.rule.body.lists[succeeded ? 'action' : 'action2'];
    if (script && list) script.owner.run(list, script.values);
  }
}
