import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CASES = fileURLToPath(new URL('../cases', import.meta.url));

/**
 * Reads one case; test/cases/README.md has the format. All text is latin1, one character for each byte.
 * `files` are all sections that go on disk, `rules` the names of the rule files, and `args` the case's own flags.
 */
export function readCase(path) {
  const [about, ...parts] = readFileSync(path, 'latin1').split(/^-- (\S+) --\n/m);
  const files = {};
  for (let i = 0; i < parts.length; i += 2) files[parts[i]] = parts[i + 1];
  const { expected, ...rest } = files;
  return {
    about: about.trim(),
    files: rest,
    rules: Object.keys(rest).filter((name) => name.endsWith('.sec')),
    args: `${files.args ?? ''} ${files['secant-args'] ?? ''}`.split(/\s+/).filter(Boolean),
    input: files['input.log'] ?? '',
    expected,
  };
}

/** Every case, each with a `name` such as `rules/pair-closes`. */
export function allCases() {
  const paths = readdirSync(CASES, { recursive: true }).filter((path) => path.endsWith('.case'));
  return paths.sort().map((path) => ({ name: path.slice(0, -'.case'.length), ...readCase(join(CASES, path)) }));
}

/** The arguments of `secant run` for a case, in a folder that holds its files. */
export function argumentsOf({ rules, args }) {
  const input = args.some((arg) => arg.startsWith('--input=')) ? [] : ['--input=-'];
  return ['--clock=event', ...rules.map((name) => `--conf=${name}`), ...input, ...args, '--notail'];
}
