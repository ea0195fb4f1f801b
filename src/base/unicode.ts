export type UnicodeForm = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be';

const MARKS: readonly (readonly [UnicodeForm, readonly number[]])[] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

/** Recognises a file's first bytes by their byte-order mark, or UTF-16 by the zero in every other byte. */
export function sniffUnicode(head: Uint8Array): { form: UnicodeForm; markLength: number } | undefined {
  for (const [form, mark] of MARKS) {
    if (mark.every((byte, i) => head[i] === byte)) return { form, markLength: mark.length };
  }
  const units = Math.min(head.length >> 1, 64);
  let [little, big] = [0, 0];
  for (let i = 0; i < units; i++) {
    const [first, second] = [head[2 * i], head[2 * i + 1]];
    if (first && !second) little++;
    if (second && !first) big++;
  }
  if (units < 2 || Math.max(little, big) < units * 0.7) return undefined;
  return { form: little > big ? 'utf-16le' : 'utf-16be', markLength: 0 };
}
