import type { Cursor, Flags } from './cursor.js';

const MODIFIERS = /(\^?)([imsxnpogcadlu]*)(?:(-)([imsxnpogc]*))?(?=[:)])/y;
const SWITCHES = { i: 'ignoreCase', m: 'multiline', s: 'dotAll', n: 'noCapture' } as const;

export const DEFAULT_FLAGS: Flags = {
  ignoreCase: false,
  multiline: false,
  dotAll: false,
  extended: 0,
  noCapture: false,
  charset: 'd',
};

/** Reads the modifiers of `(?i)` or `(?i-s:`, up to the `)` or `:`, and returns the flags that result. */
export function readFlags(cursor: Cursor, start: number): Flags {
  const [, reset, on = '', minus, off = ''] = cursor.read(MODIFIERS) ?? cursor.fail('unknown (?...) sequence', start);
  const charset = on.replace(/[^adlu]/g, '');
  if (!/^(aa?|[dlu]?)$/.test(charset) || (reset && (minus || charset === 'd'))) {
    cursor.fail('these modifiers contradict each other', start);
  }
  const flags = { ...(reset ? cursor.defaults : cursor.flags) };
  if (charset) flags.charset = charset === 'd' ? cursor.defaults.charset : (charset as Flags['charset']);
  for (const [letter, flag] of Object.entries(SWITCHES)) {
    flags[flag] = !off.includes(letter) && (flags[flag] || on.includes(letter));
  }
  if (on.includes('x')) flags.extended = on.indexOf('x') === on.lastIndexOf('x') ? 1 : 2;
  if (off.includes('x')) flags.extended = 0;
  return flags;
}
