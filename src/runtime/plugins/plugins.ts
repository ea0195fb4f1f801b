import type { LanguagePlugin } from '../../processor/language.js';
import type { OutputType } from '../../sink/outputs/output.js';
import type { FormatType } from '../../source/formats/decoder.js';
import type { SourceType } from '../../source/open-reader.js';

/** What all of a command's plugins add, by where it is used. */
export interface Plugins {
  readonly language: readonly LanguagePlugin[];
  readonly sources: readonly SourceType[];
  readonly formats: readonly FormatType[];
  readonly outputTypes: readonly OutputType[];
}

/** Anything else may be a package. */
export function namesFile(module: string): boolean {
  return /^[./]|\.[cm]?[jt]s$/.test(module);
}
