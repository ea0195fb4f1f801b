import { SecantError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Event } from '../events/event.js';
import type { Effect } from '../processor/effect.js';
import { Engine, type Source } from '../processor/engine.js';
import type { EngineSettings } from '../processor/settings.js';
import { completeSettings } from '../processor/settings.js';
import type { RuleSet } from '../rules/model.js';
import type { Tracer } from './tracer.js';

export interface SimulationOptions {
  readonly settings: Partial<EngineSettings>;
  readonly log: Log;
  /** Gets each action that would reach outside. For a script, it gives whether the program succeeded. */
  onEffect(effect: Effect, fromTimer: boolean): boolean;
  onSynthetic?(effect: Effect): void;
  origin?(): string | undefined;
  readonly tracer?: Tracer | undefined;
}

/** An engine whose caller moves the clock, and whose actions are only reported. Rule tests and the library use it. */
export class Simulation {
  readonly engine: Engine;
  private readonly verdicts: [ticket: number, succeeded: boolean][] = [];
  private fromTimer = false;
  private readonly mostScripts: number;
  private readonly needsFields: boolean;

  constructor(rules: RuleSet, { settings, log, onEffect, onSynthetic, origin, tracer }: SimulationOptions) {
    const perform = (effect: Effect) => {
      tracer?.effect(effect);
      const succeeded = onEffect(effect, this.fromTimer);
      if (effect.ticket !== undefined) this.verdicts.push([effect.ticket, succeeded]);
    };
    const trace = tracer?.step.bind(tracer);
    this.engine = new Engine(rules, { perform, log, synthetic: onSynthetic, origin, trace }, { settings });
    this.mostScripts = completeSettings(settings).maxChain;
    this.needsFields = rules.rules.some(({ sigma }) => sigma?.testsFields);
  }

  /** Goes from timer to timer, so that a script that one of them starts ends in the same second. */
  advance(time: number): void {
    const { engine } = this;
    if (engine.now === Number.NEGATIVE_INFINITY) this.run(true, () => engine.start(time));
    while (engine.now < time) this.run(true, () => engine.advance(Math.min(time, engine.nextDue())));
  }

  feed(event: Event, source: Source): void {
    // Its callers may give fields with each line, so only the line shows that the format has been forgotten.
    if (this.needsFields && !event.fields && /^\s*\{\s*"/.test(event.line))
      throw new SecantError('usage', 'Sigma rules test fields, and this JSON is read as text; set format to json');
    this.run(false, () => this.engine.feed(event, source));
  }

  internal(name: string): void {
    this.run(false, () => this.engine.internal(name));
  }

  drain(): void {
    this.run(true, () => this.engine.drain());
  }

  private run(fromTimer: boolean, work: () => void): void {
    this.fromTimer = fromTimer;
    try {
      work();
      for (const [index, verdict] of this.verdicts.entries()) {
        if (index >= this.mostScripts) throw new SecantError('rules', 'scripts go on starting one another without end');
        this.engine.verdict(...verdict);
      }
    } finally {
      this.verdicts.length = 0;
    }
  }
}
