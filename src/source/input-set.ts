import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { charsetOf } from '../base/charset.js';
import { SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import { type Bytes, toBytes } from '../base/text.js';
import type { BadLines } from './bad-lines.js';
import type { ResumePoint } from './batch-decoder.js';
import type { Format } from './formats/decoder.js';
import { expandGlob } from './glob.js';
import { Input, type InputOptions } from './input.js';
import { identityOf } from './open-file.js';
import { fileSource, isStandardInput, type SourceType, schemeOf } from './open-reader.js';
import type { Start } from './reader.js';
import type { InputSettings } from './settings.js';

/** What is stored of an input. */
export interface SavedInput extends ResumePoint {
  readonly name: string;
  readonly generation?: string;
  readonly modified?: number;
  /** Set if a rule's `addinput` opened it. */
  readonly added?: { readonly context?: Bytes };
}

export interface InputHost {
  readonly log: Log;
  readonly format: Format;
  readonly badLines?: BadLines;
  /** What `save` gives is kept for a later run. */
  readonly resumable?: boolean;
  /** From plugins. */
  readonly sources?: readonly SourceType[];
  wake(): void;
  onLongLine(name: string): void;
}

/** `GLOB` or `GLOB=CONTEXT`. */
export function parseInputSpec(spec: string): { glob: string; context: Bytes | undefined } {
  const endsInQuery = schemeOf(spec) !== undefined && /[?&][^=&]*=[^=&]*$/.test(spec);
  const parts = endsInQuery || existsSync(spec) ? null : /^(.+)=([^\s=]+)$/s.exec(spec);
  return parts
    ? { glob: parts[1] as string, context: toBytes(parts[2] as string) }
    : { glob: spec, context: undefined };
}

/** The inputs that a pattern names now. An address is no pattern. */
function namesOf(glob: string): string[] {
  return isStandardInput(glob) || schemeOf(glob) ? [glob] : expandGlob(glob);
}

/** The inputs of a run: those that `--input` names, and those that rules add. */
export class InputSet {
  /** Replaced, never changed, so that a loop over it is safe from a rule's `dropinput`. */
  all: readonly Input[] = [];
  private readonly added = new WeakSet<Input>();
  /** Saved places of files that this run does not read, kept for a run that does. */
  private dormant = new Map<string, SavedInput>();
  private scannedAt = Date.now();
  private stoppedPipes: readonly Input[] | undefined;

  constructor(
    private settings: InputSettings,
    private readonly host: InputHost,
  ) {}

  /** Throws if going on would be a wait for nothing, or a replay with a part missing. */
  open(saved: readonly SavedInput[] | undefined): void {
    const { tail, fromstart, reopenTimeout, rescan, input: specs } = this.settings;
    this.dormant = new Map(saved?.map((entry) => [entry.name, entry]));
    const named = this.expand();
    const places = (saved ?? []).flatMap((entry) =>
      entry.positions.map((position) => ({ ...position, of: entry.name })),
    );
    for (const [name, context] of named) {
      const known = this.dormant.get(name);
      // A pattern such as app.log* also finds the rotated file, which the input app.log will finish by itself.
      const moved = known ? undefined : places.find(({ file }) => file === this.identityAt(name));
      if (moved && named.has(moved.of)) continue;
      // After a restart, a file that was not there before holds only new lines.
      const isNew = saved !== undefined && !specs.some((spec) => parseInputSpec(spec).glob === name);
      const start = known?.positions ?? (moved && [moved]) ?? (tail && !fromstart && !isNew ? 'end' : 0);
      const input = this.create(name, context, start);
      // Under its new name too, the file's lines between the pieces of a split one are done.
      const former = moved && saved?.find((entry) => entry.name === moved.of);
      if (former?.unfinished) input.countFrom(former);
    }
    const patient = tail && (reopenTimeout > 0 || rescan > 0);
    const unmatched = specs.map((spec) => parseInputSpec(spec).glob).filter((glob) => namesOf(glob).length === 0);
    if (!patient && (!tail || !this.all.some((input) => input.isOpen))) {
      for (const input of this.all) input.check(tail ? '; --reopen-timeout=N waits for it' : '');
      const cure = tail ? '; --rescan=N waits for one' : '';
      if (this.all.length === 0 && specs.length > 0) {
        throw new SecantError('input', `no input file matches ${unmatched.join(' or ')}${cure}`);
      }
    }
    for (const glob of unmatched) this.host.log(Level.warning, `no input file matches ${glob}`);
    for (const { name, positions, added } of this.dormant.values()) {
      if (added) this.added.add(this.create(name, added.context, positions));
    }
    for (const input of this.all) this.warnIfClosed(input);
  }

  /** For a restart. An input that is still named keeps its place, so that no line is lost or read twice. */
  reconfigure(settings: InputSettings, keepAdded: boolean): void {
    this.settings = settings;
    const named = this.expand();
    for (const input of this.all) {
      const context = named.get(input.name);
      if (this.added.has(input) ? !keepAdded : !named.has(input.name)) this.remove(input);
      else if (!this.added.has(input)) input.setContext(context);
      input.retryNow();
    }
    this.addNew(named, settings.tail && !settings.fromstart ? 'end' : 0);
  }

  /** Takes up files that have come to match a pattern, and lets go of those that are read and gone. */
  rescanIfDue(now: number): void {
    const { rescan, tail } = this.settings;
    if (!tail || rescan === 0 || now - this.scannedAt < rescan * 1000) return;
    this.scannedAt = now;
    const named = this.expand();
    this.addNew(named, 0);
    for (const input of this.all) {
      const gone = !named.has(input.name) && !this.added.has(input) && now - input.activeAt > 60_000;
      if (gone && !input.fill()) this.remove(input);
    }
  }

  /** `openedBy` names the event that asks for it, since rules may have one file read again and again. */
  add(name: string, start: number | 'end', context: Bytes | undefined, openedBy?: string): void {
    if (this.all.some((input) => input.name === name)) {
      this.host.log(Level.warning, `addinput: ${name} is an input already`);
      return;
    }
    const input = this.create(name, context, start, openedBy);
    this.added.add(input);
    this.warnIfClosed(input);
  }

  drop(name: string): void {
    const input = this.all.find((other) => other.name === name);
    if (input && this.added.has(input)) this.remove(input);
    else this.host.log(Level.warning, `dropinput: ${name} is not an input that addinput has opened`);
  }

  /** Those that lines are taken from. */
  get active(): readonly Input[] {
    return this.stoppedPipes ?? this.all;
  }

  get stopped(): boolean {
    return this.stoppedPipes !== undefined;
  }

  /** For a shutdown. Files can be read on by the next run, so only pipes that hold lines stay active. */
  stopReading(): void {
    this.stoppedPipes = this.all.filter((input) => input.stopPipe());
  }

  /** Whether an input that the user named could not be read to its end. */
  get failed(): boolean {
    return this.all.some((input) => input.failure !== undefined && !this.added.has(input));
  }

  save(): SavedInput[] {
    const live = this.all.map((input) => {
      const { name, source, generation, modified } = input;
      const added = this.added.has(input) ? { added: { context: source.context } } : {};
      return { name, ...input.resumePoint(), generation, modified, ...added };
    });
    return [...live, ...[...this.dormant.values()].filter(({ name }) => existsSync(this.pathOf(name)))];
  }

  close(): void {
    for (const input of this.all) input.close();
  }

  private expand(): Map<string, Bytes | undefined> {
    const named = new Map<string, Bytes | undefined>();
    for (const { glob, context } of this.settings.input.map(parseInputSpec)) {
      for (const name of namesOf(glob)) {
        if (name === glob || this.identityAt(name) !== 'folder') named.set(name, context ?? named.get(name));
      }
    }
    return named;
  }

  private identityAt(name: string): string | undefined {
    try {
      const stats = statSync(name);
      return stats.isDirectory() ? 'folder' : identityOf(stats);
    } catch {
      return undefined;
    }
  }

  private addNew(named: ReadonlyMap<string, Bytes | undefined>, start: Start): void {
    const present = new Set(this.all.map((input) => input.name));
    for (const [name, context] of named) {
      if (present.has(name)) continue;
      const file = this.identityAt(name);
      if (file !== undefined && this.all.some((input) => input.hasRead(file))) continue;
      this.host.log(Level.notice, `reading ${name}`);
      this.warnIfClosed(this.create(name, context, start));
    }
  }

  private pathOf(name: string): string {
    return isStandardInput(name) ? name : resolve(name);
  }

  /** Only `--input` reaches a plugin's source. The name that `addinput` gives may come from a log. */
  private typeOf(name: string): SourceType {
    const scheme = schemeOf(name);
    if (!scheme || !this.settings.input.some((spec) => parseInputSpec(spec).glob === name)) return fileSource;
    const type = this.host.sources?.find((source) => source.name === scheme);
    if (!type) throw new SecantError('usage', `--input: no plugin has a source named '${scheme}'; see --plugin`);
    return type;
  }

  private create(name: string, context: Bytes | undefined, start: Start, openedBy?: string): Input {
    const { settings, host } = this;
    const type = this.typeOf(name);
    const options: InputOptions = {
      type,
      format: host.format,
      resumable: host.resumable ?? false,
      charset: charsetOf(settings.encoding ?? 'utf-8'),
      keepCr: settings.keepCr,
      maxLine: settings.maxLine,
      follow: settings.tail,
      blocksize: settings.blocksize,
      rwfifo: settings.rwfifo,
      reopenMs: (settings.reopenTimeout || 1) * 1000,
      restMs: settings.checkTimeout * 1000,
      log: host.log,
      wake: () => host.wake(),
      onLongLine: () => host.onLongLine(name),
      onBadLine: (line, reason) => host.badLines?.add(name, `${name}:${line}`, reason),
      onEncodingWarning: (message) => host.log(Level.warning, `${name}: ${message}`),
    };
    const input = new Input(name, type === fileSource ? this.pathOf(name) : name, context, start, options, openedBy);
    const saved = this.dormant.get(name);
    if (saved?.generation) {
      input.countFrom(saved);
      [input.generation, input.modified] = [saved.generation, saved.modified];
    }
    this.dormant.delete(name);
    this.all = [...this.all, input];
    return input;
  }

  private remove(input: Input): void {
    input.close();
    input.discard();
    this.all = this.all.filter((other) => other !== input);
  }

  private warnIfClosed({ failure }: Input): void {
    if (failure) this.host.log(Level.warning, this.settings.tail ? `${failure}; waiting for it` : failure);
  }
}
