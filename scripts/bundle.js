// Packs `secant run` from dist/ into dist/bundle/, with V8's bytecode beside it. Loading its modules one by one
// would take longer than many replays do. bin/secant.js starts it.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { rolldown } from 'rolldown';

const DIST = resolve('dist');
const FOLDER = resolve('dist/bundle');
const RUN = resolve('dist/cli/commands/run.js');
const MAIN = resolve('dist/cli/main.js');

/** Modules find their Perl, pages and schemas from where they lie in dist/. */
const keepModuleUrls = {
  name: 'keep-module-urls',
  transform(code, id) {
    const url = `urlOfPath(__dirname + ${JSON.stringify(`/${relative(FOLDER, id)}`)}).href`;
    if (!code.includes('import.meta.url')) return null;
    return `import { pathToFileURL as urlOfPath } from 'node:url';\n${code.replaceAll('import.meta.url', url)}`;
  },
};

/** Every run needs these. Each is one file, which would take several ms to find and compile. */
const BUNDLED_LIBRARIES = ['heap-js', 'lru-cache'];

/** Other libraries stay where npm put them, and the other commands as they are. */
const leaveOutTheRest = {
  name: 'leave-out-the-rest',
  resolveId(source, importer) {
    if (!importer || BUNDLED_LIBRARIES.includes(source)) return null;
    if (!source.startsWith('.')) return { id: source, external: true };
    const path = resolve(dirname(importer), source);
    const isOtherCommand = dirname(path) === dirname(RUN) && path !== RUN;
    return isOtherCommand ? { id: `../../dist/${relative(DIST, path)}`, external: true } : null;
  },
};

/** Most runs open no socket, start no child and read no Sigma, so these modules load when they are first used. */
function requireLazily(code) {
  return code.replace(
    /^let (\w+) = (require\("(?:node:[\w/]+|js-yaml)"\));$/gm,
    'let $1 = new Proxy({}, { get: (_, key) => ($1 = $2)[key] });',
  );
}

export async function bundle() {
  const entry = resolve('dist/bundle-entry.js');
  const input = {
    name: 'entry',
    resolveId: (source) => (source === entry ? entry : null),
    load: (id) =>
      id === entry ? `import './${relative(DIST, RUN)}'; export { main } from './${relative(DIST, MAIN)}';` : null,
  };
  const build = await rolldown({
    input: { run: entry },
    platform: 'node',
    plugins: [input, leaveOutTheRest, keepModuleUrls],
    preserveEntrySignatures: 'allow-extension',
    checks: { ineffectiveDynamicImport: false, pluginTimings: false },
  });
  await build.write({
    dir: FOLDER,
    format: 'cjs',
    strict: true,
    comments: false,
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name].cjs',
  });
  await build.close();

  // A script that is compiled from cached bytecode cannot use import(), so it is handed a function that can.
  const body = readFileSync(`${FOLDER}/run.cjs`, 'utf8').replace(/(?<![\w.$])import\(/g, 'importModule(');
  const source = `(function (exports, require, module, __dirname, importModule) {${requireLazily(body)}\n})`;
  writeFileSync(`${FOLDER}/run.cjs`, source);
  setFlagsFromString('--no-lazy');
  const script = new Script(source, { filename: 'dist/bundle/run.cjs' });
  setFlagsFromString('--lazy');
  writeFileSync(`${FOLDER}/run.cache`, script.createCachedData());
}
