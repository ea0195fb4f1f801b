import type { Message } from './message.js';

/** The trace of one delivery. */
export interface DeliverySpan {
  readonly traceparent: string;
  end(error?: string): void;
}

/** A message, and the way to tell its source that it need not be kept any longer. */
export interface PendingMessage {
  readonly message: Message;
  /** It was delivered, left out on purpose, stored as a dead letter, or cancelled. */
  done(): void;
  /** True once another process has taken over its source. */
  cancelled?(): boolean;
  /** A dead letter that is sent again has been through the policy once. */
  readonly resent?: boolean;
  readonly startSpan?: ((output: string) => DeliverySpan) | undefined;
}

export interface DeadLetter {
  /** The output that failed. Absent for the record's own action. */
  readonly output?: string | undefined;
  /** A fixed word. */
  readonly kind: 'failed' | 'rejected' | 'queue_full' | 'unsent_at_exit' | 'not_permitted' | 'no_such_output';
  readonly reason: string;
  readonly message: Message;
}

/** Resolves once the letter is stored. */
export type StoreDeadLetter = (letter: DeadLetter) => Promise<void> | void;
