#!/usr/bin/env node
// This folder is CommonJS: Node starts that sooner than a module.

// Before anything else loads: with no listener, Node opens a debugging port on SIGUSR1 and dumps core on SIGABRT.
for (const signal of ['SIGUSR1', 'SIGABRT']) process.on(signal, () => {});

const { existsSync, readFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { join } = require('node:path');
const { Script } = require('node:vm');

const BUNDLE = join(__dirname, '../dist/bundle');
const args = process.argv.slice(2);

/** A plugin imports the package's modules, so it must not meet the bundle's second copy of their classes. */
function isPlainRun() {
  const { SECRC, SECANT_CONFIG, SECANT_PLUGIN } = process.env;
  const mayHavePlugins =
    SECRC || SECANT_CONFIG || SECANT_PLUGIN || args.some((arg) => /^[-+]+(?:config|plugin)/i.test(arg));
  return /^(?:run$|-)/.test(args[0] ?? '') && !mayHavePlugins;
}

/** See scripts/bundle.js. Another version of V8 ignores the bytecode and compiles the source. */
function loadBundle() {
  const filename = join(BUNDLE, 'run.cjs');
  const script = new Script(readFileSync(filename, 'utf8'), {
    filename,
    cachedData: readFileSync(join(BUNDLE, 'run.cache')),
  });
  const bundle = { exports: {}, loaded: true };
  // The parts that load later require this one.
  require.cache[filename] = bundle;
  const importModule = (name) => import(name.replace(/^\.\.\/\.\.\//, '../'));
  script.runInThisContext()(bundle.exports, createRequire(filename), bundle, BUNDLE, importModule);
  return bundle.exports;
}

if (isPlainRun() && existsSync(BUNDLE)) loadBundle().main(args);
else if (existsSync(join(__dirname, '../dist/cli/main.js')))
  import('../dist/cli/main.js').then(({ main }) => main(args));
else {
  process.stderr.write('secant: this checkout is not built; run `npm install` in it\n');
  process.exitCode = 1;
}
