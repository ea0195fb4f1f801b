import { SecantError } from '../base/errors.js';
import type { Bytes } from '../base/text.js';

const FORMAT = 1;

/** What another interpreter needs to take over. */
export interface Saved {
  readonly modules: Bytes | undefined;
  /** Code that defined or imported functions, and for each the code that does only that. */
  readonly declarations: readonly (readonly [source: Bytes, declaration: Bytes])[];
  /** The variables, as Storable freezes them, in base64. */
  readonly globals: Bytes;
}

export function encodeSaved(saved: Saved): string {
  return JSON.stringify({ format: FORMAT, ...saved });
}

export function decodeSaved(text: string): Saved {
  let stored: Partial<Saved> & { format?: number };
  try {
    stored = JSON.parse(text) ?? {};
  } catch {
    stored = {};
  }
  const { format, modules, declarations, globals } = stored;
  if (typeof format === 'number' && format > FORMAT) {
    throw new SecantError('state', `the saved Perl globals have format ${format}, which needs a newer Secant`);
  }
  if (format !== FORMAT || typeof globals !== 'string' || !Array.isArray(declarations)) {
    throw new SecantError('state', 'the saved Perl globals are damaged');
  }
  return { modules, declarations, globals };
}
