import { fingerprint } from '../../base/hash.js';
import { Level, type Log } from '../../base/log.js';
import { reasonOf } from '../../base/system-error.js';
import { fromBytes, textOf, toBytes } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import type { EngineHost, TraceStep } from '../../processor/engine.js';
import { hasTrait } from '../../rules/action-traits.js';
import type { RuleSet } from '../../rules/model.js';
import { pathOf } from '../../sink/path.js';
import type { Performer } from '../../sink/performer.js';
import type { Cause } from '../../sink/record.js';
import type { InputSet } from '../../source/input-set.js';
import type { RecentAlerts } from '../../telemetry/alerts.js';
import { Tracer } from '../tracer.js';
import { Causes, type Handling } from './causes.js';
import type { Signals } from './process/signals.js';
import type { RunSettings } from './settings.js';

export interface DispatcherParts {
  readonly log: Log;
  readonly inputs: InputSet;
  readonly signals: Signals;
  readonly alerts: RecentAlerts | undefined;
  rules(): RuleSet | undefined;
}

/** Sends each of the engine's effects where it belongs, and knows what caused it. */
export class Dispatcher implements EngineHost {
  handling: Handling = 'internal';
  readonly causes: Causes;
  /** An effect has asked for something that must happen before the next line. The run loop clears it. */
  interrupted = false;
  /** The tickets of scripts that a dry run did not start. */
  readonly unrunScripts: number[] = [];
  /** Called before anything that may write to the terminal. */
  beforeEffect: (() => void) | undefined;
  readonly log: Log;
  readonly origin?: () => string | undefined;
  readonly stopwatch?: () => number;
  readonly trace?: (step: TraceStep) => void;
  private readonly tracer?: Tracer;
  private deliver: (effect: Effect) => void = () => {};

  constructor(
    private readonly settings: RunSettings,
    private readonly parts: DispatcherParts,
  ) {
    this.log = parts.log;
    this.causes = new Causes(settings);
    if (settings.dryRun || settings.outputs || settings.http) this.origin = () => this.place();
    if (settings.ruleperf || settings.http) this.stopwatch = () => performance.now();
    if (!settings.trace) return;
    this.tracer = new Tracer({
      rules: parts.rules,
      place: () => this.place(),
      write: (text) => process.stderr.write(text),
    });
    this.trace = this.tracer.step.bind(this.tracer);
  }

  async connect(performer: Performer): Promise<void> {
    const childrenTakeNoTime = this.settings.clock === 'event';
    this.deliver = (effect) => {
      performer.perform(effect);
      if (performer.congested || (childrenTakeNoTime && performer.busy)) this.interrupted = true;
    };
    if (!this.settings.dryRun) return;
    const { encodeRecord, RecordMaker } = await import('../../sink/record.js');
    const maker = new RecordMaker({ wallClock: !childrenTakeNoTime });
    this.deliver = (effect) => {
      performer.print(toBytes(`${encodeRecord(maker.make(effect, this.cause(effect)))}\n`));
      if (effect.ticket === undefined) return;
      this.unrunScripts.push(effect.ticket);
      this.interrupted = true;
    };
  }

  perform(effect: Effect): void {
    const { action } = effect;
    this.tracer?.effect(effect);
    this.beforeEffect?.();
    this.parts.alerts?.add(effect, effect.origin ?? this.place());
    const isOurs = hasTrait(action, 'controls-process');
    if (!isOurs || this.settings.dryRun) this.deliver(effect);
    if (!isOurs) return;
    this.interrupted = true;
    try {
      this.steer(effect);
    } catch (error) {
      this.log(Level.error, `${effect.rule}: ${action} failed: ${reasonOf(error)}`, { rule: effect.rule, action });
    }
  }

  cause(effect: Effect): Cause {
    return this.causes.of(this.handling, effect);
  }

  private place(): string | undefined {
    const { handling } = this;
    return typeof handling === 'object' ? `${handling.name}:${handling.line}` : undefined;
  }

  private steer(effect: Effect): void {
    const { action, words, text, context } = effect;
    const { inputs, signals } = this.parts;
    const word = words[0] ?? [];
    if (action === 'sigemul') signals.emulate(fromBytes(textOf(word)));
    else if (action === 'dropinput') inputs.drop(fromBytes(pathOf(word)));
    else if (!/^(?:-?|\d+)$/.test(text)) throw new Error(`the offset ${JSON.stringify(fromBytes(text))} is no number`);
    else {
      const openedBy = fingerprint(JSON.stringify([this.cause(effect), effect.time]));
      inputs.add(fromBytes(pathOf(word)), /\d/.test(text) ? Number(text) : 'end', context || undefined, openedBy);
    }
  }
}
