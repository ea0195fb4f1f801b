// What a runtime shows of itself to the metrics, the probes and the status page.

import type { Bytes } from '../base/text.js';
import type { Counters } from '../processor/counters.js';
import type { RulePlan } from '../processor/routing/routed-event.js';
import type { RecentAlerts } from './alerts.js';
import type { PipelineNumbers } from './numbers.js';
import type { TimeAnomalies } from './time-anomalies.js';

/** A loaded `Rule` is one. */
export interface RuleView {
  readonly id: string;
  readonly type: string;
  readonly file: string;
  readonly line: number;
  readonly descText: Bytes;
  /** Set if it was made from a Sigma rule. */
  readonly sigma?: { readonly title: string; readonly type: string } | undefined;
}

/** A Sigma rule goes by the type that its author wrote, as in `Sigma event_count`, and not by the one it runs as. */
export function typeOf({ type, sigma }: Pick<RuleView, 'type' | 'sigma'>): string {
  return sigma ? `Sigma ${sigma.type}` : type;
}

export interface OperationView {
  /** The rule's ID. */
  readonly rule: string;
  readonly desc: Bytes;
  readonly type: string;
  readonly startedAt: number;
  readonly endsAt: number | undefined;
  readonly count: number | undefined;
}

export interface ContextView {
  readonly names: readonly Bytes[];
  readonly createdAt: number;
  readonly endsAt: number | undefined;
  readonly desc: Bytes;
  readonly store: readonly Bytes[];
}

/** An `Engine` is one. A search keeps its iterators open across turns of the event loop. */
export interface EngineView {
  readonly now: number;
  operations(): Iterable<OperationView>;
  contexts(): Iterable<ContextView>;
  operationCounts(): ReadonlyMap<string, number>;
  size(): { readonly operations: number; readonly contexts: number; readonly stored: number; readonly delayed: number };
}

/** A partition that this process holds. */
export interface PartitionView {
  readonly stage: 'match' | 'correlate' | 'deliver';
  readonly topic: string;
  readonly partition: number;
  /** `waiting` is for a schema registry, and `paused` for a later stage. */
  readonly state: 'restoring' | 'running' | 'paused' | 'waiting';
  /** Records between the position and the partition's end. */
  readonly lag?: number;
  /** Seconds since the epoch: the one sent (match) or reached (correlate). */
  readonly watermark?: number;
  /** For an input: the seconds that it waits for records on their way. */
  readonly delay?: number;
  /** Size of its saved state. */
  readonly stateBytes?: number;
}

/** A file or topic that is read. */
export interface InputView {
  readonly name: string;
  /** False while it is missing or unreadable. */
  readonly up: boolean;
  /** Lines or records since the process started. */
  readonly events: number;
  readonly bytes?: number;
}

/** Counts since the process started. The name is from outputs.yaml or an action's keyword, never from a log. */
export interface OutputView {
  readonly name: string;
  readonly type: string;
  readonly delivered: number;
  /** Attempts that failed, each retry included. */
  readonly failures: number;
  readonly deadLetters: number;
  /** Records left out on purpose, by a fixed word for the reason: `interval`, `repeat`, `discard_mark`... */
  readonly dropped?: Readonly<Record<string, number>>;
  readonly queued: number;
  readonly suspended: boolean;
}

/** It is read only when someone asks. Leave out what does not apply. */
export interface TelemetryView {
  readonly command: 'run' | 'stream' | 'deliver';
  readonly appId?: string;
  readonly counters?: Counters;
  readonly numbers?: PipelineNumbers;
  readonly alerts?: RecentAlerts;
  readonly timeAnomalies?: TimeAnomalies;
  /** A `RuleSet` is one. */
  rules?(): { readonly version: string; readonly rules: readonly RuleView[] } | undefined;
  placements?(): readonly RulePlan[] | undefined;
  /** The engines that own state. */
  engines?(): Iterable<{ readonly engine: EngineView; readonly partition?: number }>;
  partitions?(): Iterable<PartitionView>;
  inputs?(): Iterable<InputView>;
  outputs?(): Iterable<OutputView>;
  /** Why a restart would help, as when a consumer has stalled or crashed. A restore in progress is healthy. */
  unhealthy(): string | undefined;
  /** Why it is not at work: starting, restoring, cut off from the brokers, stopping. */
  unready(): string | undefined;
}

export const loadedRules = (view: TelemetryView) => (view.counters ? (view.rules?.()?.rules ?? []) : []);

export function operationsByRule(view: TelemetryView): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { engine } of view.engines?.() ?? []) {
    for (const [rule, count] of engine.operationCounts()) counts.set(rule, (counts.get(rule) ?? 0) + count);
  }
  return counts;
}
