import type { SettingGroup, SettingsOf } from '../../base/settings.js';

export const registrySettings = {
  registryUrl: { type: 'text', value: 'URL', help: "a schema registry, for Avro in Confluent's framing" },
  registryUsername: { type: 'text', value: 'NAME', help: 'user name for the schema registry' },
  registryPassword: { type: 'text', value: 'SECRET', secret: true, help: 'password for the schema registry' },
  registryPasswordFile: { type: 'text', value: 'FILE', help: 'a file that holds that password' },
  registryCa: { type: 'text', value: 'FILE', help: "PEM certificates that vouch for the registry's own" },
} as const satisfies SettingGroup;

export const recordSettings = {
  format: {
    type: 'text',
    value: 'NAME',
    default: 'text',
    help: "input records: text, json, avro or a plugin's format",
  },
  messageField: {
    type: 'list',
    value: 'FIELD',
    commas: true,
    help: 'the field that patterns match; the first one present is used (default: message, log, msg, MESSAGE)',
  },
  timeField: {
    type: 'list',
    value: 'FIELD',
    commas: true,
    help: 'the field that --clock=event reads (default: @timestamp, timestamp, time, timereported, date)',
  },
  lineTemplate: {
    type: 'text',
    value: 'TEXT',
    help: "build the line from several fields, as in '{host} {appname}[{procid}]: {message}'",
  },
  avroSchema: { type: 'text', value: 'FILE', help: 'the schema of Avro records that have no framing' },
  ...registrySettings,
} as const satisfies SettingGroup;

export type RegistrySettings = SettingsOf<typeof registrySettings>;
export type RecordSettings = SettingsOf<typeof recordSettings>;
