import type { Log } from '../base/log.js';
import type { Effect } from '../processor/effect.js';
import type { Tracing } from '../telemetry/tracing.js';
import type { ActionHooks } from './actions/actions.js';
import type { SinkCounters } from './counters.js';
import type { OutputType } from './outputs/output.js';
import type { Cause } from './record.js';
import type { PerformerSettings } from './settings.js';

export interface PerformerOptions extends ActionHooks {
  readonly settings: PerformerSettings & { readonly outputs?: string };
  readonly log: Log;
  readonly counters?: SinkCounters;
  /** The program of a SingleWithScript rule has ended, or could not start. Never called from within `perform`. */
  onVerdict?(ticket: number, succeeded: boolean): void;
  /** What is being handled. Asked only when an effect goes to a named output, which needs a record. */
  cause?(effect: Effect): Cause;
  /** The input is happening now, so a pause for a slow receiver would move its events in time. */
  readonly live?: boolean;
  /** As for `RecordMaker`. */
  readonly wallClock?: boolean;
  /** Where records for named outputs wait until they are delivered. */
  readonly stateDir?: string;
  /** From plugins. */
  readonly outputTypes?: readonly OutputType[];
  readonly tracing?: Pick<Tracing, 'delivery'>;
}

/** The named outputs and routes of a file run. */
export interface NamedOutputs {
  /** True if the effect needs nothing more. */
  take(effect: Effect): boolean;
  readonly congested: boolean;
  waitForRoom(givenUp: () => boolean): Promise<void>;
  persist(): void;
  reopen(): void;
  close(hurry: () => boolean): Promise<void>;
}
