// What ends up in a list file by mistake, and would otherwise be entries that match nothing.
import { type Bytes, bytes, fromBytes, NOT_ASCII } from '../../base/text.js';
import type { Diagnostic } from '../diagnostic.js';

export type Mistake = Pick<Diagnostic, 'severity' | 'code' | 'message' | 'help'>;

export function listError(code: string, message: Bytes, help: Bytes): Mistake {
  return { severity: 'error', code, message, help };
}

export function listWarning(code: string, message: Bytes, help: Bytes): Mistake {
  return { severity: 'warning', code, message, help };
}

export const AS_TEXT = bytes`if it is meant as it stands, put it in double quotes`;
const ONE_TO_A_LINE = bytes`write one value to a line`;
const DOWNLOAD = bytes`see why the download failed`;

const foreign = (what: Bytes, help: Bytes) => listError('not-a-list', bytes`this is ${what}, and no list`, help);

/** Each is tried on the start of the file, from its first line that is neither blank nor a comment. */
const FOREIGN_FILES: readonly (readonly [RegExp, Mistake])[] = [
  [
    /^(?:PK\x03\x04|\x1f\x8b|\xd0\xcf\x11\xe0|\x28\xb5\x2f\xfd|%PDF-|\{\\rtf)/,
    foreign(bytes`a workbook, a document or an archive`, bytes`unpack it, or save it as CSV or plain text`),
  ],
  [/^<(?:[!?]|[a-z][\w:-]*(?:\s|\/?>))/i, foreign(bytes`HTML or XML`, DOWNLOAD)],
  [
    /^(?:HTTP\/[\d.]+ \d{3}|(?:error code: \d+|(?:[45]\d\d:? )?(?:(?:page )?not found|forbidden|unauthorized|access denied|too many requests|bad gateway|service unavailable|internal server error))\.?\s*$)/i,
    foreign(bytes`a web server's answer`, DOWNLOAD),
  ],
  [/^version https:\/\/git-lfs/, foreign(bytes`a Git LFS pointer`, bytes`run git lfs pull`)],
  [
    /^(?:\[\s*(?:["'{[\]]|-?[\d.]+\s*(?:,|\]\s*$))|\{\s*["'}]|[[{][ \t]*(?:\n|$))/,
    foreign(bytes`JSON`, bytes`${ONE_TO_A_LINE}, as jq -r '.[]' does`),
  ],
  [/^(?:---\n|(?:[\w-]+:[ \t]*\n\s*)?- \S)/, foreign(bytes`YAML`, bytes`${ONE_TO_A_LINE}, with no dash before it`)],
];

export function foreignFile(head: Bytes): Mistake | undefined {
  return FOREIGN_FILES.find(([sign]) => sign.test(head))?.[1];
}

const DAMAGE: readonly (readonly [RegExp, Mistake])[] = [
  [
    /[\x00-\x08\x0b-\x1f\x7f]/,
    listError(
      'not-a-list',
      bytes`the line has a control character`,
      bytes`save the whole file as text in one encoding`,
    ),
  ],
  [/^(?:<{7}|>{7}) /m, listError('not-a-list', bytes`this marks a conflict in a merge`, bytes`finish the merge`)],
  [/^[ \t]*<(?:!doctype |\/?html[\s>])/im, foreign(bytes`HTML`, DOWNLOAD)],
];

/** What spoils a file wherever it stands, and its offset. */
export function damageIn(text: Bytes): [offset: number, Mistake] | undefined {
  for (const [sign, mistake] of DAMAGE) {
    const offset = text.search(sign);
    if (offset >= 0) return [offset, mistake];
  }
  return undefined;
}

/** Little else looks like these. */
const SURE_ADDRESS =
  /^(?:\d{1,3}(?:(?:\.|\[\.\])(?:\d{1,3}|[*x])){3}(?:$|[^\w.:-]|-[\d.]*$)|\d+(?:\.\d+){1,3}\s*\/|\d+(?:\.\d+){0,2}\.\*|(?=[\da-f:]*\d)[\da-f:]*::[\da-f:]*(?:$|[\s/,;#-]))/i;
/** These may be versions, MAC addresses, or hosts with their ports. */
const LIKELY_ADDRESS =
  /^\[?(?:\d+[.,]\d+[.,][\d.,:\]]*$|[\da-f]*:[\da-f]*:[\da-f:.]*(?:$|[\]/]))|(?:^|[^\w.-])\d{1,3}(?:\.\d{1,3}){3}(?:\/\d+)?(?:$|[\s"',;)\]])/i;

/** For text that `parseRange` has refused: how much it looks like a failed attempt at an address. */
export function addressLikeness(text: Bytes): 'sure' | 'likely' | undefined {
  const start = text.slice(0, 200);
  return SURE_ADDRESS.test(start) ? 'sure' : LIKELY_ADDRESS.test(start) ? 'likely' : undefined;
}

export function badAddress(text: Bytes): Mistake {
  const forms = bytes`write 10.0.0.1, 10.0.0.0/8 or 10.0.0.1-10.0.0.9, and # before a comment`;
  const help = /(?:^|\.)0\d+(?:\.|$)/.test(text) ? bytes`leave out the leading zeros, which may mean octal` : forms;
  return listError('bad-address', bytes`this looks like an address or a range, but is none`, help);
}

export const HOST_BITS = listWarning(
  'host-bits',
  bytes`the address has bits beyond its prefix, and the whole range counts`,
  bytes`write the range's first address, or leave out the prefix to mean one host`,
);
const ROUNDED = listError(
  'rounded-number',
  bytes`a spreadsheet has rounded this number`,
  bytes`format the column as text, and enter it again`,
);
const FORMATTED = listWarning(
  'formatted-number',
  bytes`this matches only the same text, and not the number`,
  bytes`write a whole number with its digits alone`,
);
const WILDCARD = listWarning(
  'list-wildcard',
  bytes`a list has no wildcards, so this matches only itself`,
  bytes`test for it with endsWith, startsWith or matches in the rule`,
);
const INVISIBLE = listWarning(
  'invisible-character',
  bytes`there is a no-break space or an invisible character within this entry`,
  bytes`type it again`,
);

/** For an entry that is text, and not in quotes. */
export function mistakeInText(text: Bytes): Mistake | undefined {
  if (/^\d[.,]\d+E\+\d\d$/.test(text)) return ROUNDED;
  if (/^(?:\d{3,}\.0+|\d{1,3}(?:,\d{3}){1,6})$/.test(text)) return FORMATTED;
  if (text.startsWith('*') || text.endsWith('*')) return WILDCARD;
  const hidden = NOT_ASCII.test(text) && /[\xa0\xad\u2000-\u200b\u2028-\u202f\u2060\ufeff]/.test(fromBytes(text));
  return hidden ? INVISIBLE : undefined;
}
