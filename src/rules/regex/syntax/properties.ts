import { ByteSet } from '../byte-set.js';
import { posixSet, VERTICAL_SPACE } from './named-sets.js';

const CATEGORIES = `L Letter LC Cased_Letter Lu Uppercase_Letter Ll Lowercase_Letter Lt Titlecase_Letter Lm
  Modifier_Letter Lo Other_Letter M Mark Mn Nonspacing_Mark Mc Spacing_Mark Me Enclosing_Mark N Number Nd
  Decimal_Number Nl Letter_Number No Other_Number P Punctuation Pc Connector_Punctuation Pd Dash_Punctuation Ps
  Open_Punctuation Pe Close_Punctuation Pi Initial_Punctuation Pf Final_Punctuation Po Other_Punctuation S Symbol Sm
  Math_Symbol Sc Currency_Symbol Sk Modifier_Symbol So Other_Symbol Z Separator Zs Space_Separator Zl Line_Separator
  Zp Paragraph_Separator C Other Cc Control Cf Format Cs Surrogate Co Private_Use Cn Unassigned`;
const BINARY = `Any Assigned Alphabetic Uppercase Lowercase Cased White_Space Hex_Digit Hex ASCII_Hex_Digit AHex Dash
  Math Diacritic Extender Quotation_Mark Terminal_Punctuation ID_Start IDS ID_Continue IDC XID_Start XIDS
  XID_Continue XIDC Pattern_Syntax Pattern_White_Space Ideographic Emoji`;
const SCRIPTS = `Latin Latn Common Zyyy Greek Cyrillic Armenian Hebrew Arabic Devanagari Bengali Tamil Thai Georgian
  Hangul Hiragana Katakana Han`;

const ALIASES = new Map([
  ['l&', 'lc'],
  ['all', 'any'],
  ['punct', 'p'],
  ['wspace', 'whitespace'],
  ['spaceperl', 'whitespace'],
  ['xperlspace', 'whitespace'],
  ['perlspace', 'posixspace'],
  ['perlword', 'posixword'],
  ['horizspace', 'blank'],
  ['inbasiclatin', 'ascii'],
  ['basiclatin', 'ascii'],
  ['inlatin1supplement', 'latin1'],
  ['latin1supplement', 'latin1'],
  ['inlatin1', 'latin1'],
]);

const CASELESS = new Map([
  ...['lu', 'll', 'lt', 'uppercaseletter', 'lowercaseletter', 'titlecaseletter'].map((name) => [name, 'lc'] as const),
  ...['uppercase', 'lowercase'].map((name) => [name, 'cased'] as const),
]);

/** Perl ignores case, blanks, hyphens and underscores in a property's name. */
function loose(name: string): string {
  return name.toLowerCase().replace(/[\t-\r _-]/g, '');
}

function fromV8(names: string, wanted: string, prefix = ''): ByteSet | undefined {
  const name = names.split(/\s+/).find((candidate) => loose(candidate) === wanted);
  if (name === undefined) return undefined;
  const property = new RegExp(`\\p{${prefix}${name}}`, 'u');
  return ByteSet.where((byte) => property.test(String.fromCharCode(byte)));
}

function single(written: string, ignoreCase: boolean): ByteSet | undefined {
  const name = ALIASES.get(written) ?? (ignoreCase ? CASELESS.get(written) : undefined) ?? written;
  if (name === 'vertspace') return VERTICAL_SPACE;
  if (name === 'latin1') return ByteSet.ranges('\x80\xff');
  const posix = /^(x?)posix(?!ascii)(.+)/.exec(name);
  if (posix) return posixSet(posix[2] as string, posix[1] === 'x', ignoreCase);
  return (
    posixSet(name, true, ignoreCase) ??
    fromV8(CATEGORIES, name) ??
    fromV8(BINARY, name) ??
    fromV8(SCRIPTS, name, 'Script=')
  );
}

/** The bytes that have a Unicode property when they are read as Latin-1, or undefined for an unknown name. */
export function propertySet(written: string, ignoreCase: boolean): ByteSet | undefined {
  const [name = '', value, extra] = loose(written.replace(/^\s*L_\s*$/i, 'LC')).split(/[=:]/);
  const key = name.replace(/^is/, '');
  if (value === undefined) return single(name, ignoreCase) ?? single(key, ignoreCase);
  if (extra !== undefined) return undefined;
  if (/^(gc|category|generalcategory)$/.test(key)) {
    return fromV8(CATEGORIES, ALIASES.get(value) ?? (ignoreCase ? CASELESS.get(value) : undefined) ?? value);
  }
  if (/^(sc|script|scx|scriptextensions)$/.test(key)) return fromV8(SCRIPTS, value, 'Script=');
  const set = fromV8(BINARY, (ignoreCase ? CASELESS.get(key) : undefined) ?? key);
  if (/^(y|yes|t|true)$/.test(value)) return set;
  return /^(n|no|f|false)$/.test(value) ? set?.complement() : undefined;
}
