import { type Bytes, fromBytes } from '../base/text.js';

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
  constructor(
    readonly code: string,
    message: Bytes,
    readonly help?: Bytes,
  ) {
    super(message);
  }
}

export function excerpt(text: Bytes, most = 60): Bytes {
  return text.length > most ? `${text.slice(0, most)}...` : text;
}

export function formatDiagnostic({ severity, file, line, message, source, help }: Diagnostic): string {
  const lines = [`${file}:${line}: ${severity === 'warning' ? 'warning: ' : ''}${fromBytes(message)}`];
  if (source !== undefined) lines.push(`  ${line} | ${excerpt(fromBytes(source), 200)}`);
  if (help !== undefined) lines.push(`  help: ${fromBytes(help)}`);
  return lines.join('\n');
}
