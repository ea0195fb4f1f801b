import type { SettingGroup, SettingsOf } from '../base/settings.js';

export const performerSettings = {
  childterm: { type: 'flag', default: true, help: 'send SIGTERM to children at exit and at a full restart' },
  childTimeout: {
    type: 'number',
    min: 0,
    help: 'seconds that any child may run; 0 is no limit (unset: 600 for pipe, report and script, else none)',
  },
  childPatience: {
    type: 'number',
    default: 5,
    min: 0,
    help: 'seconds that the event clock, or the end of input, waits for a child',
  },
  maxChildren: {
    type: 'integer',
    default: 256,
    min: 1,
    help: 'most children at once; spawn actions have as many places again',
  },
  maxWaitingChildren: { type: 'integer', default: 10_000, min: 1, help: 'most commands that wait for a place' },
  maxOpenOutputs: { type: 'integer', default: 256, min: 1, help: 'most files, and most sockets, kept open' },
  outputBuffer: {
    type: 'integer',
    default: 64 << 20,
    min: 1024,
    help: 'most bytes held for slow pipes, sockets and commands; one receiver may use a quarter',
  },
  socketTimeout: { type: 'number', default: 60, min: 0.001, help: 'seconds to wait for a connection' },
  shutdownTimeout: { type: 'number', default: 10, min: 0, help: 'seconds to wait at exit for a stalled receiver' },
} as const satisfies SettingGroup;

export const outputSettings = {
  outputs: { type: 'text', value: 'FILE', help: 'YAML file of named outputs and routes' },
} as const satisfies SettingGroup;

export type PerformerSettings = SettingsOf<typeof performerSettings>;
