import type { Piece } from '../../model.js';
import { parsePieces, tidy } from '../../pieces.js';
import { LONGEST_TEXT, tooLarge } from '../draft.js';
import { type Parameters, pipelineFault } from '../parameters.js';
import { type Character, charactersOf, piecesOf, textValue } from '../plain-text.js';
import { PythonRegex } from '../python-regex.js';
import type { ValueChange } from '../transformation.js';

const CONTROLS: Readonly<Record<string, string>> = {
  '\\': '\\',
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

const plainly = (text: string): Character[] => Array.from(text, (character) => ({ text: character }));

/** Python's syntax for a replacement. A number stands for that group. */
function readReplacement(parameters: Parameters, regex: PythonRegex): (Character[] | number)[] {
  const { line } = parameters.required('replacement');
  const parts = parameters.text('replacement').split(/(\\(?:g<[^>]*>|[1-9]\d?|.|$))/s);
  return parts.map((part, at) => {
    if (at % 2 === 0) return plainly(part);
    const [, name = '', number = name] = /^\\(?:g<(.*)>|([1-9]\d?))$/s.exec(part) ?? [];
    if (number === '') {
      const control = CONTROLS[part.slice(1)];
      if (control !== undefined || /^\\[^a-z\d]/i.test(part)) return plainly(control ?? part);
      throw pipelineFault(line, `replacement has the unknown escape '${part}'`, 'write a backslash as two');
    }
    const group = /^\d+$/.test(number) ? Number(number) : regex.names.get(name)?.[0];
    if (group !== undefined && group <= regex.groups) return group;
    throw pipelineFault(line, `replacement has '${part}', and regex has no such group`);
  });
}

export function readReplaceString(parameters: Parameters): ValueChange {
  const regex = new PythonRegex(parameters.required('regex'), 'regex');
  const replacement = readReplacement(parameters, regex);
  const skipSpecial = parameters.flag('skip_special');
  const interpretSpecial = parameters.flag('interpret_special');
  const textOf = (characters: readonly Character[]) => characters.map(({ text }) => text).join('');

  function replace(characters: readonly Character[], line: number): Character[] {
    const parts: (readonly Character[])[] = [];
    let done = 0;
    let length = 0;
    const add = (part: readonly Character[]) => {
      parts.push(part);
      length += part.length;
      if (length > Math.max(LONGEST_TEXT, characters.length)) throw tooLarge(line);
    };
    for (const spans of regex.matches(textOf(characters))) {
      add(characters.slice(done, spans[0][0]));
      for (const part of replacement)
        add(typeof part === 'number' ? characters.slice(...(spans[part] ?? [0, 0])) : part);
      done = spans[0][1];
    }
    add(characters.slice(done));
    return parts.flat();
  }

  function inPieces(pieces: readonly Piece[], line: number): Piece[] {
    if (!skipSpecial) return piecesOf(replace(charactersOf(pieces), line), pieces);
    const replaced = pieces.flatMap((piece) => {
      if (typeof piece !== 'string') return [piece];
      const text = textOf(replace(plainly(piece), line));
      return interpretSpecial && text !== piece ? parsePieces(text) : [text];
    });
    return tidy(replaced);
  }

  return (value, line) => {
    if (value.kind === 'number') return textValue(inPieces([value.text], line));
    return value.kind === 'text' ? { ...value, pieces: inPieces(value.pieces, line) } : undefined;
  };
}
