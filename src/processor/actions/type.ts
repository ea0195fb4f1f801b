import type { Bytes } from '../../base/text.js';
import type { ActionSyntax } from '../../rules/action-list.js';
import type { Action } from '../../rules/model.js';
import type { Template, Values } from '../../rules/template.js';
import type { Effect } from '../effect.js';
import type { CompiledRule } from '../matching/compiled-rule.js';
import type { Render, RenderFragments } from './render.js';

/** A compiled action. It returns nothing, unless it ends its list or a round of its loop. */
// biome-ignore lint/suspicious/noConfusingVoidType: most steps have no return statement
export type Step = (values: Values) => 'break' | 'continue' | void;

/** What an action may use. All of it is safe to keep and call later. */
export interface ActionTools {
  text(template: Template): Render;
  /** For commands and paths: keeps log text apart from the rule's own. */
  fragments(template: Template, quoteDesc?: boolean): RenderFragments;
  /** The description of the operation that runs the action. */
  readonly operation: Render;
  /** The engine's clock, in seconds. */
  now(): number;
  /** Sets the action's `%result` variable, if it has one. Undefined unsets it. */
  setResult(text: Bytes | undefined): void;
  /** Asks the runtime to do something, which on Kafka makes an action record. */
  perform(values: Values, effect: Pick<Effect, 'action' | 'words' | 'text' | 'context'>): void;
  /** The engine's own state, for built-in actions. It is no part of the plugin API. */
  readonly owner: CompiledRule;
}

/** What an action has to do with state, which the planner must know. */
export type Footprint =
  /** It reads or changes the context that `subject` names. */
  | 'reads-context'
  | 'writes-context'
  /** It acts on the operations that `offset` and `text` name. */
  | 'operations'
  | 'raises-event'
  /** It starts a program whose output comes back as events. */
  | 'spawns'
  | 'rewrites'
  | 'reads-cache'
  | 'perl'
  /** It acts on the process, which has no meaning on Kafka. */
  | 'process';

export interface ActionType {
  /** In lower case. */
  readonly name: string;
  readonly syntax: ActionSyntax;
  /** Names the state that it keeps outside the engine. The planner pins together the rules that use that state. */
  readonly state?: string | undefined;
  /** It may leave its `%result` variable as it was. */
  readonly maySkipResult?: boolean;
  readonly footprint?: Footprint;
  compile(action: Action, tools: ActionTools): Step;
}
