import { SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { printable } from '../../base/printable.js';
import { asBytes, fromBytes, readBytes, toBytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { Fields } from '../../events/fields.js';
import { createPerl } from '../../perl/host.js';
import type { Effect } from '../../processor/effect.js';
import { loadRules } from '../../processor/language.js';
import { formatDiagnostic } from '../../rules/diagnostic.js';
import type { RuleSet } from '../../rules/model.js';
import { PerlExit } from '../../rules/perl.js';
import { type ActionRecord, type Cause, RecordMaker } from '../../sink/record.js';
import { NamedInputs } from '../../source/formats/lines.js';
import { createTimestampReader } from '../../source/timestamps/index.js';
import { checkPlugin } from '../plugins/check.js';
import { languageOf } from '../plugins/language.js';
import { Simulation } from '../simulation.js';
import { openFormatNow } from './format.js';
import { type CorrelatorOptions, checkSettings, readListSources, readRules } from './options.js';
import { decodeSaved, encodeSaved } from './saved.js';

export interface LineOptions {
  /** When it happened; by default its record's time field. With neither, or if that is past, it is the clock's time. */
  readonly time?: Date;
  /** The name of its input, for `$+{_inputsrc}`. Each name has its own buffer for multi-line patterns. */
  readonly source?: string;
  /** A context that exists while the line is matched. */
  readonly context?: string;
  /** Match variables: `{ a: { b: 1 } }` sets `$+{a!b}`. */
  readonly fields?: Readonly<Record<string, unknown>>;
}

function secondsOf(time: Date): number {
  if (time instanceof Date && !Number.isNaN(time.getTime())) return Math.floor(time.getTime() / 1000);
  throw new SecantError('usage', `a time must be a valid Date, not ${String(time)}`);
}

function dateOf(seconds: number): Date | undefined {
  return Number.isFinite(seconds) ? new Date(seconds * 1000) : undefined;
}

function logTo(listener: CorrelatorOptions['log']): Log {
  return (level, message) => {
    const name = level <= Level.error ? 'error' : level === Level.warning ? 'warning' : 'info';
    if (listener) listener(name, message);
    else if (name !== 'info') process.stderr.write(`secant: ${name}: ${message}\n`);
  };
}

function refuseFaults({ diagnostics }: RuleSet, log: Log): void {
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new SecantError('rules', errors.map(formatDiagnostic).join('\n'));
  // The listener is told the severity apart from the text.
  for (const warning of diagnostics) log(Level.warning, formatDiagnostic({ ...warning, severity: 'error' }));
}

/** Runs rules inside your program. It performs nothing and has no timer: each call gives the actions that it caused. */
export class Correlator {
  private readonly perl: ReturnType<typeof createPerl>;
  private readonly simulation: Simulation;
  private readonly inputs: NamedInputs;
  /** A record of any format but text may be binary. */
  private readonly takesBytes: boolean;
  private readonly readTime = createTimestampReader();
  private readonly records = new RecordMaker();
  /** Those of the call that is under way. */
  private actions: ActionRecord[] | undefined;
  private source = '-';
  private lines = 0;
  private closed = false;

  /** Throws a SecantError if a rule is faulty. */
  constructor(options: CorrelatorOptions) {
    const settings = checkSettings(options.settings);
    const log = logTo(options.log);
    const plugins = options.plugins?.map((plugin, index) => languageOf(checkPlugin(plugin, `number ${index + 1}`)));
    this.inputs = new NamedInputs(openFormatNow(settings, options.plugins ?? [], log).createDecoder(), (name, reason) =>
      log(Level.warning, `${printable(fromBytes(name))}: ${reason}`),
    );
    this.takesBytes = (settings.format ?? 'text') !== 'text';
    this.perl = createPerl({ log, settings });
    try {
      const sources = [...readRules(options), ...readListSources(options.lists)];
      const rules = loadRules(sources, { settings, perl: this.perl, plugins });
      refuseFaults(rules, log);
      const onEffect = (effect: Effect, fromTimer: boolean) => {
        const record = this.records.make(effect, this.cause(fromTimer));
        this.actions?.push(record);
        return effect.ticket === undefined || (options.runScript?.(record) ?? true);
      };
      this.simulation = new Simulation(rules, { settings, log, onEffect });
      if (options.state !== undefined) {
        const { lines, entities, pieces = [] } = decodeSaved(options.state);
        for (const [name, piece] of pieces) this.inputs.decode(asBytes(name), asBytes(piece));
        this.lines = lines;
        this.simulation.engine.restore(entities);
      }
    } catch (error) {
      throw this.fail(error, true);
    }
  }

  /** The clock, in whole seconds. It starts at the first time that it is given. */
  get now(): Date | undefined {
    return dateOf(this.simulation.engine.now);
  }

  /** When `advance` next has work, if ever. */
  get nextDue(): Date | undefined {
    return dateOf(this.simulation.engine.nextDue());
  }

  /**
   * Moves the clock to the line's time, and matches the line and the synthetic events that it causes. Throws, with
   * nothing done, if the line is not in the format.
   */
  feed(line: string | Uint8Array, { time, source = '-', context, fields }: LineOptions = {}): ActionRecord[] {
    if (typeof line !== 'string' && !(this.takesBytes && line instanceof Uint8Array))
      throw new SecantError('usage', `a line must be a string${this.takesBytes ? ', or bytes' : ''}`);
    const text = typeof line === 'string' ? toBytes(line) : readBytes(Buffer.from(line));
    return this.collect((simulation) => {
      const given = time === undefined ? undefined : secondsOf(time);
      const from = { name: toBytes(source), context: context === undefined ? undefined : toBytes(context) };
      const events = this.inputs.decode(from.name, text, fields && Fields.of(fields));
      const times = events.map((event) => given ?? this.timeOf(event));
      if (given !== undefined) simulation.advance(given);
      if (!this.now && events.length > 0 && times[0] === undefined)
        throw new SecantError('usage', 'the clock has not started; give the first line a time');
      this.source = source;
      this.lines++;
      for (const [index, event] of events.entries()) {
        simulation.advance(times[index] ?? Number.NEGATIVE_INFINITY);
        simulation.feed(event, from);
      }
    });
  }

  /** Moves the clock on, through all that falls due on the way. An earlier time changes nothing. */
  advance(time: Date): ActionRecord[] {
    return this.collect((simulation) => simulation.advance(secondsOf(time)));
  }

  /** Moves the clock on until the windows and contexts that are open now have expired. */
  drain(): ActionRecord[] {
    return this.collect((simulation) => this.now && simulation.drain());
  }

  /** The names of the contexts that exist. */
  contexts(): string[] {
    return [...this.simulation.engine.contexts()].flatMap(({ names }) => names.map(fromBytes));
  }

  /** All state as one text, for the option `state` of a later Correlator. */
  save(): string {
    this.refuseIfBusy();
    const pieces = this.inputs.heldPieces();
    return encodeSaved({
      lines: this.lines,
      ...(pieces.length > 0 && { pieces }),
      entities: [...this.simulation.engine.snapshot()],
    });
  }

  /** Ends the Perl interpreter, if the rules have started one. */
  close(): void {
    if (!this.closed) this.perl.close();
    this.closed = true;
  }

  /** Only a field counts. A date in a line's text is for the caller to read. */
  private timeOf({ time, timeText }: Event): number | undefined {
    return time ?? (timeText === undefined ? undefined : this.readTime(timeText));
  }

  private cause(fromTimer: boolean): Cause {
    return fromTimer ? { timer: true } : { file: this.source, line: this.lines };
  }

  private refuseIfBusy(): void {
    if (this.closed) throw new SecantError('usage', 'the correlator is closed');
    if (this.actions) throw new SecantError('usage', 'the correlator cannot be called from its own callback');
  }

  private collect(work: (simulation: Simulation) => void): ActionRecord[] {
    this.refuseIfBusy();
    this.actions = [];
    try {
      work(this.simulation);
      return this.actions;
    } catch (error) {
      throw this.fail(error, error instanceof PerlExit);
    } finally {
      this.actions = undefined;
    }
  }

  private fail(error: unknown, isFatal: boolean): unknown {
    if (isFatal) this.close();
    return error instanceof PerlExit ? new SecantError('perl', error.message, { cause: error }) : error;
  }
}
