import { isUtf8 } from 'node:buffer';
import { SecantError } from '../../base/errors.js';
import { asBytes, type Bytes, type Fragment, fromBytes } from '../../base/text.js';
import { guardScript, safeScript } from './lexer.js';
import { quote, Values } from './values.js';

/** A program and its arguments, as Node's `spawn` takes them. */
export type Argv = readonly [string, ...string[]];

const SHELL = '/bin/sh';
const NEEDS_SHELL = /[$&*(){}[\]'";\\|?<>~`\n]|^\s*(?:\w+=|(?:\.|:|!|exec|eval|exit|cd|command|kill|trap)(?:\s|$))/;

function isUtf8Text(bytes: Bytes): boolean {
  return isUtf8(Buffer.from(bytes, 'latin1'));
}

function throughShell(script: Bytes): Argv {
  if (isUtf8Text(script)) return [SHELL, '-c', fromBytes(script)];
  // Node passes arguments as UTF-8 only, so the shell has to make the other bytes itself.
  const format = script.replace(/[^\w ]/g, (char: string) => `\\${char.charCodeAt(0).toString(8).padStart(3, '0')}`);
  return [SHELL, '-c', `eval "$(printf '${format}')"`];
}

function direct(words: readonly Bytes[]): Argv {
  if (!words.every(isUtf8Text)) return throughShell(asBytes(`exec ${words.map(quote).join(' ')}`));
  const [program, ...rest] = words.map(fromBytes);
  if (!program) throw new SecantError('output', 'the command is empty');
  return [program, ...rest];
}

function argumentsOf(words: readonly string[], values: Values, fill: (word: Bytes) => Bytes[]): Bytes[] {
  const filled = words.map((word) => fill(asBytes(values.replace(word, (value) => value))));
  const guarded = guardScript(words, values);
  if (guarded) filled.splice(guarded.from, guarded.to - guarded.from, [asBytes(guarded.script)]);
  return filled.flat();
}

const BLANKS = /[ \t\n]+/;
const notEmpty = (word: string) => word !== '';

/** For a command line. As in SEC, one with no shell syntax is run without a shell. */
export function shellCommand(line: readonly Fragment[]): Argv {
  const values = new Values();
  const text = values.mark(line);
  // With no stand-in for a value left in it, the script is bytes again.
  if (NEEDS_SHELL.test(text)) return throughShell(asBytes(values.within(text) ? safeScript(text, values) : text));
  return direct(
    argumentsOf(text.split(BLANKS).filter(notEmpty), values, (word) => word.split(BLANKS).filter(notEmpty)),
  );
}

/** For a list of arguments, which are never split. */
export function execCommand(words: readonly (readonly Fragment[])[]): Argv {
  const values = new Values();
  const marked = words.map((word) => values.mark(word));
  return direct(argumentsOf(marked, values, (word) => [word]));
}
