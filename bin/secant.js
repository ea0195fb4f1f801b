#!/usr/bin/env node
// Before anything else loads: with no listener, Node opens a debugging port on SIGUSR1 and dumps core on SIGABRT.
for (const signal of ['SIGUSR1', 'SIGABRT']) process.on(signal, () => {});

const entry = new URL('../dist/cli/main.js', import.meta.url).href;
const { main } = await import(entry).catch((error) => {
  if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error;
  process.stderr.write('secant: this checkout is not built; run `npm install` in it\n');
  process.exit(1);
});
await main(process.argv.slice(2));
