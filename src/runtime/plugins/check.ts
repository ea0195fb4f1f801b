import { SecantError } from '../../base/errors.js';
import { didYouMean } from '../../base/suggest.js';
import { isObject } from '../../base/type-guards.js';
import type { Plugin } from './api.js';

/** For each list of a plugin: the function that its items need, and what their names may look like. */
const PARTS = {
  patternTypes: ['compile', /^[A-Za-z]\w*$/],
  actions: ['run', /^[A-Za-z]\w*$/],
  sources: ['open', /^[a-z][a-z\d-]*$/],
  decoders: ['decode', /^\w[\w-]*$/],
  outputs: ['create', /^\w[\w-]*$/],
} as const;

const KEYS = ['name', 'stateful', ...Object.keys(PARTS)];

/** Plugins are often plain JavaScript, so nothing else has checked their shape. `label` names one in a message. */
export function checkPlugin(value: unknown, label: string): Plugin {
  const fault = (message: string) => new SecantError('plugin', `plugin ${label}: ${message}`);
  if (!isObject(value)) {
    throw fault("its default export must be an object, such as { name: 'mine', outputs: [...] }");
  }
  const unknownKey = Object.keys(value).find((key) => !KEYS.includes(key));
  if (unknownKey)
    throw fault(`unknown key '${unknownKey}'; ${didYouMean(unknownKey, KEYS) ?? `use ${KEYS.join(', ')}`}`);
  if (typeof value.name !== 'string' || value.name === '') throw fault('it needs a name');

  const filled = new Set<string>();
  for (const [key, [method, spelling]] of Object.entries(PARTS)) {
    const items = value[key] ?? [];
    if (!Array.isArray(items)) throw fault(`${key} must be an array`);
    for (const [index, item] of (items as unknown[]).entries()) {
      if (!isObject(item) || typeof item.name !== 'string' || !spelling.test(item.name)) {
        throw fault(`${key}[${index}] needs a name that matches ${spelling}`);
      }
      if (typeof item[method] !== 'function') throw fault(`${key}[${index}] needs a function named ${method}`);
      filled.add(key);
    }
  }
  if (filled.size === 0) throw fault(`it adds nothing; give it one of ${Object.keys(PARTS).join(', ')}`);
  if ((filled.has('patternTypes') || filled.has('actions')) && typeof value.stateful !== 'boolean') {
    throw fault('set stateful to true or false, to say whether its patterns or actions remember anything');
  }
  return value as unknown as Plugin;
}
