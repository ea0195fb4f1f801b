/** A pattern that Perl rejects, or that uses something which Secant cannot match exactly. */
export class RegexSyntaxError extends Error {
  override readonly name = 'RegexSyntaxError';

  constructor(
    message: string,
    /** Where the fault is, in bytes from the start of the pattern. */
    readonly offset: number,
  ) {
    super(message);
  }
}

/** One regex gave up on one line. The regex stays usable. */
export class RegexLimitError extends Error {
  override readonly name = 'RegexLimitError';
}
