// Why a line that should be a JSON object is none.
import type { Bytes } from '../base/text.js';

const LOOKS_LIKE_JSON = /\{\s*["']|^[\s[]*\{\s*$/;
const ONE_TO_A_LINE = 'Secant reads one object to a line';

/** The layout of a whole file that the line gives away, with the cure. */
export function wrongLayoutOf(line: Bytes): string | undefined {
  if (/^\s*\[\s*(?:$|\{)/.test(line)) return `this is a JSON array, and ${ONE_TO_A_LINE}; convert it with jq -c '.[]'`;
  if (!/^\s*\{\s*$/.test(line)) return undefined;
  return `this is pretty-printed JSON, and ${ONE_TO_A_LINE}; convert it with jq -c ., or an array with jq -c '.[]'`;
}

/** Patterns have no log and do not know a line's place, so the runtime listens here. */
export const unparsedJson: { listener?: (reason: string, line: Bytes) => void } = {};

/** For `ptype=JSON`, each time that it finds no object in a line. Lines of plain text are no fault. */
export function noteUnparsedJson(line: Bytes): void {
  if (!unparsedJson.listener || !LOOKS_LIKE_JSON.test(line)) return;
  unparsedJson.listener(wrongLayoutOf(line) ?? 'ptype=JSON cannot read the line, which looks like JSON', line);
}
