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
  /** In characters, from 1. Only a fault within an expression has one. */
  readonly column?: number;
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
    /** Where the fault is, in bytes from the start of the field's value. */
    readonly offset?: number,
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

const WIDEST_SOURCE = 200;

/** As much of a line as lies around a column, and a caret to go under it. */
function pointAt(source: string, column: number): [shown: string, caret: string] {
  const characters = [...source];
  const start = column > WIDEST_SOURCE ? column - WIDEST_SOURCE / 2 : 0;
  const lead = start > 0 ? '...' : '';
  const before = lead + characters.slice(start, column - 1).join('');
  const shown = lead + excerpt(characters.slice(start).join(''), WIDEST_SOURCE);
  return [shown, `${before.replace(/[^\t]/gu, ' ')}^`];
}

export function formatDiagnostic({ severity, file, line, column, message, source, help }: Diagnostic): string {
  const place = column === undefined ? `${file}:${line}` : `${file}:${line}:${column}`;
  const lines = [`${place}: ${severity === 'warning' ? 'warning: ' : ''}${fromBytes(message)}`];
  if (source !== undefined && column !== undefined) {
    const [shown, caret] = pointAt(fromBytes(source), column);
    lines.push(`  ${line} | ${shown}`, `  ${' '.repeat(String(line).length)} | ${caret}`);
  } else if (source !== undefined) lines.push(`  ${line} | ${excerpt(fromBytes(source), WIDEST_SOURCE)}`);
  if (help !== undefined) lines.push(`  help: ${fromBytes(help)}`);
  return lines.join('\n');
}
