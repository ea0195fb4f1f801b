import { SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import { type Bytes, type Fragment, fromBytes, textOf } from '../base/text.js';
import type { NamedValues } from '../events/match-variables.js';
import {
  type Captures,
  type Perl,
  type PerlArgument,
  PerlError,
  type PerlFunction,
  type PreviewCall,
  type PreviewHits,
  type PreviewPattern,
} from '../rules/perl.js';
import { HostedFunction } from './function.js';
import { CallResults } from './preview/call-results.js';
import { PreviewProcess } from './preview/process.js';
import { decodeSaved, encodeSaved, type Saved } from './saved.js';
import { type Request, Session } from './session.js';
import { type PerlSettings, perlSettings } from './settings.js';
import { CodeTemplates, type Program } from './substitution/template.js';
import { type Field, pushArguments, pushProgram, type Reader, toField } from './wire.js';

export interface PerlOptions {
  readonly log: Log;
  /** Gets what the code printed, before the call that printed it returns. Without it, prints go to the log. */
  readonly stdout?: (text: Bytes) => void;
  readonly settings?: Partial<PerlSettings>;
  /** This process serves SEC's signals, so it gets those that the code sends to `$$`. */
  readonly takesSignals?: boolean;
}

const MOST_DECLARATIONS = 1000;
const FORGET_AT_ONCE = 256;
/** Saving and restoring run none of the rules' code, and take as long as the data is large. */
const STATE_SECONDS = 300;

class PerlHost implements Perl {
  now = Math.floor(Date.now() / 1000);
  private readonly session: Session;
  private readonly previewProcess: PreviewProcess;
  private readonly log: Log;
  private readonly callResults = new CallResults();
  private readonly templates = new CodeTemplates();
  /** For each function in use, oldest first, the request that makes it again in a new interpreter. */
  private readonly origins = new Map<Field, Request>();
  private readonly unused: Field[] = [];
  private readonly collector = new FinalizationRegistry<Field>((id) => this.release(id));
  private declarations = new Map<Bytes, Bytes>();
  private globals: Bytes | undefined;
  private lastId = 0;
  private lastCompiled = 0;
  private changed = false;
  private pristine = true;

  constructor({ log, stdout, settings, takesSignals }: PerlOptions) {
    this.log = log;
    this.session = new Session({
      takesSignals,
      settings: {
        perlProgram: settings?.perlProgram ?? perlSettings.perlProgram.default,
        perlTimeout: settings?.perlTimeout ?? perlSettings.perlTimeout.default,
      },
      log,
      stdout: stdout ?? ((text) => log(Level.info, `Perl prints: ${fromBytes(text).trimEnd()}`)),
      prepare: () => this.prepare(),
    });
    this.previewProcess = new PreviewProcess(this.session, log);
  }

  compile(source: Bytes): PerlFunction {
    const id = String(++this.lastId);
    this.lastCompiled = this.lastId;
    this.session.loading(source);
    const request = ['compile', '', String(this.now), id, toField(source)];
    return this.adopt(id, request, this.session.ask(request));
  }

  isPure(code: readonly Fragment[]): boolean {
    this.session.start();
    this.session.loading(textOf(code));
    const template = this.templates.of(code);
    try {
      // Compiling a declaration would put it into effect before its rule has matched.
      if (template.pure === undefined && template.reusable) {
        const verdict = new HostedFunction('', this.session.ask(['judge', '', '0', toField(template.sample())]));
        template.pure = verdict.pure;
        template.repeatable = verdict.repeatable;
      }
    } catch (error) {
      if (!(error instanceof PerlError)) throw error;
    }
    return template.pure ?? false;
  }

  match(code: PerlFunction, args: readonly PerlArgument[]): Captures | null {
    const previewed = this.previewProcess.match(code, args);
    return previewed === undefined ? this.invoke('match', code, args).captures() : previewed;
  }

  preview(lines: readonly Bytes[], source: Bytes, added: NamedValues, patterns: readonly PreviewPattern[]): void {
    this.previewProcess.begin({ lines: [...lines], source, added, patterns }, this.lastCompiled);
  }

  previewCalls(calls: readonly PreviewCall[]): PreviewHits {
    const requests = calls.map((call) => this.previewFields(call)).filter((request) => request !== undefined);
    return this.callResults.fill(requests, (questions) => this.previewProcess.answer(questions, this.lastCompiled));
  }

  test(code: PerlFunction, args: readonly PerlArgument[]): boolean {
    const previewed = this.previewProcess.test(code, args);
    if (previewed !== undefined) return previewed;
    const reply = this.invoke('test', code, args);
    const truth = reply.number() === 1;
    copyBack(reply, args);
    return truth;
  }

  call(code: PerlFunction, args: readonly PerlArgument[]): Bytes | undefined {
    const reply = this.invoke('call', code, args);
    const text = reply.text();
    copyBack(reply, args);
    return text;
  }

  evaluate(code: readonly Fragment[]): { text: Bytes | undefined; code?: PerlFunction } {
    const program = this.templates.bind(code);
    const known = this.recall('evaluate', program);
    if (known) return { text: known.text() };
    const id = String(++this.lastId);
    const request = this.request('evaluate', program.pure, id);
    const reply = this.run(request, program);
    const text = reply.text();
    return reply.done ? { text } : { text, code: this.adopt(id, request, reply) };
  }

  evaluateTest(code: readonly Fragment[]): boolean {
    const program = this.templates.bind(code);
    return (
      (this.recall('evaluateTest', program) ?? this.run(this.request('decide', program.pure), program)).number() === 1
    );
  }

  save(): string | undefined {
    if (!this.changed) return undefined;
    this.changed = false;
    try {
      this.globals = this.session.ask(['save', '1', String(this.now)], STATE_SECONDS).word();
    } catch (error) {
      if (!(error instanceof PerlError)) throw error;
      this.log(Level.error, `cannot save the Perl globals: ${error.message}`);
      return undefined;
    }
    return encodeSaved({ modules: this.session.modules, declarations: [...this.declarations], globals: this.globals });
  }

  /** Only a new interpreter is sure to hold nothing of the old state. */
  restore(text: string | undefined): void {
    if (text === undefined && this.pristine) return;
    const saved: Partial<Saved> = text === undefined ? {} : decodeSaved(text);
    this.session.abandon();
    this.session.modules = saved.modules;
    this.declarations = new Map(saved.declarations);
    this.globals = saved.globals;
    this.changed = false;
    this.pristine = text === undefined;
    if (text !== undefined) this.session.start();
  }

  close(): void {
    this.session.close();
  }

  private request(name: string, pure: boolean, ...operands: Field[]): Request {
    if (!pure) {
      this.changed = true;
      this.pristine = false;
    }
    return [name, pure ? '1' : '', String(this.now), ...operands];
  }

  private invoke(name: string, code: PerlFunction, args: readonly PerlArgument[]): Reader {
    const { id, pure, repeatable } = code as HostedFunction;
    const known = repeatable && !this.callResults.isEmpty && this.callResults.find(pushArguments([name, id], args));
    return known || this.session.ask(pushArguments(this.request(name, pure, id), args));
  }

  private recall(kind: PreviewCall['kind'], program: Program): Reader | undefined {
    return program.repeatable && !this.callResults.isEmpty
      ? this.callResults.find(pushProgram([kind], program))
      : undefined;
  }

  private previewFields(call: PreviewCall): Field[] | undefined {
    if ('args' in call) {
      const { id, repeatable } = call.code as HostedFunction;
      return repeatable ? pushArguments([call.kind, id], call.args) : undefined;
    }
    try {
      const program = this.templates.bind(call.code);
      return program.repeatable ? pushProgram([call.kind], program) : undefined;
    } catch (error) {
      // A refusal is reported when the call is really made.
      if (error instanceof PerlError) return undefined;
      throw error;
    }
  }

  private run(request: Request, program: Program): Reader {
    const reply = this.session.ask(pushProgram(request, program));
    if (program.declaration) {
      // The latest definition of a name must be repeated last.
      this.declarations.delete(program.source);
      if (this.declarations.size < MOST_DECLARATIONS) this.declarations.set(program.source, program.declaration);
    }
    return reply;
  }

  private adopt(id: Field, origin: Request, verdict: Reader): HostedFunction {
    const code = new HostedFunction(id, verdict);
    this.origins.set(id, origin);
    this.collector.register(code, id);
    if (this.unused.length >= FORGET_AT_ONCE) this.session.ask(['forget', '1', '0', ...this.unused.splice(0)]);
    return code;
  }

  private release(id: Field): void {
    this.origins.delete(id);
    this.unused.push(id);
  }

  /** Follows the order of a first run: the rules are loaded, and then their actions load modules and define things. */
  private prepare(): void {
    const now = String(this.now);
    const remake = (name: string) => {
      for (const [id, origin] of this.origins) {
        if (origin[0] === name) this.repeat(origin, () => this.origins.delete(id));
      }
    };
    remake('compile');
    const { modules } = this.session;
    if (modules) this.repeat(['modules', '', now, toField(modules)], () => (this.session.modules = undefined));
    for (const [source, declaration] of this.declarations) {
      this.repeat(['declare', '', now, toField(declaration)], () => this.declarations.delete(source));
    }
    remake('evaluate');
    if (this.globals === undefined || !this.session.running) return;
    try {
      this.session.ask(['restore', '', now, toField(this.globals)], STATE_SECONDS);
    } catch (error) {
      if (!(error instanceof PerlError)) throw error;
      throw new SecantError('state', `cannot restore the Perl globals: ${error.message}`);
    }
  }

  /** A step that takes the interpreter down is given up, so that the next start gets further. */
  private repeat(request: Request, giveUp: () => void): void {
    if (!this.session.running) return;
    try {
      this.session.ask(request);
    } catch (error) {
      if (!this.session.running) giveUp();
      if (!(error instanceof PerlError)) throw error;
      this.log(Level.error, `cannot set up Perl as it was before: ${error.message}`);
    }
  }
}

function copyBack(reply: Reader, args: readonly PerlArgument[]): void {
  if (reply.done) return;
  for (const arg of new Set(args)) {
    if (!(arg instanceof Map)) continue;
    arg.clear();
    reply.hash(arg);
  }
}

/** Embedded Perl on the system's interpreter, which starts at the first use. */
export function createPerl(options: PerlOptions): Perl & { close(): void } {
  return new PerlHost(options);
}
