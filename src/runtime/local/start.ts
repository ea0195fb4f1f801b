import { writeSync } from 'node:fs';
import { SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { codeOf, reasonOf } from '../../base/system-error.js';
import type { Bytes } from '../../base/text.js';
import { Wakeup } from '../../base/wakeup.js';
import { unparsedJson } from '../../events/unparsed-json.js';
import { createPerl } from '../../perl/host.js';
import { Counters } from '../../processor/counters.js';
import { PerlExit } from '../../rules/perl.js';
import { openPerformer, type Performer } from '../../sink/performer.js';
import { BadLines } from '../../source/bad-lines.js';
import { openFormat } from '../../source/formats/index.js';
import { InputSet } from '../../source/input-set.js';
import { PipelineNumbers, RecentAlerts, startTelemetry, startTracing } from '../../telemetry/index.js';
import type { Logger } from '../../telemetry/logger.js';
import { missingFieldsWarning } from '../missing-fields.js';
import { loadPlugins, type Plugins } from '../plugins/index.js';
import type { Reloader } from '../reload/reloader.js';
import { Dispatcher } from './dispatcher.js';
import { createEngine, type LocalEngine } from './engine.js';
import { CatchUpFeeder } from './feeders/catch-up-feeder.js';
import { EventFeeder, type EventFeederParts } from './feeders/event-feeder.js';
import type { Feeder } from './feeders/feeder.js';
import { WallFeeder } from './feeders/wall-feeder.js';
import { openRuleFiles, withFileTimes } from './loaded-rules.js';
import { RunLoop } from './loop.js';
import { isInteractive, writePidFile } from './process/setup.js';
import type { Signals } from './process/signals.js';
import { ruleCostTable } from './reports/rule-costs.js';
import { viewOf } from './reports/view.js';
import type { Session } from './session.js';
import type { RunSettings } from './settings.js';

export interface RunOptions {
  readonly settings: RunSettings;
  readonly log: Logger;
  readonly signals: Signals;
  rereadSettings(): Promise<RunSettings>;
  /** All is open, and no line has been read yet. */
  onReady?(): Promise<void>;
}

const MOST_RULES_IN_TABLE = 25;
const MOST_LONG_LINE_WARNINGS = 10;

function createFeeder(settings: RunSettings, parts: EventFeederParts): Feeder {
  if (settings.clock === 'event') return new EventFeeder(settings, parts);
  const { inputs, dispatcher, resumeFrom } = parts;
  const live = new WallFeeder(inputs, dispatcher);
  return resumeFrom === undefined ? live : new CatchUpFeeder(settings, { inputs, dispatcher, live, resumeFrom });
}

/** Several rules may try one line. Events that no input holds are the rules' own text. */
function reportOncePerLine(dispatcher: Dispatcher, badLines: BadLines): (reason: string, line: Bytes) => void {
  let last = '';
  return (reason, line) => {
    const input = dispatcher.handling;
    if (typeof input !== 'object' || input.events[input.next - 1]?.line !== line) return;
    const place = `${input.name}:${input.line}`;
    if (place !== last) badLines.add(input.name, place, reason);
    last = place;
  };
}

/** Puts the parts of a run together, and takes them apart in the reverse order. */
class Assembly {
  private readonly closers: (() => unknown)[] = [];
  private readonly counters = new Counters();
  private readonly wakeup = new Wakeup();
  private session: Session | undefined;
  private reloader: Reloader | undefined;

  constructor(private readonly options: RunOptions) {}

  async assemble(): Promise<Session> {
    const { counters, wakeup } = this;
    const { settings, log, signals, rereadSettings } = this.options;
    const plugins = await loadPlugins(settings.plugin);
    const numbers = new PipelineNumbers();
    const alerts = settings.http === undefined ? undefined : new RecentAlerts();
    const view = viewOf(
      () => this.session,
      () => this.reloader?.refusal,
      { counters, numbers, alerts },
    );
    const telemetry = await startTelemetry(settings, view, log);
    this.closers.push(() => telemetry?.close());

    // The lock comes before anything that another process on the same folder would notice.
    const { stateDir } = settings;
    const checkpoints = stateDir
      ? await (await import('./state/checkpoints.js')).Checkpoints.open(stateDir)
      : undefined;
    this.closers.push(() => checkpoints?.close());

    const format = await openFormat({ settings, log, readsFiles: true }, plugins.formats);
    if (format.openFile && settings.tail)
      throw new SecantError('usage', `files of --format=${settings.format} cannot be followed; give --notail`);
    const badLines = new BadLines(log, numbers);
    this.closers.push(
      () => format.close?.(),
      () => badLines.conclude(),
    );
    const inputs = new InputSet(settings, {
      log,
      format,
      badLines,
      resumable: stateDir !== undefined,
      sources: plugins.sources,
      wake: () => wakeup.notify(),
      onLongLine: (name) => this.countLongLine(name),
    });
    const dispatcher = new Dispatcher(settings, {
      log,
      inputs,
      signals,
      alerts,
      rules: () => this.session?.loaded.rules,
    });
    unparsedJson.listener = reportOncePerLine(dispatcher, badLines);
    const performer = await this.openPerformer(dispatcher, plugins);
    this.closers.push(() => performer.close());
    await dispatcher.connect(performer);

    const stdout = settings.dryRun ? undefined : (text: Bytes) => performer.print(text);
    const perl = createPerl({ log, settings, stdout, takesSignals: true });
    this.closers.push(() => perl.close());
    this.reloader = openRuleFiles(settings, { perl, plugins, log, numbers });
    const { reloader } = this;
    const loaded = (await checkpoints?.rulesToResume(reloader, this.options)) ?? withFileTimes(reloader.lastRead());
    const missingFields = missingFieldsWarning(loaded.rules, settings.format);
    if (missingFields) log(Level.warning, missingFields);
    const engine = await createEngine(loaded.rules, dispatcher, settings, counters);
    const restored = checkpoints?.restore(engine, log);
    if (restored?.causes) dispatcher.causes.restore(restored.causes);

    this.closers.push(() => inputs.close());
    inputs.open(restored?.inputs);
    if (settings.input.length === 0) log(Level.warning, 'no --input is given; --input=- reads standard input');
    const feeder = createFeeder(settings, { inputs, dispatcher, counters, numbers, resumeFrom: restored?.clock });

    signals.onArrival = (name) => {
      // The loop may be over already, and the outputs taking their time to close.
      if (name === 'TERM' || (name === 'INT' && isInteractive())) performer.hurry();
      this.session?.engine.hold?.();
      wakeup.notify();
    };
    const startedAt = Math.floor(Date.now() / 1000);
    const parts = { log, perl, counters, numbers, inputs, performer, dispatcher, feeder, signals, wakeup, checkpoints };
    this.session = { ...parts, plugins, settings, reloader, loaded, engine, started: false, startedAt, rereadSettings };
    // Whoever sees the PID file may count on the read positions being safe.
    checkpoints?.save(this.session);
    if (settings.pid) writePidFile(settings.pid, log);
    return this.session;
  }

  async close(): Promise<void> {
    for (const close of this.closers.reverse()) await close();
  }

  private async openPerformer(dispatcher: Dispatcher, { outputTypes }: Plugins): Promise<Performer> {
    const { settings, log } = this.options;
    const tracing = settings.outputs === undefined ? undefined : await startTracing({ command: 'run', log });
    this.closers.push(() => tracing?.close());
    return openPerformer({
      settings: settings.dryRun ? { ...settings, outputs: undefined } : settings,
      log,
      tracing,
      outputTypes,
      wallClock: settings.clock === 'wall',
      live: settings.clock === 'wall' && settings.tail,
      stateDir: settings.stateDir,
      cause: (effect) => dispatcher.cause(effect),
      onLine: (line, context) => {
        const text = line.endsWith('\r') && !settings.keepCr ? line.slice(0, -1) : line;
        this.hearChild((engine) => engine.inject(text, context));
      },
      onVerdict: (ticket, succeeded) => this.hearChild((engine) => engine.verdict(ticket, succeeded)),
      onStdoutError: (cause) => {
        const error = new SecantError('output', `cannot write to standard output: ${reasonOf(cause)}`, { cause });
        // A reader such as `head` has seen enough, which is no fault.
        this.end(codeOf(cause) === 'EPIPE' ? { status: 0, abrupt: true } : { error });
      },
    });
  }

  /** The engine takes a child's word at once, so a child that floods is slowed by its own pipe. */
  private hearChild(tell: (engine: LocalEngine) => void): void {
    const { session } = this;
    if (!session?.started || session.ending) return;
    try {
      session.feeder.tick(session.engine);
      session.dispatcher.handling = 'child';
      tell(session.engine);
      session.checkpoints?.touch();
      if (session.dispatcher.interrupted) this.wakeup.notify();
    } catch (error) {
      this.end({ error });
    }
  }

  private end(ending: NonNullable<Session['ending']>): void {
    if (!this.session) return;
    this.session.ending = ending;
    this.session.dispatcher.interrupted = true;
    this.wakeup.notify();
  }

  private countLongLine(name: string): void {
    const count = this.counters.limit('line');
    if (count > MOST_LONG_LINE_WARNINGS) return;
    const more = count === MOST_LONG_LINE_WARNINGS ? '; more such lines are only counted' : '';
    const { log, settings } = this.options;
    log(Level.warning, `${name}: a line was cut at ${settings.maxLine} bytes (see --max-line)${more}`);
  }
}

/** Runs rules on files and pipes to the end, and gives the exit status. */
export async function runLocally(options: RunOptions): Promise<number> {
  const assembly = new Assembly(options);
  let session: Session;
  let status: number;
  try {
    session = await assembly.assemble();
    await options.onReady?.();
    status = await new RunLoop(session).run();
  } catch (error) {
    if (error instanceof PerlExit) return error.status;
    throw error;
  } finally {
    await assembly.close();
  }
  // The last of the output is written while closing, and may fail only then.
  const { ending, settings, loaded, counters } = session;
  if (ending && 'error' in ending && !(ending.error instanceof PerlExit)) throw ending.error;
  if (counters.unplannedForwards > 0) {
    const cure = 'on Kafka the output may differ from that of one process; see secant explain';
    options.log(Level.warning, `unplanned forwards: ${counters.unplannedForwards}, so ${cure}`);
  }
  if (settings.ruleperf)
    writeSync(2, `${ruleCostTable(loaded.rules.rules, counters, MOST_RULES_IN_TABLE).join('\n')}\n`);
  return status;
}

/** `--testonly`. */
export async function testRules(settings: RunSettings, log: Logger): Promise<number> {
  const plugins = await loadPlugins(settings.plugin);
  const perl = createPerl({ log, settings });
  try {
    const { rules, baseline } = openRuleFiles(settings, {
      perl,
      plugins,
      log,
      numbers: new PipelineNumbers(),
    }).lastRead();
    const faulty = baseline.faults.length;
    if (faulty === 0) log(Level.notice, `all ${rules.rules.length} rules are valid`);
    return faulty === 0 ? 0 : 1;
  } finally {
    perl.close();
  }
}
