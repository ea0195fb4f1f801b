import { bytes, EMPTY, toBytes } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import type { Input } from '../../source/input.js';
import type { RunSettings } from './settings.js';

/** Runs `--timeout-script` when an input falls silent, and again when it resumes. */
export class SilenceWatch {
  /** For each silent input, when it last gave a line. */
  private readonly silent = new WeakMap<Input, number>();

  constructor(private readonly perform: (effect: Effect) => void) {}

  check(inputs: readonly Input[], { inputTimeout, timeoutScript }: RunSettings, now: number): void {
    if (inputTimeout === 0 || timeoutScript === undefined) return;
    for (const input of inputs) {
      const since = this.silent.get(input);
      if (since === undefined ? now - input.activeAt < inputTimeout * 1000 : since === input.activeAt) continue;
      if (since === undefined) this.silent.set(input, input.activeAt);
      else this.silent.delete(input);
      // The name may come from a glob or a log, so it must reach the script as one plain argument.
      const name = bytes`'${input.source.name.replaceAll("'", "'\\''")}'`;
      this.perform({
        action: 'shellcmd',
        time: Math.floor(now / 1000),
        rule: '--timeout-script',
        operation: input.source.name,
        words: [[bytes`${toBytes(timeoutScript)} ${since === undefined ? 1 : 0} ${name}`]],
        text: EMPTY,
      });
    }
  }
}
