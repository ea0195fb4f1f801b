import type { Bytes } from '../../base/text.js';
import type { ActionSyntax } from '../../rules/action-syntax.js';
import type { Action, ActionList, RuleSet } from '../../rules/model.js';
import type { Template, Values } from '../../rules/template.js';
import type { ExpressionScope } from '../contexts/expressions.js';
import type { Counters } from '../counters.js';
import type { Effect } from '../effect.js';
import type { OperationTable } from '../operations/operation-table.js';
import type { Provenance } from '../provenance.js';
import type { RuleReporter } from '../rule-reporter.js';
import type { EngineSettings } from '../settings.js';
import type { Render, RenderFragments } from './render.js';
import type { RuleActions } from './rule-actions.js';
import type { SyntheticEvents } from './synthetic-events.js';

/** A compiled action. It returns nothing, unless it ends its list or a round of its loop. */
// biome-ignore lint/suspicious/noConfusingVoidType: most steps have no return statement
export type Step = (values: Values) => 'break' | 'continue' | void;

/** The parts of an engine that actions work on. */
export interface ActionScope extends ExpressionScope {
  readonly settings: EngineSettings;
  readonly counters: Counters;
  readonly provenance: Provenance;
  readonly synthetic: SyntheticEvents;
  /** The rules in force, which a reload replaces. */
  readonly ruleSet: RuleSet;
  /** How many action lists are running, one inside another, and how many loop rounds they have left. */
  readonly running: { depth: number; roundsLeft: number };
  /** Variables that the plan takes to be set before each use, so that it does not follow them between rules. */
  readonly assumedLocal: ReadonlySet<string>;
  operationsOf(rule: string): OperationTable | undefined;
}

/** What one action of one rule may use. All of it is safe to keep and call later. */
export interface ActionTools {
  readonly scope: ActionScope;
  /** The lists of the action's own rule. */
  readonly owner: RuleActions;
  readonly reporter: RuleReporter;
  text(template: Template): Render;
  /** For commands and paths: keeps log text apart from the rule's own. */
  fragments(template: Template, quoteDesc?: boolean): RenderFragments;
  /** Compiles a list that stands inside the action. */
  list(list: ActionList): Step;
  /** The description of the operation that runs the action. */
  readonly operation: Render;
  /** The engine's clock, in seconds. */
  now(): number;
  /** Sets the action's `%result` variable, if it has one. Undefined unsets it. */
  setResult(text: Bytes | undefined): void;
  /** Asks the runtime to do something, which on Kafka makes an action record. */
  perform(values: Values, effect: Pick<Effect, 'words' | 'text' | 'context'>): void;
}

export type CompileAction = (action: Action, tools: ActionTools) => Step;

export interface ActionType {
  /** In lower case. */
  readonly name: string;
  readonly syntax: ActionSyntax;
  /** Names the state that it keeps outside the engine. The planner pins together the rules that use that state. */
  readonly state?: string | undefined;
  readonly compile: CompileAction;
}
