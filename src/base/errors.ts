export type ErrorCode = 'usage' | 'rules' | 'input' | 'output' | 'state' | 'perl' | 'kafka' | 'plugin';

/** A fault that the user can cure. The command line prints its message as one line, with no stack. */
export class SecantError extends Error {
  override readonly name = 'SecantError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
