import type { SettingGroup, SettingsOf } from '../base/settings.js';

export const inputSettings = {
  input: { type: 'list', value: 'GLOB[=CONTEXT]', help: 'files or named pipes to read; - is standard input' },
  tail: { type: 'flag', default: true, help: 'follow the inputs as they grow; --notail reads them once and exits' },
  fromstart: { type: 'flag', default: false, help: 'read what the files already hold before following them' },
  reopenTimeout: { type: 'integer', default: 0, min: 0, help: 'wait for missing inputs, and try them every N seconds' },
  rescan: { type: 'number', default: 0, min: 0, help: 'look for new files that match --input every N seconds' },
  pollTimeout: { type: 'number', default: 0.1, min: 0, help: 'seconds to sleep when no file has new lines' },
  checkTimeout: { type: 'integer', default: 0, min: 0, help: 'seconds to leave a file alone once it had no new lines' },
  inputTimeout: { type: 'integer', default: 0, min: 0, help: 'seconds of silence after which --timeout-script runs' },
  timeoutScript: {
    type: 'text',
    value: 'PROGRAM',
    help: 'gets 1 and the name of a silent input, and 0 when it resumes',
  },
  blocksize: { type: 'integer', default: 65_536, min: 1, max: 1 << 26, help: 'bytes to read from a file at once' },
  rwfifo: { type: 'flag', default: true, help: 'open named pipes for writing too, so that they never end' },
  keepopen: { type: 'flag', default: true, help: 'accepted for SEC; inputs keep their place over any restart' },
  encoding: { type: 'text', value: 'NAME', help: 'code page of inputs and rules that are not Unicode, such as cp1252' },
  keepCr: { type: 'flag', default: false, help: 'keep the CR of a CRLF line end, as SEC does' },
  maxLine: { type: 'integer', default: 1 << 24, min: 16, max: 1 << 27, help: 'bytes after which a line is cut short' },
} as const satisfies SettingGroup;

export type InputSettings = SettingsOf<typeof inputSettings>;
