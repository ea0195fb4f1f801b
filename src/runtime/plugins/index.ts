import type { SettingGroup } from '../../base/settings.js';
import type { LanguagePlugin } from '../../processor/language.js';
import type { OutputType } from '../../sink/outputs/output.js';
import type { DecoderType } from '../../source/formats/decoder.js';
import type { SourceType } from '../../source/open-reader.js';

export const pluginSettings = {
  plugin: { type: 'list', value: 'MODULE', help: 'a JavaScript or TypeScript file, or a package, that extends Secant' },
} as const satisfies SettingGroup;

/** What all of a command's plugins add, by where it is used. */
export interface Plugins {
  readonly language: readonly LanguagePlugin[];
  readonly sources: readonly SourceType[];
  readonly decoders: readonly DecoderType[];
  readonly outputTypes: readonly OutputType[];
}

/** Anything else may be a package. */
export function namesFile(module: string): boolean {
  return /^[./]|\.[cm]?[jt]s$/.test(module);
}

/** A daemon moves to the root folder before it loads them. */
const START_FOLDER = process.cwd();

export async function loadPlugins(modules: readonly string[]): Promise<Plugins> {
  if (modules.length === 0) return { language: [], sources: [], decoders: [], outputTypes: [] };
  return (await import('./load.js')).importPlugins(modules, START_FOLDER);
}
