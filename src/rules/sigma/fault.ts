import { didYouMean } from '../../base/suggest.js';
import { toBytes } from '../../base/text.js';
import type { Diagnostic } from '../diagnostic.js';

/** Why a Sigma document cannot run. Its text is Unicode. Whoever knows the file adds that. */
export class SigmaFault extends Error {
  constructor(
    /** A stable name for the kind of problem. */
    readonly code: string,
    readonly line: number,
    message: string,
    readonly help?: string,
    /** Only if the line is in another file than the document's own. */
    readonly file?: string,
  ) {
    super(message);
  }

  in(documentsFile: string, severity: Diagnostic['severity'] = 'error'): Diagnostic {
    const { code, file = documentsFile, line, message, help } = this;
    return { severity, code, file, line, message: toBytes(message), ...(help ? { help: toBytes(help) } : {}) };
  }
}

/** The help line for a word that must be one of `choices`. */
export function oneOf(word: string, choices: readonly string[]): string {
  return didYouMean(word, choices) ?? `use one of ${choices.join(', ')}`;
}
