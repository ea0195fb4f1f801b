import { ignore, type OperationType } from './type.js';

/** Acts on the first event, then ignores repeats until the window ends. */
export const singleWithSuppress: OperationType = {
  start: (operation) => operation.run('action'),
  repeat: ignore,
  expire: (operation) => operation.end(),
};
