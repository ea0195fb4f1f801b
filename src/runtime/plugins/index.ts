import type { SettingGroup } from '../../base/settings.js';
import type { Plugins } from './plugins.js';

export { namesFile, type Plugins } from './plugins.js';

export const pluginSettings = {
  plugin: { type: 'list', value: 'MODULE', help: 'a JavaScript or TypeScript file, or a package, that extends Secant' },
} as const satisfies SettingGroup;

/** A daemon moves to the root folder before it loads them. */
const START_FOLDER = process.cwd();

export async function loadPlugins(modules: readonly string[]): Promise<Plugins> {
  if (modules.length === 0) return { language: [], sources: [], formats: [], outputTypes: [] };
  return (await import('./load.js')).importPlugins(modules, START_FOLDER);
}
