import { messageOf } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import type { OutputSpec } from './config.js';
import type { Delivery, Output, OutputContext } from './output.js';

/** By name, since a plugin may bring its own copy of the classes. */
export function isNamed(error: unknown, name: 'RejectedError' | 'RetryLaterError'): boolean {
  return error instanceof Error && error.name === name;
}

/** One worker's output, which opens on demand and again after any failure. */
export class Connection {
  private output: Output | undefined;
  private writing = false;
  private stale = false;
  private closing: Promise<void> = Promise.resolve();
  private finished = false;

  constructor(
    private readonly spec: OutputSpec,
    private readonly context: OutputContext,
  ) {}

  async write(batch: readonly Delivery[], confirm: (count: number) => void): Promise<void> {
    this.writing = true;
    try {
      if (this.output?.ended) this.release();
      await this.closing;
      if (this.finished) throw new Error('the output is closed');
      let { output } = this;
      if (!output) {
        output = this.spec.type.create(this.spec.settings, this.context);
        this.output = output;
        await output.connect?.();
      }
      await output.write(batch, confirm);
    } catch (error) {
      this.stale ||= !isNamed(error, 'RejectedError') && !isNamed(error, 'RetryLaterError');
      throw error;
    } finally {
      this.writing = false;
      if (this.stale) this.release();
    }
  }

  reopen(): void {
    if (this.writing) this.stale = true;
    else this.release();
  }

  close(): Promise<void> {
    this.finished = true;
    this.release();
    return this.closing;
  }

  private release(): void {
    const { output } = this;
    this.output = undefined;
    this.stale = false;
    if (!output) return;
    this.closing = (async () => output.close())().catch((error) => {
      this.context.log(Level.warning, `output ${this.spec.name} did not close cleanly: ${messageOf(error)}`);
    });
  }
}
