import type { SettingGroup, SettingsOf } from '../base/settings.js';

export const telemetrySettings = {
  http: {
    type: 'text',
    value: 'HOST:PORT',
    help: 'serve /metrics, /healthz, /readyz and the status page; a bare port is on loopback',
  },
  httpToken: {
    type: 'text',
    value: 'SECRET',
    secret: true,
    help: 'opens the status page to other hosts; once set, every visitor needs it',
  },
  httpTokenFile: { type: 'text', value: 'FILE', help: 'a file that holds that token' },
} as const satisfies SettingGroup;

export type TelemetrySettings = SettingsOf<typeof telemetrySettings>;
