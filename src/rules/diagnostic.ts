import { messageOf } from '../base/errors.js';
import { didYouMean } from '../base/suggest.js';
import { asBytes, type Bytes, bytes, fromBytes, joinBytes, toBytes } from '../base/text.js';
import { PerlError } from './perl.js';

export interface Diagnostic {
  readonly severity: 'error' | 'warning';
  /** A stable name for the kind of problem. */
  readonly code: string;
  readonly file: string;
  readonly line: number;
  readonly message: Bytes;
  /** The line at fault. */
  readonly source?: Bytes;
  readonly help?: Bytes;
}

/** Why a rule cannot load. Whoever knows the field that was being read adds the place. */
export class RuleFault extends Error {
  declare readonly message: Bytes;

  constructor(
    readonly code: string,
    message: Bytes,
    readonly help?: Bytes,
  ) {
    super(message);
  }
}

/** The message of what a rule's code or pattern threw. Perl's has been decoded; a regex and a plugin throw bytes. */
export function messageBytes(error: unknown): Bytes {
  return error instanceof PerlError ? toBytes(error.message) : asBytes(messageOf(error));
}

export function excerpt<Text extends string>(text: Text, most = 60): Text {
  return text.length > most ? (`${text.slice(0, most)}...` as Text) : text;
}

/** The help line for a misspelt name of the rules' own, if one of `names` is near it. */
export function suggestion(word: Bytes, names: Iterable<Bytes>): Bytes | undefined {
  const help = didYouMean(word, names);
  return help === undefined ? undefined : asBytes(help);
}

/** The help line for a word that must be one of `choices`. */
export function choicesHelp(word: Bytes, choices: readonly string[]): Bytes {
  const names = choices.map(toBytes);
  return suggestion(word, names) ?? bytes`use one of ${joinBytes(names, ', ')}`;
}

export function formatDiagnostic({ severity, file, line, message, source, help }: Diagnostic): string {
  const lines = [`${file}:${line}: ${severity === 'warning' ? 'warning: ' : ''}${fromBytes(message)}`];
  if (source !== undefined) lines.push(`  ${line} | ${excerpt(fromBytes(source), 200)}`);
  if (help !== undefined) lines.push(`  help: ${fromBytes(help)}`);
  return lines.join('\n');
}
