import { errorCodes } from './kafkajs.js';

export const Code = {
  none: 0,
  offsetOutOfRange: 1,
  corruptMessage: 2,
  unknownTopic: 3,
  leaderNotAvailable: 5,
  brokerNotAvailable: 8,
  messageTooLarge: 10,
  batchTooLarge: 18,
  illegalGeneration: 22,
  otherProtocol: 23,
  unknownMember: 25,
  invalidSessionTimeout: 26,
  rebalanceInProgress: 27,
  topicNotAuthorized: 29,
  groupNotAuthorized: 30,
  clusterNotAuthorized: 31,
  unsupportedMechanism: 33,
  illegalSaslState: 34,
  unsupportedVersion: 35,
  topicExists: 36,
  invalidConfig: 40,
  invalidRequest: 42,
  policyViolation: 44,
  outOfOrderSequence: 45,
  duplicateSequence: 46,
  invalidProducerEpoch: 47,
  invalidTransactionState: 48,
  invalidProducerMapping: 49,
  invalidTransactionTimeout: 50,
  concurrentTransactions: 51,
  coordinatorFenced: 52,
  transactionNotAuthorized: 53,
  notAttempted: 55,
  loginFailed: 58,
  unknownProducer: 59,
  memberIdRequired: 79,
  unstableOffsets: 88,
  quotaExceeded: 89,
  producerFenced: 90,
  unknownTopicId: 100,
  inconsistentTopicId: 103,
  unknownServerError: -1,
} as const;

const ALSO_PASSING: readonly number[] = [
  Code.brokerNotAvailable,
  Code.quotaExceeded,
  Code.unknownTopicId,
  Code.inconsistentTopicId,
];
const WORDING: Readonly<Record<number, string>> = {
  [Code.unknownTopic]: 'no such topic or partition',
  [Code.unknownTopicId]: 'no topic has this ID',
  [Code.inconsistentTopicId]: 'the topic has another ID now',
  [Code.otherProtocol]: 'another kind of consumer uses this group',
  [Code.invalidSessionTimeout]: "--kafka-session-timeout is outside the broker's group.min/max.session.timeout.ms",
  [Code.invalidTransactionTimeout]: "--kafka-transaction-timeout is over the broker's transaction.max.timeout.ms",
  [Code.topicNotAuthorized]: 'not authorized: an ACL on the topic is missing',
  [Code.groupNotAuthorized]: 'not authorized: an ACL on the group is missing',
  [Code.clusterNotAuthorized]: 'not authorized: an ACL on the cluster is missing',
  [Code.transactionNotAuthorized]: 'not authorized: an ACL on the transactional ID is missing',
  [Code.invalidProducerEpoch]: 'another process took the task over, or the transaction timed out',
  [Code.producerFenced]: 'another process took the task over, or the transaction timed out',
};

/** A broker answered with an error code. It never leaves src/kafka: callers see a KafkaError. */
export class BrokerError extends Error {
  /** Whether the same request may succeed later. */
  readonly passing: boolean;

  constructor(
    readonly code: number,
    subject?: string,
    detail?: string | null,
  ) {
    const known = errorCodes.find((entry) => entry.code === code);
    const text = WORDING[code] ?? (detail || known?.message || 'the broker refused');
    super(`${subject ? `${subject}: ` : ''}${text.replace(/\s+/g, ' ')} (${known?.type ?? `error ${code}`})`);
    this.passing = known?.retriable === true || ALSO_PASSING.includes(code);
  }
}

/** No answer came. If the request was `sent`, the broker may have acted on it, or may yet. */
export class ConnectionError extends Error {
  constructor(
    message: string,
    readonly sent = false,
  ) {
    super(message);
  }
}

export function check(code: number, subject?: string, detail?: string | null): void {
  if (code !== Code.none) throw new BrokerError(code, subject, detail);
}

export function refusedWith(error: unknown, ...codes: number[]): error is BrokerError {
  return error instanceof BrokerError && codes.includes(error.code);
}

export function isPassing(error: unknown): error is ConnectionError | BrokerError {
  return error instanceof ConnectionError || (error instanceof BrokerError && error.passing);
}

/** Waits for all, so that nothing is still in flight, and then throws the gravest failure. */
export async function settleAll(work: readonly Promise<unknown>[]): Promise<void> {
  const results = await Promise.allSettled(work);
  const failures = results.flatMap((result) => (result.status === 'rejected' ? [result.reason as unknown] : []));
  if (failures.length > 0) throw failures.find((failure) => !isPassing(failure)) ?? failures[0];
}
