import type { SettingGroup, SettingsOf } from '../base/settings.js';

export const perlSettings = {
  perlProgram: { type: 'text', value: 'PATH', default: 'perl', help: 'the interpreter for Perl code in rules' },
  perlTimeout: { type: 'number', default: 10, min: 0, help: 'most seconds for one call of Perl code; 0 is no limit' },
} as const satisfies SettingGroup;

export type PerlSettings = SettingsOf<typeof perlSettings>;
