import { ignore, type OperationType } from './type.js';

/** Acts on the opening event and again on the closing one. If the window ends first, it gives up in silence. */
export const pair: OperationType = {
  start(operation) {
    operation.witness();
    operation.run('action');
  },
  repeat: ignore,
  expire: (operation) => operation.end(),
};

/** Waits for the closing event, and acts if the window ends without one. */
export const pairWithWindow: OperationType = {
  start: (operation) => operation.witness(),
  repeat: ignore,
  expire(operation) {
    operation.run('action');
    operation.end();
  },
};
