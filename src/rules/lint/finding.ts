import { type Bytes, bytes, toBytes } from '../../base/text.js';
import type { Block, RuleField } from '../blocks.js';
import type { Rule, RuleSet } from '../model.js';

export interface LintOptions {
  /** The names in the outputs file. Without them, targets such as `@NAME` are not checked. */
  readonly outputs?: readonly Bytes[] | undefined;
  /** Contexts that inputs set up, as in `--input=FILE=CONTEXT`. */
  readonly inputContexts?: readonly Bytes[] | undefined;
}

/** A rule as it was written, whether it loaded or not. */
export interface WrittenRule {
  readonly file: string;
  readonly block: Block;
  /** The file's physical lines. */
  readonly lines: readonly Bytes[];
  readonly loaded: boolean;
}

export interface Subject extends LintOptions {
  readonly rules: RuleSet;
  readonly written: readonly WrittenRule[];
}

export interface Finding {
  readonly rule: Pick<Rule, 'file' | 'block'>;
  readonly field: RuleField;
  readonly code: string;
  readonly message: Bytes;
  readonly help: Bytes;
}

export type Check = (subject: Subject) => Iterable<Finding>;

export function fieldOf(rule: Rule, keyword: string): RuleField {
  return rule.fields.get(keyword) ?? { keyword: bytes`type`, value: toBytes(rule.type), line: rule.line };
}

/** Whether a rule that failed to load mentions the text. If so, mending that rule may supply what seems to be missing. */
export function inFaultyRule({ written }: Subject, text: Bytes): boolean {
  return written.some(({ loaded, block }) => !loaded && block.some(({ value }) => value.includes(text)));
}
