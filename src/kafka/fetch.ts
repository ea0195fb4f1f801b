import { type Channel, REQUEST_TIMEOUT_MS } from './channel.js';
import { check } from './faults.js';
import type { FetchedBytes } from './records/batches.js';
import { RawApi } from './requests.js';
import type { PartitionOffset, ReaderOptions } from './types.js';
import { nameOf, WireReader, WireWriter } from './wire.js';

export interface PartitionAnswer extends FetchedBytes {
  readonly errorCode: number;
  readonly highWatermark: number;
}

const NO_REPLICA = -1;
const READ_COMMITTED = 1;

/** One read-committed fetch. The record batches are left as bytes: kafkajs would make objects of them all. */
export async function fetchFrom(
  channel: Channel,
  positions: readonly PartitionOffset[],
  { maxWaitMs, maxBytes, partitionBytes }: Required<ReaderOptions>,
): Promise<Map<string, PartitionAnswer>> {
  const request = new WireWriter().int32(NO_REPLICA).int32(maxWaitMs).int32(1).int32(maxBytes).int8(READ_COMMITTED);
  request.int32(0).int32(-1); // no fetch session
  request.array(runsOfOneTopic(positions), ({ topic, partitions }) => {
    request.string(topic).array(partitions, ({ partition, offset }) => {
      request.int32(partition).int32(-1).int64(offset).int64(-1).int32(partitionBytes); // no epoch, no log start
    });
  });
  request.int32(0).string(''); // no forgotten topics, no rack

  const answer = new WireReader(await channel.raw(RawApi.fetch, request.finish(), maxWaitMs + REQUEST_TIMEOUT_MS));
  const partitions = new Map<string, PartitionAnswer>();
  answer.skip(4); // throttle time: the broker enforces it by itself
  check(answer.int16());
  answer.skip(4); // session
  answer.array(() => {
    const topic = answer.string();
    answer.array(() => {
      const partition = answer.int32();
      const errorCode = answer.int16();
      const highWatermark = answer.int64();
      const stableOffset = answer.int64();
      answer.skip(8); // log start
      const aborted = answer.array(() => ({ producerId: answer.int64(), firstOffset: answer.int64() }));
      answer.skip(4); // preferred replica
      const bytes = answer.bytes();
      partitions.set(nameOf({ topic, partition }), { errorCode, highWatermark, stableOffset, aborted, bytes });
    });
  });
  return partitions;
}

/** The order decides who gets the room in the answer, so a topic is named again rather than gathered in one place. */
function runsOfOneTopic(positions: readonly PartitionOffset[]) {
  const runs: { topic: string; partitions: PartitionOffset[] }[] = [];
  for (const position of positions) {
    const last = runs.at(-1);
    if (last?.topic === position.topic) last.partitions.push(position);
    else runs.push({ topic: position.topic, partitions: [position] });
  }
  return runs;
}
