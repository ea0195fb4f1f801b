import type { SettingGroup } from '../base/settings.js';

export const actionFormatSettings = {
  actionFormat: {
    type: 'choice',
    choices: ['json', 'avro'],
    default: 'json',
    help: "the form of action and event records; with --registry-url, Avro is in Confluent's framing",
  },
} as const satisfies SettingGroup;
