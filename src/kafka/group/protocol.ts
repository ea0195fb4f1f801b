import { KafkaError } from '../errors.js';
import type { TopicPartition } from '../types.js';
import { byTopic, WireReader, WireWriter } from '../wire.js';

// Members speak Kafka's consumer protocol, so that brokers, lag exporters and Kafka's tools understand the group.
// What Secant adds travels as JSON in its user data. The name carries the version: members that could not read each
// other are kept out of one group by the coordinator.
export const PROTOCOL_TYPE = 'consumer';
export const PROTOCOL_NAME = 'secant-sticky-1';

export interface Subscription<Info> {
  readonly info: Info;
  readonly tasks: readonly string[];
  readonly generation: number;
  /** The coordinator starts a rebalance for a follower only if its subscription has changed. */
  readonly joins: number;
}

export interface Share<Data> {
  readonly tasks: readonly string[];
  readonly data: Data;
  readonly members: number;
}

export function encodeSubscription<Info>(topics: readonly string[], subscription: Subscription<Info>): Buffer {
  const writer = new WireWriter().int16(0);
  writer.array(topics, (topic) => writer.string(topic));
  return withUserData(writer, subscription);
}

export function decodeSubscription<Info>(bytes: Buffer): Subscription<Info> {
  return userDataOf(bytes, (reader) => reader.string());
}

export function encodeShare<Data>(partitions: readonly TopicPartition[], share: Share<Data>): Buffer {
  const writer = new WireWriter().int16(0);
  writer.array(
    byTopic(partitions, ({ partition }) => partition),
    ({ topic, partitions: numbers }) => writer.string(topic).array(numbers, (number) => writer.int32(number)),
  );
  return withUserData(writer, share);
}

export function decodeShare<Data>(bytes: Buffer): Share<Data> {
  return userDataOf(bytes, (reader) => [reader.string(), reader.array(() => reader.int32())]);
}

function withUserData(writer: WireWriter, data: object): Buffer {
  return Buffer.concat(writer.bytes(Buffer.from(JSON.stringify(data))).finish());
}

function userDataOf<Result>(bytes: Buffer, skipTopic: (reader: WireReader) => unknown): Result {
  try {
    const reader = new WireReader(bytes);
    reader.int16();
    reader.array(() => skipTopic(reader));
    return JSON.parse(reader.bytes().toString()) as Result;
  } catch (cause) {
    throw new KafkaError('fatal', 'a member of the consumer group is not a Secant process', { cause });
  }
}
