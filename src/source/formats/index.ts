import { SecantError } from '../../base/errors.js';
import type { RuleSet } from '../../rules/model.js';
import type { DecoderContext, DecoderType, RecordDecoder } from './decoder.js';
import { jsonDecoder } from './json.js';
import { textDecoder } from './text.js';

export type * from './decoder.js';
export { type RecordSettings, recordSettings } from './settings.js';
export { lineEnd } from './text.js';

const BUILT_IN: readonly DecoderType[] = [
  textDecoder,
  jsonDecoder,
  { name: 'avro', create: async (context) => (await import('./avro.js')).createAvroDecoder(context) },
];

const SEC_VARIABLE = /^(?:\d+|_inputsrc|_intcontext)$/;
const fieldReaders = new WeakMap<RuleSet, boolean>();

/** Whether any rule has a variable that a field could fill. If none has, fields need be neither made nor sent. */
export function readsFields(ruleSet: RuleSet): boolean {
  const reads =
    fieldReaders.get(ruleSet) ??
    ruleSet.rules.some(({ slots }) => slots.some(({ name, entry }) => entry === undefined && !SEC_VARIABLE.test(name)));
  fieldReaders.set(ruleSet, reads);
  return reads;
}

/** The decoder that `--format` names. One serves all partitions. A plugin's type may replace a built-in one. */
export async function createDecoder(
  context: DecoderContext,
  pluginTypes: readonly DecoderType[] = [],
): Promise<RecordDecoder> {
  const types = [...pluginTypes, ...BUILT_IN];
  const type = types.find(({ name }) => name === context.settings.format);
  if (!type) {
    const known = [...new Set(types.map(({ name }) => name))].join(', ');
    throw new SecantError('usage', `--format: there is no format '${context.settings.format}'; use one of ${known}`);
  }
  return type.create(context);
}
