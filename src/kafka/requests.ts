/** The requests that go through kafkajs's codecs, and what its decoders give. Its 64-bit numbers are strings. */
export interface Answers {
  ApiVersions: Coded & { apiVersions: { apiKey: number; minVersion: number; maxVersion: number }[] };
  Metadata: {
    brokers: { nodeId: number; host: string; port: number }[];
    controllerId: number;
    topicMetadata: {
      topicErrorCode: number;
      topic: string;
      isInternal: boolean;
      partitionMetadata: { partitionId: number; leader: number }[];
    }[];
  };
  GroupCoordinator: Coded & { coordinator: { host: string; port: number } };
  ListOffsets: { responses: TopicAnswer<{ offset: string }>[] };
  CreateTopics: { topicErrors: Explained[] };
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
  InitProducerId: Coded & { producerId: string; producerEpoch: number };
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

/** Every broker from Kafka 2.5 on serves these. `sentAs` is a later version with the same layout. */
export const VERSIONS: Readonly<Record<keyof Answers, { codec: number; sentAs?: number }>> = {
  ApiVersions: { codec: 2 },
  Metadata: { codec: 6 },
  GroupCoordinator: { codec: 2 },
  ListOffsets: { codec: 3 },
  // Version 4 lets the broker choose the replication factor.
  CreateTopics: { codec: 3, sentAs: 4 },
  DescribeConfigs: { codec: 2 },
  DeleteRecords: { codec: 1 },
  JoinGroup: { codec: 5 },
  SyncGroup: { codec: 3 },
  Heartbeat: { codec: 3 },
  LeaveGroup: { codec: 2 },
  OffsetCommit: { codec: 5 },
  InitProducerId: { codec: 1 },
  AddPartitionsToTxn: { codec: 1 },
  AddOffsetsToTxn: { codec: 1 },
  TxnOffsetCommit: { codec: 1 },
  EndTxn: { codec: 1 },
};

/** The requests that Secant encodes itself: two for speed, and one that kafkajs has only in older versions. */
export const RawApi = {
  produce: { key: 0, version: 7 },
  fetch: { key: 1, version: 11 },
  offsetFetch: { key: 9, version: 7 },
} as const;
export type RawApi = (typeof RawApi)[keyof typeof RawApi];
