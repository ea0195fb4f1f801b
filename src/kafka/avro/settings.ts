import type { SettingGroup, SettingsOf } from '../../base/settings.js';

export const registrySettings = {
  registryUrl: { type: 'text', value: 'URL', help: "a schema registry, for Avro in Confluent's framing" },
  registryUsername: { type: 'text', value: 'NAME', help: 'user name for the schema registry' },
  registryPassword: { type: 'text', value: 'SECRET', secret: true, help: 'password for the schema registry' },
  registryPasswordFile: { type: 'text', value: 'FILE', help: 'a file that holds that password' },
  registryCa: { type: 'text', value: 'FILE', help: "PEM certificates that vouch for the registry's own" },
} as const satisfies SettingGroup;

export type RegistrySettings = SettingsOf<typeof registrySettings>;
