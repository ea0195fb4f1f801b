// What the two stages share. The match stage matches the lines of one input partition, and sends each match through the
// shuffle topic to the correlate stage that owns its key. Neither does I/O: both give their results to a `StageHost`.

import { fingerprint } from '../../base/hash.js';
import type { Log } from '../../base/log.js';
import type { Bytes } from '../../base/text.js';
import type { RuleSet } from '../../rules/model.js';
import type { Counters } from '../counters.js';
import type { Effect } from '../effect.js';
import type { EngineHost } from '../engine.js';
import type { Plan } from '../planning/plan.js';
import type { EngineSettings } from '../settings.js';
import type { EventMetadata } from './shuffle-format.js';

/** Rules with the plan that says which partition holds each one's state. All tasks must run the same `version`. */
export interface PlannedRules {
  readonly version: string;
  readonly rules: RuleSet;
  readonly plan: Plan;
}

export function plannedRulesOf(rules: RuleSet, plan: Plan): PlannedRules {
  return { rules, plan, version: fingerprint(`${rules.version} ${plan.version}`) };
}

export type DeadLetterKind = 'undecodable' | 'oversized' | 'untimed' | 'rule_gone';

export interface DeadLetter {
  readonly kind: DeadLetterKind;
  readonly reason: string;
  /** Where it came from, as `originOf` names it. */
  readonly origin: string | undefined;
  readonly value: Bytes;
  /** Those of the record's own that are needed to read its value. */
  readonly headers?: Readonly<Record<string, Bytes>>;
  readonly rule?: string;
}

/** What was being handled when an effect arose. */
export interface EffectCause {
  /** The input event, or the one that set the timer, as `originOf` names it. */
  readonly origin: string | undefined;
  readonly timer?: boolean;
  /** Names an event that no input holds. */
  readonly internal?: string;
  /** Tells apart internal events of one name and second. */
  readonly serial?: number;
}

/** An event that reached the rules with state after its second had passed. */
export interface LateEvent {
  readonly input: string;
  readonly offset: number;
  readonly key: Bytes | undefined;
  /** How far it was behind the clock. */
  readonly seconds: number;
}

/** Takes what a stage gives. All that it got between two calls of `prepareCommit` belongs to one commit. */
export interface StageHost extends Pick<EngineHost, 'stopwatch' | 'trace' | 'tracksLineage'> {
  readonly log: Log;
  perform(effect: Effect, cause: EffectCause): void;
  synthetic?(effect: Effect, cause: EffectCause): void;
  shuffle(partition: number, record: Buffer): void;
  deadLetter(letter: DeadLetter): void;
  late?(event: LateEvent): void;
}

export interface StageOptions {
  readonly settings: Partial<EngineSettings>;
  readonly counters: Counters;
  /** The most bytes in one shuffle record. */
  readonly recordBytes: number;
  /** Whether state changes are tracked, for `prepareCommit` to give. */
  readonly durable: boolean;
}

/** Entities by key; null is a deletion. */
export type Changes = Map<string, string | null>;

export interface Origin {
  readonly topic: string;
  readonly partition: number;
  readonly offset: string;
  /** What else makes it that one event: its index within its record, and which log of that name it came from. */
  readonly identity: string;
  readonly traceparent?: string;
}

export function inputName(topic: string, partition: number): string {
  return `${topic}/${partition}`;
}

/** As `logs/3/1207.1@5f2c81d0/TRACEPARENT`, where all after the offset may be missing. Topic names hold no slash. */
export function originOf(
  input: string,
  log: string | undefined,
  { offset, index, note }: Pick<EventMetadata, 'offset' | 'index' | 'note'>,
): string {
  // Each operation keeps one. A join gives one flat string, where concatenation would keep a tree of its pieces.
  return [input, '/', offset, index > 0 ? `.${index}` : '', log ? `@${log}` : '', note ? `/${note}` : ''].join('');
}

export function parseOrigin(origin: string): Origin {
  const [topic = '', partition, event = '0', traceparent] = origin.split('/');
  const offset = /^\d*/.exec(event)?.[0] ?? '';
  const parsed = { topic, partition: Number(partition), offset, identity: event.slice(offset.length) };
  return traceparent ? { ...parsed, traceparent } : parsed;
}

/** An origin as action records show it. */
export function publicOrigin(origin: string): string {
  return origin.replace(/^([^/]*\/\d+\/\d+)[^/]*/, '$1');
}
