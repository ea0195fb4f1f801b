import type { Log } from '../../base/log.js';
import type { Bytes } from '../../base/text.js';
import type { KafkaSettings } from '../../kafka/settings.js';
import type { Message } from './message.js';

/** A message on its way to one output. */
export interface Delivery extends Message {
  /** The output's `template`, filled in. */
  readonly body: Bytes;
  /** The W3C header of the delivery's span, if tracing is on. */
  readonly traceparent?: string | undefined;
}

/**
 * One connection to a receiver. Queues, retries, failover and dead letters are the framework's:
 * after a failure it calls `close`, waits, and makes a new one.
 */
export interface Output {
  connect?(): Promise<void>;
  /**
   * Resolves once the receiver has the whole batch. `confirm` says that the first `count` messages have
   * arrived, so that a later failure does not repeat them. One call at a time.
   */
  write(batch: readonly Delivery[], confirm: (count: number) => void): Promise<void>;
  /** May be called while `connect` or `write` is under way, and should then make it fail. */
  close(): Promise<void> | void;
  /** True once the other side has gone. A new connection is then made without counting a failure. */
  readonly ended?: boolean;
}

export interface OutputContext {
  readonly name: string;
  readonly log: Log;
  /** The command's own Kafka settings, if it has any. */
  readonly kafka?: KafkaSettings | undefined;
}

/** The part that is used of Standard Schema, which zod, Valibot and ArkType implement. */
export interface SettingsSchema<Settings> {
  readonly '~standard': {
    validate(value: unknown): SchemaResult<Settings> | Promise<SchemaResult<Settings>>;
  };
}

export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type SchemaResult<Settings> =
  { readonly value: Settings; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** What `type:` names in the outputs file. A plugin gives the same. */
export interface OutputType<Settings = unknown> {
  readonly name: string;
  /** Checks the output's keys, less those that all types share. Without it they are passed on as they are. */
  readonly settings?: SettingsSchema<Settings>;
  /** How messages become a `body` when the output has no `template`. Default `%text%`. */
  defaultTemplate?(settings: Settings): string;
  /** Applied to each value that goes into the `body`. With `json`, it is valid in JSON as it stands. */
  escape?(value: Bytes, settings: Settings, json: boolean): Bytes;
  /** If so, `deliver` needs `--allow-exec`. */
  runsPrograms?(settings: Settings): boolean;
  /** The key that this command cannot do without, if it is missing. */
  lacks?(settings: Settings, context: Pick<OutputContext, 'kafka'>): string | undefined;
  /** Set it if SIGUSR2 should leave the connection open. */
  readonly outlivesReopen?: boolean;
  create(settings: Settings, context: OutputContext): Output;
}

/** The receiver will never take one of these messages. That one goes to dead letters, and the others go on. */
export class RejectedError extends Error {
  override readonly name = 'RejectedError';

  /** Give the message at fault if it is known. Otherwise the batch is sent again in halves to find it. */
  constructor(
    message: string,
    readonly culprit?: { readonly record: Delivery['record']; readonly body: string },
  ) {
    super(message);
  }
}

/** The connection is sound, but the receiver wants the messages later. */
export class RetryLaterError extends Error {
  override readonly name = 'RetryLaterError';

  constructor(
    message: string,
    readonly seconds?: number,
  ) {
    super(message);
  }
}
