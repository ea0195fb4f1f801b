import { existsSync, readdirSync, readFileSync } from 'node:fs';

const FENCED = /^( *)(`{3,})(.*)\n([\s\S]*?)^\1\2$/gm;

/** `blocks` are the fenced ones. `prose` is the rest, with as many lines as the page has. */
export function readPage(path) {
  const source = readFileSync(path, 'utf8');
  const blocks = [...source.matchAll(FENCED)].map(({ 1: indent, 3: info, 4: body, index }) => {
    const [language, ...marks] = info.trim().split(/\s+/);
    return {
      place: `${path}:${source.slice(0, index).split('\n').length}`,
      language,
      marks,
      file: marks.find((mark) => mark.startsWith('file='))?.slice('file='.length),
      text: body.replace(new RegExp(`^${indent}`, 'gm'), ''),
    };
  });
  return { path, blocks, prose: source.replace(FENCED, (block) => block.replace(/.+/g, '')) };
}

export const PAGES = ['README.md', 'CONTRIBUTING.md', ...readdirSync('docs').map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md') && existsSync(path))
  .map(readPage);

/** The commands of a console block, each with the output that the page shows. */
export function commandsOf({ text }) {
  const pieces = text.split(/^\$ ((?:.*\\\n)*.*)\n/m).slice(1);
  return pieces.flatMap((command, index) => (index % 2 === 0 ? { command, output: pieces[index + 1] } : []));
}

/** A line `...` stands for any lines, and `...` inside a line for any text. */
export function fits(shown, actual) {
  const pattern = `${shown.trimEnd()}\n`
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(/^\\\.\\\.\\\.\n/gm, '(?:.*\n)*?')
    .replaceAll('\\.\\.\\.', '.*');
  return new RegExp(`^${pattern}$`).test(`${actual.trimEnd()}\n`);
}
