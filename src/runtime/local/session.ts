import type { Wakeup } from '../../base/wakeup.js';
import type { Counters } from '../../processor/counters.js';
import type { Perl } from '../../rules/perl.js';
import type { Performer } from '../../sink/performer.js';
import type { InputSet } from '../../source/input-set.js';
import type { Logger } from '../../telemetry/logger.js';
import type { PipelineNumbers } from '../../telemetry/numbers.js';
import type { Plugins } from '../plugins/index.js';
import type { Reloader } from '../reload/reloader.js';
import type { Dispatcher } from './dispatcher.js';
import type { LocalEngine } from './engine.js';
import type { Feeder } from './feeders/feeder.js';
import type { LoadedRules } from './loaded-rules.js';
import type { Signals } from './process/signals.js';
import type { RunSettings } from './settings.js';
import type { Checkpoints } from './state/checkpoints.js';

/** The parts of a run that is at work. A restart replaces those that are not read-only. */
export interface Session {
  settings: RunSettings;
  reloader: Reloader;
  loaded: LoadedRules;
  engine: LocalEngine;
  /** Whether the engine's clock has started. The event clock waits for the first line. */
  started: boolean;
  /** Set to end the run: with this exit status, or with this error. */
  ending?: { readonly status: number; readonly abrupt?: boolean } | { readonly error: unknown };
  readonly startedAt: number;
  readonly log: Logger;
  readonly perl: Perl;
  readonly plugins: Plugins;
  readonly counters: Counters;
  readonly numbers: PipelineNumbers;
  readonly inputs: InputSet;
  readonly performer: Performer;
  readonly dispatcher: Dispatcher;
  readonly feeder: Feeder;
  readonly signals: Signals;
  readonly wakeup: Wakeup;
  readonly checkpoints: Checkpoints | undefined;
  rereadSettings(): Promise<RunSettings>;
}

/** Raises one of SEC's internal events, such as SEC_SHUTDOWN. */
export function raise(session: Session, event: Parameters<LocalEngine['internal']>[0]): void {
  if (!session.started) return;
  session.feeder.tick(session.engine);
  session.dispatcher.handling = 'internal';
  session.engine.internal(event);
}
