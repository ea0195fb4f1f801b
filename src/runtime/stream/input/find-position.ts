import { Level } from '../../../base/log.js';
import { KafkaError, type TopicPartition } from '../../../kafka/index.js';
import { inputName } from '../../../processor/stages/stage.js';
import type { StateCodec } from '../../../processor/stages/state-format.js';
import type { Application } from '../application.js';
import { loadState } from '../tasks/restore.js';
import type { Attempt } from '../tasks/task.js';
import { type InputPosition, POSITION_KEY, parsePosition, readMetadata } from './input-position.js';

/**
 * Finds where an input's last owner stopped, and loads the buffers that it saved into `codec`. `settled` says that the
 * group's offset and the state topic both hold this position already.
 */
export async function findPosition(
  app: Application,
  input: TopicPartition,
  state: { partition: number; codec: StateCodec; attempt: Attempt },
): Promise<{ position: InputPosition; settled: boolean }> {
  const name = inputName(input.topic, input.partition);
  const [committed] = await app.kafka.admin.committed(app.id, [input]);
  const metadata = committed ? readMetadata(committed.offset, committed.metadata) : undefined;
  if (metadata?.kind !== 'position' || metadata.position.buffers) await loadState(app, state);
  const saved = parsePosition(state.codec.take(POSITION_KEY));
  if (metadata?.kind === 'position') return { position: metadata.position, settled: metadata.inStateTopic };

  if (committed && metadata?.kind === 'foreign' && committed.offset !== saved?.offset) {
    const { offset } = committed;
    if (saved) app.log(Level.notice, `${name}: another tool has moved the offset from ${saved.offset} to ${offset}`);
    return {
      position: { ...saved, offset, index: 0, unfinished: undefined, topicId: undefined, leaderEpoch: undefined },
      settled: false,
    };
  }
  if (saved) {
    const cure = `reading goes on from offset ${saved.offset}, which the state topic has kept`;
    if (metadata?.kind !== 'foreign') app.log(Level.warning, `${name}: the group's offset was gone; ${cure}`);
    return { position: saved, settled: false };
  }
  if (metadata?.kind === 'first' && metadata.skipped > 0) {
    const what = `there is no committed offset, so reading starts after the ${metadata.skipped} records that were there`;
    app.log(Level.notice, `${name}: ${what} (see --from-beginning)`);
  }
  return { position: { offset: committed?.offset ?? (await startOf(app, input)) }, settled: false };
}

async function startOf({ kafka }: Application, input: TopicPartition): Promise<number> {
  try {
    return (await kafka.admin.offsets([input]))[0]?.start ?? 0;
  } catch (error) {
    if (error instanceof KafkaError && error.kind === 'absent') return 0;
    throw error;
  }
}
