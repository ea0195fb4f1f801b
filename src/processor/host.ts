import type { Log } from '../base/log.js';
import type { Bytes } from '../base/text.js';
import type { Effect } from './effect.js';

/** Where lines come from. Use one object for each input. */
export interface Source {
  readonly name: Bytes;
  /** Its internal context. Naming one has effect only with the `intcontexts` setting. */
  readonly context?: Bytes | undefined;
  /** Which multi-line buffer its lines go to; by default, that of its name. */
  readonly buffer?: string | undefined;
}

export type OperationChange = 'started' | 'counted' | 'ignored' | 'slid' | 'closed' | 'ended' | 'reset';

/** One thing that the engine did, in the order done. */
export type TraceStep =
  | { readonly kind: 'event'; readonly time: number; readonly line: Bytes; readonly source: Bytes | undefined }
  | { readonly kind: 'timers'; readonly time: number }
  /** `suffix` tells `pattern2` from `pattern`. */
  | { readonly kind: 'match'; readonly rule: string; readonly suffix: string }
  | {
      readonly kind: 'blocked';
      readonly rule: string;
      readonly suffix: string;
      /** The names in the context expression that was false, and whether each exists. */
      readonly contexts: readonly (readonly [Bytes, boolean])[];
    }
  /** The pattern has matched, and this part of its `where` was false. A field that is missing has no value. */
  | {
      readonly kind: 'where';
      readonly rule: string;
      readonly suffix: string;
      readonly part: Bytes;
      readonly values: readonly (readonly [name: Bytes, json: Bytes | undefined])[];
    }
  /** A pattern or a `where` has failed or passed a limit, and so counts as no match. */
  | { readonly kind: 'gave-up'; readonly rule: string; readonly keyword: string; readonly why: Bytes }
  | {
      readonly kind: 'operation';
      readonly rule: string;
      readonly desc: Bytes;
      readonly change: OperationChange;
      /** The events in its window, for each pattern, and how many it needs. Empty if it is not counting. */
      readonly counts: readonly (readonly [seen: number, needed?: number])[];
    }
  | { readonly kind: 'expired'; readonly names: readonly Bytes[] }
  /** `subject` is the context that the action names, if any. */
  | { readonly kind: 'action'; readonly rule: string; readonly action: string; readonly subject?: Bytes | undefined };

/** Everything that the engine asks of the outside. */
export interface EngineHost {
  perform(effect: Effect): void;
  readonly log: Log;
  /** Hears of each synthetic event as it is queued. */
  synthetic?(effect: Effect): void;
  /** A compact name of the input event being handled. Timers give it back in their effects. */
  origin?(): string | undefined;
  /** Whether effects get a `lineage`, which tells equal ones apart with no count that engines would have to share. */
  readonly tracksLineage?: boolean;
  /** Milliseconds on any steady clock. With it, the engine samples the time spent in each rule. */
  stopwatch?(): number;
  trace?(step: TraceStep): void;
}
