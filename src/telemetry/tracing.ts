// What a runtime tells tracing. These are types only, so OpenTelemetry is not loaded unless traces are wanted.

import type { Log } from '../base/log.js';

/** An input event. `traceparent` is the W3C header of its Kafka record, as it came. */
export interface TracedEvent {
  readonly topic?: string;
  readonly partition?: number;
  readonly offset?: string;
  readonly traceparent?: string;
}

export interface TracedAction {
  readonly id: string;
  readonly rule: string;
  readonly action: string;
  /** Where its record goes. */
  readonly topic: string;
  /** The event being handled, or the one that set the timer. */
  readonly cause?: TracedEvent;
  /** The earlier events that led here. */
  readonly evidence?: readonly TracedEvent[];
}

export interface TracedDelivery {
  readonly id: string;
  readonly rule: string;
  readonly action: string;
  /** The action record's own place and header. */
  readonly record: TracedEvent;
  readonly output?: string;
}

export interface OpenSpan {
  /** For the header of the record or request that the span stands for. */
  readonly traceparent: string;
  /** Give the reason if the transaction or delivery failed. */
  end(error?: string): void;
}

/** Spans are made only for events that lead to an action, and hold no log text. */
export interface Tracing {
  /** End it when the record is committed. */
  action(action: TracedAction): OpenSpan;
  delivery(delivery: TracedDelivery): OpenSpan;
  /** Sends the spans that are left, and gives up after a few seconds. */
  close(): Promise<void>;
}

export interface TracingOptions {
  readonly command: 'run' | 'stream' | 'deliver';
  readonly appId?: string;
  readonly log: Log;
}
