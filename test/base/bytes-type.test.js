import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { makeFolder } from '../support/secant.js';

const TSC = resolve('node_modules/typescript/bin/tsc');
const OPTIONS = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];

const HEAD = `import { type Bytes, bytes, fromBytes, toBytes } from ${JSON.stringify(resolve('src/base/text.js'))};
declare const unicode: string;
declare const line: Bytes;
declare function take(text: Bytes): void;`;
const ACCEPTED = [
  'take(toBytes(unicode));',
  'take(line.slice(1));',
  'line.split(" ").forEach(take);',
  `take(bytes\`\${line} \${1}\`);`,
];
const REFUSED = [
  'take(unicode);',
  'take("café");',
  'take(line + unicode);',
  'take(fromBytes(line));',
  'fromBytes(unicode);',
  `take(bytes\`\${unicode}\`);`,
];

test('a plain string does not compile as Bytes, and what is converted or cut from bytes does', () => {
  const lines = [...HEAD.split('\n'), ...ACCEPTED, ...REFUSED];
  const cwd = makeFolder({ 'main.mts': lines.join('\n') });
  const args = [TSC, ...OPTIONS, '--typeRoots', resolve('node_modules/@types'), '--pretty', 'false', 'main.mts'];
  const { stdout } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  const faulty = [...stdout.matchAll(/^main\.mts\((\d+),/gm)].map(([, number]) => lines[number - 1]);
  expect(faulty, stdout).toEqual(REFUSED);
});
