/**
 * The states of a task.
 *
 *     created ─► restoring ─► running ◄─► unconfirmed
 *                  ▲   │         │             │
 *                  │   ▼         ▼             │
 *                  └── failed ◄──┴─────────────┘
 *
 * `restoring`: it fences the last owner, and reads what that one committed.
 * `unconfirmed`: another process may have had it meanwhile. It does no work until a commit has shown that none did.
 * `failed`: a commit's outcome cannot be known, so all that it had in memory is gone. It waits to start again.
 * Each of these may go to `stopping`, in which it may make a last commit, and from there to `stopped`.
 */
export type TaskState = 'created' | 'restoring' | 'running' | 'unconfirmed' | 'failed' | 'stopping' | 'stopped';

const MOVES: Readonly<Record<TaskState, readonly TaskState[]>> = {
  created: ['restoring', 'stopping'],
  restoring: ['running', 'unconfirmed', 'failed', 'stopping'],
  running: ['unconfirmed', 'failed', 'stopping'],
  unconfirmed: ['running', 'failed', 'stopping'],
  failed: ['restoring', 'stopping'],
  stopping: ['stopped'],
  stopped: [],
};

/** Gives `to`, if a task may go there from `from`. */
export function move(from: TaskState, to: TaskState): TaskState {
  if (!MOVES[from].includes(to)) throw new Error(`a task cannot go from ${from} to ${to}`);
  return to;
}
