import { messageOf } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import type { OutputSpec } from './config.js';
import { failureOf, throwAsOutage } from './failure.js';
import type { Delivery, Output, OutputContext } from './output.js';
import type { Entry } from './queue.js';
import type { Writer } from './sender.js';

/** One worker's output, which opens on demand and again after any failure. */
export class Connection implements Writer {
  private output: Output | undefined;
  private writing = false;
  private stale = false;
  private closing: Promise<void> = Promise.resolve();
  private finished = false;

  constructor(
    private readonly spec: OutputSpec,
    private readonly context: OutputContext,
  ) {}

  async write(batch: readonly Entry[], confirm: (count: number) => void): Promise<void> {
    this.writing = true;
    try {
      if (this.output?.ended) this.release();
      await this.closing;
      const output = this.output ?? (await this.open().catch(throwAsOutage));
      await output.write(
        batch.map((entry) => this.prepare(entry)),
        confirm,
      );
    } catch (error) {
      this.stale ||= !failureOf(error).reusable;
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

  private async open(): Promise<Output> {
    if (this.finished) throw new Error('the output is closed');
    const output = this.spec.type.create(this.spec.settings, this.context);
    this.output = output;
    try {
      await output.connect?.();
    } catch (error) {
      this.stale = true;
      throw error;
    }
    return output;
  }

  private prepare({ pending: { message }, span }: Entry): Delivery {
    const { type, template, settings } = this.spec;
    const body = template.render(message, { encode: (value, json) => type.escape?.(value, settings, json) ?? value });
    return { ...message, body, traceparent: span?.traceparent };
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
