import type { Bytes } from '../../../base/text.js';
import type { RuleSet } from '../../../rules/model.js';
import { callPreviewsOf } from './calls.js';
import { previewPatternsOf } from './patterns.js';

export type Preview = (lines: readonly Bytes[], source: Bytes, context: Bytes | undefined) => void;

const FEWEST_LINES = 4;

/**
 * Tells Perl what pure code a batch of lines is about to meet, so that it needs a few round trips and not one a call.
 * These are guesses: Perl gives out a previewed result only for the very call that it has made.
 */
export function compilePreview({ rules, perl }: RuleSet): Preview {
  if (!perl) return () => {};
  const patterns = previewPatternsOf(rules);
  const callPreviews = callPreviewsOf(rules, perl);
  if (patterns.length + callPreviews.length === 0) return () => {};
  return (lines, source, context) => {
    if (lines.length < FEWEST_LINES) return;
    const added = new Map<string, Bytes | undefined>().set('_inputsrc', source).set('_intcontext', context);
    for (const callPreview of callPreviews) callPreview.run(lines, added);
    if (patterns.length > 0) perl.preview(lines, source, added, patterns);
  };
}
