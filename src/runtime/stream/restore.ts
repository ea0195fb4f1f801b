import { SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import type { OffsetRange } from '../../kafka/index.js';
import type { StateCodec } from '../../processor/stages/state-format.js';
import type { Application } from './application.js';
import type { Life } from './task.js';

/**
 * Reads a state partition into a codec. The task must have fenced first: all that its last owner committed then lies
 * below the high watermark, though other tasks' open transactions may keep it out of sight for a while.
 */
export async function loadState(
  { kafka, topics, log }: Application,
  partition: number,
  codec: StateCodec,
  { producer, signal }: Life,
): Promise<void> {
  const at = { topic: topics.state.name, partition };
  // A deposed leader that does not know it yet would answer with an old high watermark. It cannot take a write.
  const proof = kafka.outbox();
  proof.add(at.topic, partition, { key: 'restore', value: null });
  await producer.commit(proof);
  const [{ start, end }] = (await kafka.admin.offsets([at])) as [OffsetRange];
  const reader = kafka.reader({ maxWaitMs: 100, partitionBytes: 4 << 20 });
  try {
    reader.seek(at, start);
    for (let position = start; position < end; ) {
      const fetched = await reader.poll(500);
      signal.throwIfAborted();
      for (const { records, nextOffset, lost } of fetched) {
        if (lost) log(Level.warning, `${at.topic}/${partition} moved from ${lost.from} to ${lost.to} during a restore`);
        while (records.next()) {
          if (records.damage) {
            const place = `${at.topic}/${partition}@${records.offset}`;
            throw new SecantError('state', `the saved state at ${place} cannot be read: ${records.damage.reason}`);
          }
          codec.load(records.keyText() ?? '', records.text());
        }
        position = nextOffset;
      }
    }
  } finally {
    reader.close();
  }
}
