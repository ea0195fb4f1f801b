import type { SettingGroup } from '../../base/settings.js';

export const planSettings = {
  partitions: { type: 'integer', min: 1, help: 'how many parts the state has' },
  placement: { type: 'choice', choices: ['auto', 'single'], default: 'auto', help: 'single keeps all state together' },
} as const satisfies SettingGroup;
