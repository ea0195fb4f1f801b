import { bytes, joinBytes, toBytes } from '../../base/text.js';
import type { Action, ActionList, Rule } from '../../rules/model.js';
import { detachValues, fill, type Values } from '../../rules/template.js';
import { dialectOf } from '../dialect.js';
import type { Effect } from '../effect.js';
import type { EngineHost } from '../host.js';
import { RuleReporter } from '../rule-reporter.js';
import type { Command } from '../rule-types/rule-type.js';
import type { ActionScope, ActionTools, ActionType, Step } from './action-type.js';
import { compileFragments, compileText, withLeadingFolder } from './render.js';
import type { RuleActions } from './rule-actions.js';
import type { PendingScripts } from './scripts.js';

export interface RunnerScope extends ActionScope {
  readonly host: Pick<EngineHost, 'perform' | 'log' | 'trace'>;
  readonly scripts: PendingScripts;
}

function labelsOf({ labels }: Rule, values: Values): Effect['labels'] {
  return labels.length > 0 ? Object.fromEntries(labels.map(([name, value]) => [name, fill(value, values)])) : undefined;
}

/** Runs one rule's action lists in one engine. Each is compiled when it is first needed. */
export class ActionRunner implements RuleActions {
  readonly reporter: RuleReporter;
  private readonly steps: (Step | undefined)[] = [];

  constructor(
    readonly rule: Rule,
    private readonly scope: RunnerScope,
  ) {
    this.reporter = new RuleReporter(rule, scope);
  }

  run(list: ActionList, values: Values, resolves = false): void {
    const { running, settings, provenance } = this.scope;
    if (running.depth >= settings.maxNesting) {
      const message = bytes`an action list was not run, as ${running.depth} are running inside one another (--max-nesting)`;
      this.reporter.overLimit('nesting', message);
      return;
    }
    if (running.depth++ === 0) running.roundsLeft = settings.maxLoop;
    const outer = provenance.resolves;
    provenance.resolves = resolves;
    try {
      this.stepOf(list)(values);
    } finally {
      provenance.resolves = outer;
      running.depth--;
    }
  }

  /** As in SEC, the program reads the names of all contexts from its standard input. */
  startProgram({ shell, words }: Command, values: Values, onVerdict: (succeeded: boolean, values: Values) => void) {
    const { rule, scope } = this;
    const names = [...scope.contexts.byName.keys()];
    if (scope.event.context !== undefined) names.push(scope.event.context);
    const kept = detachValues(values);
    scope.host.perform({
      action: shell ? 'script' : 'scriptexec',
      time: scope.clock.eventTime,
      rule: rule.id,
      operation: fill(rule.body.desc, values),
      words: words.map((word) => compileFragments(word, [], scope)(values)),
      text: joinBytes(names, '\n'),
      labels: labelsOf(rule, values),
      ticket: scope.scripts.add((succeeded) => onVerdict(succeeded, kept)),
      lineage: scope.provenance.lineage,
    });
  }

  private stepOf(list: ActionList): Step {
    this.steps[list.index] ??= this.compile(list);
    return this.steps[list.index] as Step;
  }

  private compile(list: ActionList): Step {
    const { rule, reporter } = this;
    const { host, ruleSet } = this.scope;
    const { counters } = reporter;
    const { actionTypes } = dialectOf(ruleSet);
    const steps = list.actions.map((action) => {
      const type = actionTypes.get(action.name) as ActionType;
      const tools = this.toolsFor(action, list);
      const subject = host.trace && action.subject.length > 0 ? tools.text(action.subject) : undefined;
      return { name: action.name, step: type.compile(action, tools), subject };
    });
    return (values) => {
      for (const { name, step, subject } of steps) {
        counters.actions++;
        host.trace?.({ kind: 'action', rule: rule.id, action: name, subject: subject?.(values) });
        try {
          const flow = step(values);
          if (flow === 'break' || flow === 'continue') return flow;
        } catch (error) {
          reporter.survive(error, name);
        }
      }
      return undefined;
    };
  }

  private toolsFor({ name, result }: Action, list: ActionList): ActionTools {
    const { rule, reporter, scope } = this;
    const { clock, event, provenance, settings } = scope;
    const operation = compileText(list.operation, [], scope);
    const currentLine = () => (event.idle ? undefined : [provenance.evidenceOf(event.line)]);
    return {
      scope,
      owner: this,
      reporter,
      operation,
      text: (template) => compileText(template, list.desc, scope),
      fragments: (template, quoteDesc) =>
        withLeadingFolder(compileFragments(template, list.desc, scope, quoteDesc), template, rule),
      list: (inner) => this.stepOf(inner),
      now: () => clock.now,
      setResult(text) {
        if (result === undefined) return;
        if (text === undefined || text.length <= settings.maxText) return scope.variables.setText(result, text);
        const cause = bytes`the text is longer than ${settings.maxText} bytes (--max-text)`;
        reporter.overLimit('text', bytes`%${toBytes(result)} was not set, as ${cause}`);
      },
      perform(values, { words, text, context }) {
        scope.host.perform({
          action: name,
          time: clock.eventTime,
          rule: rule.id,
          operation: operation(values),
          words,
          text,
          context,
          labels: labelsOf(rule, values),
          resolved: provenance.resolves || undefined,
          origin: provenance.timerOrigin,
          evidence: settings.evidence === 0 ? undefined : (provenance.evidence ?? currentLine()),
          lineage: provenance.lineage,
        });
      },
    };
  }
}
