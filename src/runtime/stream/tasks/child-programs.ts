import { defaultsOf } from '../../../base/settings.js';
import type { Effect } from '../../../processor/effect.js';
import type { CorrelateStage } from '../../../processor/stages/correlate.js';
import type { EffectCause } from '../../../processor/stages/stage.js';
import { Performer, performerSettings } from '../../../sink/performer.js';
import type { Application } from '../application.js';

/** A child gets this long to die after its time is up. */
const DYING_SECONDS = 5;

/**
 * Runs the programs of SingleWithScript and `spawn` for one correlate task. They take no time on the rules' clock: the
 * task neither goes on nor commits until they have ended, so a crash runs them again and their results count once.
 */
export class ChildPrograms {
  private readonly performer: Performer;
  private cause: EffectCause = { origin: undefined };
  private waiting = false;

  constructor(
    { settings, log }: Application,
    stage: CorrelateStage,
    private readonly onIdle: () => void,
  ) {
    const { childTimeout, maxChildren } = settings;
    const limits = { childTimeout, maxChildren, childPatience: childTimeout + DYING_SECONDS };
    this.performer = new Performer({
      settings: { ...defaultsOf(performerSettings), ...limits },
      log,
      onLine: (line, context) => stage.act(this.cause, () => stage.engine.inject(line, context)),
      onVerdict: (ticket, succeeded) => stage.act(this.cause, () => stage.engine.verdict(ticket, succeeded)),
    });
  }

  get busy(): boolean {
    return this.waiting;
  }

  run(effect: Effect, { origin }: EffectCause): void {
    this.performer.perform(effect);
    if (this.waiting) return;
    this.waiting = true;
    this.cause = { origin, internal: 'child' };
    void this.wait();
  }

  close(): void {
    this.performer.releaseChildren();
  }

  private async wait(): Promise<void> {
    do await this.performer.idle();
    while (this.performer.busy);
    this.waiting = false;
    this.onIdle();
  }
}
