import { SecantError } from '../../base/errors.js';
import type { Format, FormatContext, FormatType } from './decoder.js';
import { textFormat } from './text.js';

export type * from './decoder.js';
export { isEvent } from './decoder.js';
export { type FormatSettings, formatSettings, type RecordSettings, recordSettings } from './settings.js';

/** Each is loaded only by a run that uses it. */
const BUILT_IN = {
  text: () => textFormat,
  json: async (context) => (await import('./json.js')).openJson(context),
  logfmt: async (context) => (await import('./logfmt.js')).openLogfmt(context),
  syslog: async (context) => (await import('./syslog.js')).openSyslog(context),
  docker: async (context) => (await import('./container.js')).openDocker(context),
  cri: async (context) => (await import('./container.js')).openCri(context),
  avro: async (context) =>
    context.readsFiles
      ? (await import('./avro-file.js')).openAvroFiles(context)
      : (await import('./avro.js')).openAvro(context),
} satisfies Record<string, FormatType['open']>;

export type BuiltInFormat = keyof typeof BUILT_IN;

export function findFormat<Type extends { readonly name: string }>(name: string, types: readonly Type[]): Type {
  const type = types.find((each) => each.name === name);
  if (type) return type;
  const known = [...new Set(types.map((each) => each.name))].join(', ');
  throw new SecantError('usage', `--format: there is no format '${name}'; use one of ${known}`);
}

/** The format that `--format` names. A plugin's type may replace a built-in one. */
export async function openFormat(context: FormatContext, pluginTypes: readonly FormatType[] = []): Promise<Format> {
  const builtIn = Object.entries(BUILT_IN).map(([name, open]): FormatType => ({ name, open }));
  return findFormat(context.settings.format, [...pluginTypes, ...builtIn]).open(context);
}
