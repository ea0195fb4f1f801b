import { BrokerError, Code } from './faults.js';
import { nameOf, type WireReader, type WireWriter } from './wire.js';

/** The requests that go through kafkajs's codecs, and what its decoders give. Its 64-bit numbers are strings. */
export interface Answers {
  ApiVersions: Coded & { apiVersions: { apiKey: number; minVersion: number; maxVersion: number }[] };
  GroupCoordinator: Coded & { coordinator: { host: string; port: number } };
  ListOffsets: { responses: TopicAnswer<{ offset: string }>[] };
  DescribeConfigs: {
    resources: (Explained & { configEntries: { configName: string; configValue: string | null }[] })[];
  };
  DeleteRecords: { topics: TopicAnswer[] };
  JoinGroup: Coded & {
    generationId: number;
    leaderId: string;
    memberId: string;
    members: { memberId: string; memberMetadata: Buffer }[];
  };
  SyncGroup: Coded & { memberAssignment: Buffer };
  Heartbeat: Coded;
  LeaveGroup: Coded;
  OffsetCommit: { responses: TopicAnswer[] };
  AddPartitionsToTxn: { errors: { topic: string; partitionErrors: (Coded & { partition: number })[] }[] };
  AddOffsetsToTxn: Coded;
  TxnOffsetCommit: { topics: TopicAnswer[] };
  EndTxn: Coded;
}

interface Coded {
  errorCode: number;
}

interface Explained extends Coded {
  errorMessage: string | null;
}

export interface TopicAnswer<Fields = unknown> {
  topic: string;
  partitions: (Coded & Fields & { partition: number })[];
}

export function checkEach(answers: readonly TopicAnswer[]): void {
  const refusals = answers.flatMap(({ topic, partitions }) =>
    partitions
      .filter(({ errorCode }) => errorCode !== Code.none)
      .map(({ partition, errorCode }) => new BrokerError(errorCode, nameOf({ topic, partition }))),
  );
  // When one partition is refused, the others may only say that they were not attempted.
  if (refusals.length > 0) throw refusals.find(({ code }) => code !== Code.notAttempted) ?? refusals[0];
}

/** Every broker from Kafka 2.5 on serves these. */
export const VERSIONS: Readonly<Record<keyof Answers, number>> = {
  ApiVersions: 2,
  GroupCoordinator: 2,
  ListOffsets: 3,
  DescribeConfigs: 2,
  DeleteRecords: 1,
  JoinGroup: 5,
  SyncGroup: 3,
  Heartbeat: 3,
  LeaveGroup: 2,
  OffsetCommit: 5,
  AddPartitionsToTxn: 1,
  AddOffsetsToTxn: 1,
  TxnOffsetCommit: 1,
  EndTxn: 1,
};

export interface Api {
  readonly name: string;
  readonly key: number;
  readonly oldest: number;
  readonly newest: number;
  /** The first version that is flexible. */
  readonly flexible: number;
  /** From this version on, a broker that throttles answers first and expects the client to wait (KIP-219). */
  readonly clientWaits: number;
}

/** The requests that Secant encodes itself: two for speed, and those that kafkajs lacks in the versions needed. */
export const APIS = {
  produce: { name: 'Produce', key: 0, oldest: 3, newest: 7, flexible: 9, clientWaits: 6 },
  fetch: { name: 'Fetch', key: 1, oldest: 4, newest: 13, flexible: 12, clientWaits: 8 },
  metadata: { name: 'Metadata', key: 3, oldest: 4, newest: 10, flexible: 9, clientWaits: 6 },
  offsetFetch: { name: 'OffsetFetch', key: 9, oldest: 3, newest: 7, flexible: 6, clientWaits: 4 },
  createTopics: { name: 'CreateTopics', key: 19, oldest: 2, newest: 5, flexible: 5, clientWaits: 3 },
  initProducerId: { name: 'InitProducerId', key: 22, oldest: 0, newest: 3, flexible: 2, clientWaits: 1 },
  epochEnd: { name: 'OffsetForLeaderEpoch', key: 23, oldest: 3, newest: 3, flexible: 4, clientWaits: 2 },
} as const satisfies Record<string, Api>;

export interface Throttled {
  readonly throttleMs: number;
}

/** Sent in the newest version that both sides know. */
export interface Request<Answer extends Throttled> {
  readonly api: Api;
  write(body: WireWriter, version: number): void;
  read(answer: WireReader, version: number): Answer;
}
