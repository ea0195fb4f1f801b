import { excerpt } from '../../../diagnostic.js';
import type { Piece, Placeholder, TextValue } from '../../model.js';
import { isPlaceholder, isStar, parsePieces, STAR, tidy } from '../../pieces.js';
import { asTexts } from '../../yaml-node.js';
import { MOST_VALUES, tooLarge } from '../draft.js';
import { type Parameters, pipelineFault } from '../parameters.js';
import { onValues, type Transformations, type ValueChange } from '../transformation.js';

/** What one placeholder may stand for. */
type Filling = (name: string, line: number) => readonly (readonly Piece[])[];

/** What fills a placeholder in a regex is a value all the same, and no syntax. */
function inRegex(piece: Piece): string | Placeholder {
  if (typeof piece === 'string') return piece.replace(/[\\^$.*+?()[\]{}|-]/g, '\\$&');
  return isPlaceholder(piece) ? piece : isStar(piece) ? '.*' : '.';
}

function fill(parameters: Parameters, filling: Filling): ValueChange {
  const include = parameters.optionalTexts('include');
  const exclude = parameters.optionalTexts('exclude');
  if (include && exclude) throw pipelineFault(parameters.line, `${parameters.name} has both include and exclude`);
  const isFilled = (piece: Piece): piece is Placeholder =>
    isPlaceholder(piece) && (include?.includes(piece.placeholder) ?? !exclude?.includes(piece.placeholder));

  function multiply<Part extends Piece>(pieces: readonly Part[], line: number, convert: (piece: Piece) => Part) {
    let results: Part[][] = [[]];
    for (const piece of pieces) {
      const choices = isFilled(piece) ? filling(piece.placeholder, line).map((each) => each.map(convert)) : [[piece]];
      if (results.length * choices.length > MOST_VALUES) throw tooLarge(line);
      results = results.flatMap((before) => choices.map((choice) => tidy([...before, ...choice]) as Part[]));
    }
    return results;
  }
  const inText = (value: TextValue, line: number) =>
    multiply(value.pieces, line, (piece) => piece).map((pieces) => ({ ...value, pieces }));

  return (value, line) => {
    if (value.kind === 'text' && value.pieces.some(isFilled)) return inText(value, line);
    if (value.kind === 'regex' && value.pieces.some(isFilled)) {
      return multiply(value.pieces, line, inRegex).map((pieces) => ({ ...value, pieces }));
    }
    if (value.kind !== 'variants' || !value.values.some(({ pieces }) => pieces.some(isFilled))) return undefined;
    return { ...value, values: value.values.flatMap((variant) => inText(variant, line)) };
  };
}

export const PLACEHOLDERS: Transformations = {
  value_placeholders: onValues((parameters, { vars }) =>
    fill(parameters, (name, line) => {
      const node = vars.get(name);
      if (!node) {
        const help = 'add it to vars; or name it under exclude, to fill it from a --list';
        throw pipelineFault(line, `vars has no '${excerpt(name)}' for this placeholder`, help);
      }
      try {
        return asTexts(node, name).map(parsePieces);
      } catch {
        throw pipelineFault(line, `'${excerpt(name)}' in vars must be a value or a list of values`);
      }
    }),
  ),
  wildcard_placeholders: onValues((parameters) => fill(parameters, () => [[STAR]])),
};
