export { ByteSet } from './byte-set.js';
export { type Closing, type ClosingOptions, type ClosingPart, compileClosing } from './closing.js';
export type { ClosingIndex } from './closing-index.js';
export { RegexLimitError, RegexSyntaxError } from './errors.js';
export type { Captured } from './matcher/matcher.js';
export { quoteRegex } from './quote.js';
export { compileRegex, type Regex, type RegexOptions } from './regex.js';
