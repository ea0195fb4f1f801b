// A hook for Node's module loader. Node 20 reads no TypeScript, and later versions none under node_modules.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { transform } from 'sucrase';

/** Drops the types without checking them. Line numbers stay as they were. */
export function load(url: string, context: unknown, next: (url: string, context: unknown) => unknown): unknown {
  if (!/^file:.*\.m?ts$/.test(url)) return next(url, context);
  const filePath = fileURLToPath(url);
  const options = { transforms: ['typescript' as const], disableESTransforms: true, filePath };
  return { format: 'module', source: transform(readFileSync(filePath, 'utf8'), options).code, shortCircuit: true };
}
