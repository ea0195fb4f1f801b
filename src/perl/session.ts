import { Level, type Log } from '../base/log.js';
import { type Bytes, EMPTY, fromBytes } from '../base/text.js';
import { PerlError, PerlExit } from '../rules/perl.js';
import { cannotReach, INTERNALS_HELP, internalsIn } from '../rules/perl-internals.js';
import { ChildLost, PerlChild } from './child.js';
import type { PerlSettings } from './settings.js';
import { type Field, Reader } from './wire.js';

export interface SessionOptions {
  readonly settings: PerlSettings;
  readonly takesSignals?: boolean;
  readonly log: Log;
  readonly stdout: (text: Bytes) => void;
  /** Brings a new interpreter to where the last one was. */
  readonly prepare: () => void;
}

/** A request's name, whether its code is pure, the time, and its operands. */
export type Request = Field[];

function oneLine(text: Bytes): string {
  return fromBytes(text)
    .trim()
    .replace(/\s*\n\s*/g, ' ');
}

/** Requests and replies, across as many interpreters as it takes: one starts whenever there is none. */
export class Session {
  /** The module path and the loaded files, as the interpreter last reported them. */
  modules: Bytes | undefined;
  private child: PerlChild | undefined;
  private preparing = false;
  /** The internals of SEC that have had their warning, in any interpreter or at load. */
  private readonly named = new Set<string>();

  constructor(private readonly options: SessionOptions) {}

  get running(): boolean {
    return this.child !== undefined;
  }

  start(): PerlChild {
    if (this.child) return this.child;
    if (this.preparing) throw new PerlError('Perl ended again while it was being restarted');
    this.child = new PerlChild(this.options.settings.perlProgram, this.options.takesSignals);
    this.preparing = true;
    try {
      this.options.prepare();
    } finally {
      this.preparing = false;
    }
    return this.child ?? this.start();
  }

  ask(request: Request, limitSeconds = this.options.settings.perlTimeout): Reader {
    const child = this.start();
    try {
      return this.interpret(child, new Reader(child.exchange(request, limitSeconds)));
    } catch (error) {
      if (!(error instanceof ChildLost)) throw error;
      this.child = undefined;
      throw new PerlError(`${error.message}; a new one takes over, without the globals that were not saved`);
    }
  }

  /** The loader names the internals that it sees in a rule's own code. */
  loading(code: Bytes): void {
    for (const name of internalsIn(code)) this.named.add(name);
  }

  /** Lets END blocks run and open files be flushed. */
  close(): void {
    if (!this.child) return;
    try {
      this.ask(['quit', '', '0']);
    } catch (error) {
      if (error instanceof PerlError) this.options.log(Level.warning, 'Perl did not end cleanly');
      else if (!(error instanceof PerlExit)) throw error;
    }
    this.abandon();
  }

  abandon(): void {
    this.child?.abandon();
    this.child = undefined;
  }

  private interpret(child: PerlChild, reply: Reader): Reader {
    const status = reply.word();
    for (let notes = reply.number(); notes > 0; notes--) this.note(reply.word(), reply.word());
    if (status === 'ok') return reply;
    if (status === 'error') throw new PerlError(oneLine(reply.word()));
    child.awaitEnd();
    this.child = undefined;
    throw new PerlExit(reply.number());
  }

  private note(kind: string, text: Bytes): void {
    if (kind === 'modules') {
      if (!this.preparing) this.modules = text;
    } else if (kind === 'internal') {
      const [name = EMPTY] = text.split(' ', 1);
      if (!this.named.has(name)) this.options.log(Level.warning, `${cannotReach(oneLine(text))}; ${INTERNALS_HELP}`);
      this.named.add(name);
    } else if (kind !== 'print') this.options.log(Number(kind) as Level, oneLine(text));
    // Code that is run again for a new interpreter has had its say.
    else if (!this.preparing) this.options.stdout(text);
  }
}
