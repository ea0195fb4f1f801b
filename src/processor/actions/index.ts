import { ACTIONS, type ActionName } from '../../rules/action-traits.js';
import type { ActionType, CompileAction } from './action-type.js';
import { contextActions } from './contexts.js';
import { controlActions } from './control.js';
import { eventActions } from './events.js';
import { operationActions } from './operations.js';
import { outputActions } from './outputs.js';
import { perlActions } from './perl.js';
import { storeActions } from './stores.js';
import { variableActions } from './variables.js';

/** A row of `ACTIONS` that has no code here does not compile. */
const COMPILERS: Readonly<Record<ActionName, CompileAction>> = {
  ...contextActions,
  ...storeActions,
  ...variableActions,
  ...controlActions,
  ...eventActions,
  ...operationActions,
  ...perlActions,
  ...outputActions,
};

export const BUILT_IN_ACTIONS: readonly ActionType[] = (Object.keys(ACTIONS) as ActionName[]).map((name) => ({
  name,
  syntax: ACTIONS[name][0],
  compile: COMPILERS[name],
}));
