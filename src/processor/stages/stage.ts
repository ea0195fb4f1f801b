import { fingerprint } from '../../base/hash.js';
import type { Log } from '../../base/log.js';
import type { Bytes } from '../../base/text.js';
import type { RuleSet } from '../../rules/model.js';
import type { Counters } from '../counters.js';
import type { Effect } from '../effect.js';
import type { EngineHost } from '../engine.js';
import type { Plan } from '../planner/plan.js';
import type { EngineSettings } from '../settings.js';

/** Rules with their plan. Every task of an application must run the same `version`. */
export interface Program {
  readonly version: string;
  readonly rules: RuleSet;
  readonly plan: Plan;
}

export function programOf(rules: RuleSet, plan: Plan): Program {
  return { rules, plan, version: fingerprint(`${rules.version} ${plan.version}`) };
}

export type DeadLetterKind = 'undecodable' | 'oversized' | 'untimed' | 'rule_gone';

export interface DeadLetter {
  readonly kind: DeadLetterKind;
  readonly reason: string;
  /** Where it came from, as `originOf` names it. */
  readonly origin: string | undefined;
  readonly value: Bytes;
  readonly rule?: string;
}

/** What was being handled when an effect arose. */
export interface Occasion {
  /** The input event, or the one that set the timer, as `originOf` names it. */
  readonly origin: string | undefined;
  readonly timer?: boolean;
  /** Names an event that no input holds. */
  readonly internal?: string;
}

/** Takes what a stage gives. All that it got between two calls of `seal` belongs to one commit. */
export interface StageHost extends Pick<EngineHost, 'stopwatch' | 'trace'> {
  readonly log: Log;
  perform(effect: Effect, occasion: Occasion): void;
  synthetic?(effect: Effect, occasion: Occasion): void;
  shuffle(partition: number, record: Buffer): void;
  deadLetter(letter: DeadLetter): void;
}

export interface StageOptions {
  readonly settings: Partial<EngineSettings>;
  readonly counters: Counters;
  /** The most bytes in one shuffle record. */
  readonly recordBytes: number;
  /** Whether state changes are tracked, for `seal` to give. */
  readonly durable: boolean;
}

/** Entities by key; null is a deletion. */
export type Changes = Map<string, string | null>;

export interface Origin {
  readonly topic: string;
  readonly partition: number;
  readonly offset: string;
  readonly traceparent?: string;
}

export function inputName(topic: string, partition: number): string {
  return `${topic}/${partition}`;
}

/** Topic names hold no slash. */
export function originOf(input: string, offset: number, traceparent: string): string {
  // Each operation keeps one. A join gives one flat string, where concatenation would keep a tree of its pieces.
  return (traceparent ? [input, offset, traceparent] : [input, offset]).join('/');
}

export function parseOrigin(origin: string): Origin {
  const [topic = '', partition, offset = '0', traceparent] = origin.split('/');
  const place = { topic, partition: Number(partition), offset };
  return traceparent ? { ...place, traceparent } : place;
}

/** The order of inputs whose events have the same time: by topic name, then partition number. */
export function compareInputs(a: string, b: string): number {
  const [first, second] = [parseOrigin(a), parseOrigin(b)];
  if (first.topic === second.topic) return first.partition - second.partition;
  return first.topic < second.topic ? -1 : 1;
}
