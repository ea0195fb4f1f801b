import { SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { printable } from '../../base/printable.js';
import { defaultsOf } from '../../base/settings.js';
import { didYouMean } from '../../base/suggest.js';
import { reasonOf } from '../../base/system-error.js';
import type { Bytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { createPerl } from '../../perl/host.js';
import type { PerlSettings } from '../../perl/settings.js';
import type { Effect } from '../../processor/effect.js';
import { type LanguagePlugin, loadRules } from '../../processor/language.js';
import { formatDiagnostic } from '../../rules/diagnostic.js';
import type { RuleSet, RuleSource } from '../../rules/model.js';
import { PerlExit } from '../../rules/perl.js';
import { type Format, type FormatType, formatSettings, openFormat } from '../../source/formats/index.js';
import { NamedInputs } from '../../source/formats/lines.js';
import type { Reader } from '../../source/reader.js';
import { createTimestampReader, timeOfEvent } from '../../source/timestamps/index.js';
import { missingFieldsWarning } from '../missing-fields.js';
import { Simulation } from '../simulation.js';
import { Tracer } from '../tracer.js';
import { failuresOf } from './checks.js';
import { ACTION_NAMES } from './matcher.js';
import type { CheckStep, InputStep, Step } from './steps.js';
import type { RuleTest } from './suite.js';
import { type Moment, timeOf } from './times.js';
import type { YamlValue } from './yaml-value.js';

export interface TestOptions {
  readonly settings: PerlSettings;
  readonly plugins: readonly LanguagePlugin[];
  readonly formats: readonly FormatType[];
  warn(message: string): void;
  readonly trace?: ((text: string) => void) | undefined;
}

const DEFAULT_START = Date.UTC(2024, 0, 1) / 1000;
const MOST_EFFECTS = 1_000_000;

type TimeReader = (event: Event) => number | undefined;

/** A line that is not in the format fails the test, since it would make a test of silence pass. */
function decodeLine(inputs: NamedInputs, step: InputStep, lines: readonly Bytes[], index: number, origin: YamlValue) {
  try {
    return inputs.decode(step.source, lines[index] as Bytes, step.fields);
  } catch (error) {
    if (!(error instanceof SecantError)) throw error;
    return origin.fail(`${step.file === undefined ? 'line ' : `${step.file}:`}${index + 1}: ${error.message}`);
  }
}

/** One test at work, on an engine of its own. */
class TestRun {
  private readonly simulation: Simulation;
  private readonly tracer: Tracer | undefined;
  private readonly start: number;
  private readonly inputs: NamedInputs;
  private readonly readers = new Map<Bytes, TimeReader>();
  /** The actions since the last check that something has followed. */
  private effects: Effect[] = [];
  private checked = false;
  private scriptsSucceed = true;

  constructor(
    private readonly test: RuleTest,
    private readonly rules: RuleSet,
    private readonly format: Format,
    log: Log,
    trace: TestOptions['trace'],
  ) {
    const { steps } = test;
    this.inputs = new NamedInputs(format.createDecoder());
    // As on the command line, naming one input's context turns on the contexts of all.
    const intcontexts = test.settings.intcontexts || steps.some((step) => step.kind === 'input' && step.context);
    const intevents = test.settings.intevents || steps.some(({ kind }) => kind === 'internal');
    const onEffect = (effect: Effect) => {
      if (this.effects.push(effect) > MOST_EFFECTS)
        throw new SecantError('rules', `over ${MOST_EFFECTS} actions with no check`);
      return this.scriptsSucceed;
    };
    this.tracer = trace && new Tracer({ rules: () => rules, place: () => 'line', write: trace });
    const settings = { ...test.settings, intcontexts, intevents };
    this.simulation = new Simulation(rules, { settings, log, onEffect, onSynthetic: onEffect, tracer: this.tracer });
    this.start = test.start ?? this.firstTime() ?? DEFAULT_START;
  }

  /** Gives the failures of the first check that has any. */
  run(): string[] {
    try {
      for (const step of this.test.steps) {
        const [heading, ...rest] = this.take(step);
        if (heading !== undefined) return [`${step.origin.place}: ${heading}`, ...rest];
      }
      return [];
    } finally {
      this.tracer?.flush();
    }
  }

  private take(step: Step): string[] {
    const { simulation } = this;
    if (step.kind === 'scripts') {
      this.scriptsSucceed = step.succeed;
      return [];
    }
    simulation.advance(this.start);
    if (step.kind === 'check') return this.check(step);
    if (this.checked) this.effects = [];
    this.checked = false;
    if (step.kind === 'input') this.feed(step, step.origin);
    else if (step.kind === 'wait') simulation.advance(simulation.engine.now + step.seconds);
    else if (step.kind === 'until') this.goTo(step.moment, step.origin);
    else if (step.kind === 'drain') simulation.drain();
    else simulation.internal(step.name);
    return [];
  }

  private check(step: CheckStep): string[] {
    // A misspelt name would make `forbid` pass for ever.
    for (const { source, action, rule, labels } of [...(step.expect ?? []), ...step.include, ...step.forbid]) {
      const ids = this.rules.rules.map(({ id }) => id);
      if (action !== undefined && !ACTION_NAMES.includes(action)) {
        source.fail(
          `a test sees no action named '${action}'; ${didYouMean(action, ACTION_NAMES) ?? 'it sees those that reach outside, and event'}`,
        );
      }
      if (rule !== undefined && !ids.includes(rule)) {
        source.fail(`no rule has the ID '${rule}'; ${didYouMean(rule, ids) ?? 'give the rule a line rem=id: NAME'}`);
      }
      const names = this.rules.rules.flatMap((loaded) => loaded.labels.map(([name]) => name));
      for (const [name] of labels.filter(([name]) => !names.includes(name))) {
        source.fail(
          `no rule has the label '${name}'; ${didYouMean(name, names) ?? `give one a line rem=label: ${name}=VALUE`}`,
        );
      }
    }
    // Checks of state alone leave the actions for a later one.
    this.checked ||= step.expect !== undefined || step.include.length + step.forbid.length > 0;
    return failuresOf(step, this.effects, this.simulation.engine, this.start);
  }

  private feed(step: InputStep, origin: YamlValue): void {
    const { simulation } = this;
    const { at, every } = step;
    const lines = this.linesOf(step, origin);
    const source = { name: step.source, context: step.context };
    if (at) this.goTo(at, origin);
    if (!this.readers.has(source.name)) this.readers.set(source.name, this.createReader(simulation.engine.now));
    for (let index = 0; index < lines.length * step.repeat; index++) {
      const isPaced = index > 0 && every !== undefined;
      if (isPaced) simulation.advance(simulation.engine.now + every);
      for (const event of decodeLine(this.inputs, step, lines, index % lines.length, origin)) {
        if (!isPaced && !at) simulation.advance(this.readers.get(source.name)?.(event) ?? Number.NEGATIVE_INFINITY);
        simulation.feed(event, source);
      }
    }
  }

  private linesOf({ lines, file }: InputStep, origin: YamlValue): readonly Bytes[] {
    if (!this.format.openFile) return lines;
    if (file === undefined) origin.fail(`the format ${this.test.settings.format} has no lines; give a file`);
    let reader: Reader | undefined;
    try {
      reader = this.format.openFile(file, 0);
      const batches: (readonly Bytes[])[] = [];
      for (let batch = reader.read(); batch; batch = reader.read()) batches.push(batch.lines);
      return batches.flat();
    } catch (error) {
      return origin.fail(`cannot read ${file}: ${reasonOf(error)}`);
    } finally {
      reader?.close();
    }
  }

  private goTo(moment: Moment, origin: YamlValue): void {
    const { start, simulation } = this;
    const { now } = simulation.engine;
    const time = timeOf(moment, start);
    if (time < now) origin.fail(`the clock cannot go back from ${now - start}s to ${time - start}s after the start`);
    simulation.advance(time);
  }

  private createReader(now?: number): TimeReader {
    const { settings } = this.test;
    if (settings.clock === 'manual') return () => undefined;
    const read = createTimestampReader({ year: new Date(DEFAULT_START * 1000).getUTCFullYear(), ...settings }, now);
    return (event) => timeOfEvent(event, read);
  }

  /** The first date that the steps name, in `at` or in a line. */
  private firstTime(): number | undefined {
    const read = this.createReader();
    const inputs = new NamedInputs(this.format.createDecoder());
    for (const step of this.test.steps) {
      const moment = step.kind === 'until' ? step.moment : step.kind === 'input' ? step.at : undefined;
      if (moment && 'time' in moment) return moment.time;
      if (step.kind !== 'input') continue;
      const lines = this.linesOf(step, step.origin);
      for (const index of lines.keys()) {
        const time = decodeLine(inputs, step, lines, index, step.origin)
          .map(read)
          .find((found) => found !== undefined);
        if (time !== undefined) return time;
      }
    }
    return undefined;
  }
}

/** A rule that did not load would make a test of silence pass. */
function refuseFaults({ diagnostics, rules, files }: RuleSet): void {
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new FaultyRules(errors.map(formatDiagnostic).join('\n'));
  if (rules.length === 0) throw new FaultyRules(`there is no rule in ${files.map(({ path }) => path).join(' or ')}`);
}

/** No test of the file can run. */
export class FaultyRules extends Error {}

/** Gives the lines that say why the test failed, or none. */
export async function runTest(test: RuleTest, sources: readonly RuleSource[], options: TestOptions): Promise<string[]> {
  const faults: string[] = [];
  const log: Log = (level, message) => {
    if (level <= Level.error) faults.push(printable(message));
  };
  // Calendar rules, %t and Perl all take the zone from here.
  process.env.TZ = test.settings.timezone;
  const perl = createPerl({ log, settings: options.settings, stdout: () => {} });
  try {
    const rules = loadRules(sources, { settings: test.settings, perl, plugins: options.plugins });
    refuseFaults(rules);
    const settings = { ...defaultsOf(formatSettings), ...test.settings };
    const givesFields = test.steps.some((step) => step.kind === 'input' && step.fields);
    const missingFields = givesFields ? undefined : missingFieldsWarning(rules, settings.format);
    if (missingFields) options.warn(missingFields.replace(/--format=/g, 'the setting format: '));
    const format = await openFormat({ settings, log, readsFiles: true }, options.formats);
    return [...new TestRun(test, rules, format, log, options.trace).run(), ...faults];
  } catch (error) {
    if (error instanceof SecantError || error instanceof PerlExit) return [error.message, ...faults];
    throw error;
  } finally {
    perl.close();
  }
}
