import { statSync } from 'node:fs';
import Module from 'node:module';
import { resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { resolve as resolvePackage } from 'import-meta-resolve';
import { messageOf, SecantError } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { loadRules } from '../../processor/language.js';
import type { Plugin } from './api.js';
import { checkPlugin } from './check.js';
import { formatType, outputType } from './edges.js';
import { languageOf } from './language.js';
import { namesFile, type Plugins } from './plugins.js';
import { sourceType } from './source.js';

const TYPESCRIPT = /\.m?ts$/;

const modulesByPath = new Map<string, string>();
let readsTypeScript = false;

async function teachTypeScript(): Promise<void> {
  if (readsTypeScript) return;
  readsTypeScript = true;
  // Later versions of Node have hooks that run on the main thread, and warn about the older kind.
  const { registerHooks } = Module as { registerHooks?: (hooks: object) => void };
  if (registerHooks) registerHooks({ load: (await import('./typescript.js')).load });
  else Module.register(new URL('./typescript.js', import.meta.url));
}

/** A file if there is one, or else a package of the user's project. */
function locate(module: string, folder: string): string {
  const path = resolve(folder, module);
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return pathToFileURL(path).href;
  if (namesFile(module)) throw new Error('there is no such file');
  try {
    return resolvePackage(module, pathToFileURL(folder + sep).href);
  } catch (error) {
    const isMissing = (error as NodeJS.ErrnoException).code === 'ERR_MODULE_NOT_FOUND';
    throw isMissing ? new Error('there is no such file or package') : error;
  }
}

/** A module that awaits what can never come would let the process end in silence, with status 0. */
function importOrGiveUp(url: string): Promise<{ default?: unknown }> {
  return new Promise((loaded, fail) => {
    const giveUp = () => fail(new Error('it awaits something that never happens'));
    process.once('beforeExit', giveUp);
    import(url).then(loaded, fail).finally(() => process.off('beforeExit', giveUp));
  });
}

/** What a plugin throws from a timer or callback of its own must not be reported as Secant's fault. */
function blameUncaught(module: string, url: string): void {
  if (modulesByPath.size === 0) {
    process.prependListener('uncaughtException', (cause) => {
      const stack = cause instanceof Error && !(cause instanceof SecantError) ? (cause.stack ?? '') : '';
      const [, guilty] = [...modulesByPath].find(([path]) => stack.includes(path)) ?? [];
      if (guilty === undefined || process.env.SECANT_STACK) return;
      const message = printable(`plugin ${guilty}: ${cause.message} (SECANT_STACK=1 shows where)`);
      process.emit('uncaughtException', new SecantError('plugin', message, { cause }));
    });
  }
  // A stack names an ES module by its URL, and a CommonJS one by its path.
  modulesByPath.set(url, module).set(url.startsWith('file:') ? fileURLToPath(url) : url, module);
}

async function importPlugin(module: string, folder: string): Promise<Plugin> {
  let exported: unknown;
  try {
    const url = locate(module, folder);
    if (TYPESCRIPT.test(url)) await teachTypeScript();
    blameUncaught(module, url);
    exported = (await importOrGiveUp(url)).default;
  } catch (cause) {
    const [reason = ''] = messageOf(cause).split('\n');
    // Node keeps the place of a module's syntax error to itself.
    const cure = cause instanceof SyntaxError && /\.m?js$/.test(module) ? ` (node ${module} shows where)` : '';
    throw new SecantError('plugin', printable(`cannot load the plugin ${module}: ${reason}${cure}`), { cause });
  }
  return checkPlugin(exported, module);
}

function refuseNamesakes(plugins: readonly Plugin[]): void {
  for (const key of ['sources', 'decoders', 'outputs'] as const) {
    const names = plugins.flatMap((plugin) => plugin[key]?.map(({ name }) => name) ?? []);
    const twice = names.find((name, index) => names.indexOf(name) < index);
    if (twice) throw new SecantError('plugin', `the plugins have two ${key} named '${twice}'`);
  }
}

export async function importPlugins(modules: readonly string[], folder: string): Promise<Plugins> {
  const found = new Set<Plugin>();
  for (const module of modules) {
    found.add(await importPlugin(module, folder));
    try {
      // The loader refuses a name that is taken, but cannot tell which module took it again.
      loadRules([], { plugins: [...found].map(languageOf) });
    } catch (cause) {
      throw new SecantError('plugin', `plugin ${module}: ${messageOf(cause)}`, { cause });
    }
  }
  const plugins = [...found];
  refuseNamesakes(plugins);
  return {
    language: plugins.map(languageOf),
    sources: plugins.flatMap((plugin) => plugin.sources?.map((type) => sourceType(plugin, type)) ?? []),
    formats: plugins.flatMap((plugin) => plugin.decoders?.map((type) => formatType(plugin, type)) ?? []),
    outputTypes: plugins.flatMap((plugin) => plugin.outputs?.map(outputType) ?? []),
  };
}
