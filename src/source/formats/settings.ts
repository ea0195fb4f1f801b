import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { registrySettings } from '../../kafka/avro/settings.js';

export const formatSettings = {
  format: {
    type: 'text',
    value: 'NAME',
    default: 'text',
    help: "input records: text, json, logfmt, syslog, docker, cri, avro or a plugin's format",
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
} as const satisfies SettingGroup;

export type FormatSettings = SettingsOf<typeof formatSettings>;

/** With those that only records of a topic need. */
export const recordSettings = {
  ...formatSettings,
  avroSchema: { type: 'text', value: 'FILE', help: 'the schema of Avro records that have no framing' },
  ...registrySettings,
} as const satisfies SettingGroup;

export type RecordSettings = SettingsOf<typeof recordSettings>;
