import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { charsetOf } from './charset.js';
import { type ErrorCode, SecantError } from './errors.js';
import { reasonOf } from './system-error.js';
import type { Bytes } from './text.js';
import { sniffUnicode } from './unicode.js';

/** Reads a small file as any editor may have saved it. `encoding` applies only if the file is not Unicode. */
export function readTextFile(path: string, code: ErrorCode, encoding?: string): Bytes {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    throw new SecantError(code, `cannot read ${path}: ${reasonOf(cause)}`, { cause });
  }
  const found = sniffUnicode(bytes);
  const charset = charsetOf(found?.form ?? (encoding && !isUtf8(bytes) ? encoding : 'utf-8'));
  const text = charset.decode(bytes.subarray(found?.markLength ?? 0));
  return text.replace(text.includes('\n') ? /\r+(?:\n|$)/g : /\r/g, '\n');
}
