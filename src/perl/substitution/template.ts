import { asBytes, type Bytes, bytes, type Fragment, WIDE } from '../../base/text.js';
import { Binding, literalOf } from './binding.js';
import { FIRST_PLACEHOLDER, type Piece, scanCode } from './scan.js';

/** Code that is ready to run. Its source takes `values` from `@_`. */
export interface Program {
  readonly source: Bytes;
  readonly values: readonly Bytes[];
  /** Environment variables, which carry values into shell commands. */
  readonly exported: readonly (readonly [name: string, value: Bytes])[];
  readonly reusable: boolean;
  readonly pure: boolean;
  /** Pure, and it does not read the clock. */
  readonly repeatable: boolean;
  /** Code that repeats the declarations in a new interpreter, and runs nothing else. */
  readonly declaration: Bytes | undefined;
}

const MOST_TEMPLATES = 10_000;

/** Code whose compilation leaves something behind: an import, a named function, a phase block. */
const DECLARES =
  /(?:^|[;{}])\s*(?:(?:use|no|package)\s+(?!strict|warnings|integer)\w|sub\s+[^\s({:]|(?:BEGIN|END|UNITCHECK)\s*\{)/;
/** Code that would remember something if it were compiled once, or that cannot be wrapped in a function. */
const NOT_REUSABLE =
  /\bstate\s*[$@%(]|__(?:END|DATA)__|\bm\?|[/}!|#)][a-z]{0,3}o[a-z]{0,3}(?<=\W[msixpogce]+)\b|^[^{]*\}/;

/** The code of an `eval` action or `=( )` operand, with holes for its values. */
export class CodeTemplate {
  /** Unknown until someone asks. */
  pure: boolean | undefined;
  repeatable = false;
  readonly reusable: boolean;
  private readonly declares: boolean;
  private readonly pieces: readonly Piece[];

  constructor(
    skeleton: string,
    private readonly holes: number,
  ) {
    this.pieces = holes === 0 ? [skeleton] : scanCode(skeleton);
    this.declares = DECLARES.test(skeleton);
    this.reusable = !this.declares && !NOT_REUSABLE.test(skeleton);
  }

  bind(values: readonly Bytes[]): Program {
    const binding = new Binding(values);
    let body = '';
    for (const piece of this.pieces) body += typeof piece === 'string' ? piece : binding.fill(piece);
    const { passed, exported } = binding;
    return {
      source: asBytes(binding.preamble('splice @_') + body),
      values: passed,
      exported,
      reusable: this.reusable,
      pure: this.pure === true,
      repeatable: this.repeatable,
      declaration: this.declares
        ? asBytes(`${binding.preamble(passed.map(literalOf).join())}return; ${body}`)
        : undefined,
    };
  }

  /** The source for some ordinary values. */
  sample(): Bytes {
    return this.bind(new Array<Bytes>(this.holes).fill(bytes`1`)).source;
  }
}

/** Scans each piece of code once, however often it runs. */
export class CodeTemplates {
  private readonly known = new Map<string, CodeTemplate>();

  of(code: readonly Fragment[]): CodeTemplate {
    let skeleton = '';
    let holes = 0;
    for (const fragment of code) {
      skeleton += typeof fragment === 'string' ? fragment : String.fromCharCode(FIRST_PLACEHOLDER + holes++);
    }
    // With raw substitution there are no holes, and the text may hold wide characters that are not placeholders.
    if (holes === 0 && WIDE.test(skeleton)) return new CodeTemplate(skeleton, 0);
    let template = this.known.get(skeleton);
    if (!template) {
      if (this.known.size >= MOST_TEMPLATES) this.evict();
      template = new CodeTemplate(skeleton, holes);
      this.known.set(skeleton, template);
    }
    return template;
  }

  bind(code: readonly Fragment[]): Program {
    const values: Bytes[] = [];
    for (const fragment of code) if (typeof fragment !== 'string') values.push(fragment.value);
    return this.of(code).bind(values);
  }

  /** Pure code stays, since only the loader asks about purity. */
  private evict(): void {
    for (const [skeleton, template] of this.known) if (!template.pure) this.known.delete(skeleton);
    if (this.known.size >= MOST_TEMPLATES) this.known.clear();
  }
}
