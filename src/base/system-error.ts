import { messageOf } from './errors.js';

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** "no such file or directory", without the code, call and path that Node puts around it. */
export function reasonOf(error: unknown): string {
  if (codeOf(error) === 'EISDIR') return 'it is a directory';
  const message = messageOf(error);
  return /^E[A-Z]+: ([^,]+),/.exec(message)?.[1] ?? message;
}
