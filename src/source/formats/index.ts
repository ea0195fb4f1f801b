import { SecantError } from '../../base/errors.js';
import type { Format, FormatContext, FormatType } from './decoder.js';
import { textFormat } from './text.js';

export type * from './decoder.js';
export { isEvent } from './decoder.js';
export { type FormatSettings, formatSettings, type RecordSettings, recordSettings } from './settings.js';

const BUILT_IN: readonly FormatType[] = [
  { name: 'text', open: () => textFormat },
  { name: 'json', open: async (context) => (await import('./json.js')).openJson(context) },
  { name: 'avro', open: async (context) => (await import('./avro.js')).openAvro(context) },
];

/** The format that `--format` names. A plugin's type may replace a built-in one. */
export async function openFormat(context: FormatContext, pluginTypes: readonly FormatType[] = []): Promise<Format> {
  const types = [...pluginTypes, ...BUILT_IN];
  const type = types.find(({ name }) => name === context.settings.format);
  if (!type) {
    const known = [...new Set(types.map(({ name }) => name))].join(', ');
    throw new SecantError('usage', `--format: there is no format '${context.settings.format}'; use one of ${known}`);
  }
  return type.open(context);
}
