// Reads a task's saved state back from the state topic.

import { SecantError } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import { EMPTY } from '../../../base/text.js';
import type { OffsetRange } from '../../../kafka/index.js';
import type { Engine } from '../../../processor/engine.js';
import type { StateCodec } from '../../../processor/stages/state-format.js';
import { Key } from '../../../processor/state/format.js';
import type { Application } from '../application.js';
import { type Clock, TIME_SLICE_MS } from '../clock.js';
import { type Attempt, OWNERSHIP_PROBE } from './task.js';

/** A partition with more records than this is restored while no other such one is. */
const LARGE = 20_000;

/**
 * Reads a state partition into a codec, and calls `use`. The task must have fenced first: all that its last owner
 * committed then lies below the high watermark, though other tasks' open transactions may hide it for a while.
 */
export async function loadState(
  app: Application,
  { partition, codec, attempt }: { partition: number; codec: StateCodec; attempt: Attempt },
  use?: () => Promise<void>,
): Promise<void> {
  const { kafka, topics, restores } = app;
  const at = { topic: topics.state.name, partition };
  // A deposed leader that does not know it yet would answer with an old high watermark. It cannot take a write.
  const proof = kafka.outbox();
  proof.add(at.topic, partition, OWNERSHIP_PROBE);
  await attempt.producer.commit(proof);
  const [range] = (await kafka.admin.offsets([at])) as [OffsetRange];
  const load = async () => {
    attempt.signal.throwIfAborted();
    await readRecords(app, range, codec, attempt.signal);
    await use?.();
  };
  if (range.end - range.start < LARGE) return load();
  // Records take about as much memory as the state that they become, and the one thread gains nothing by mixing.
  const loaded = restores.last.then(load);
  restores.last = loaded.catch(() => {});
  return loaded;
}

async function readRecords({ kafka, log }: Application, at: OffsetRange, codec: StateCodec, signal: AbortSignal) {
  const { partition, start, end } = at;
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
          codec.load(records.keyText() ?? EMPTY, records.text());
        }
        position = nextOffset;
      }
    }
  } finally {
    reader.close();
  }
}

/** Gives the loaded entities to an engine. A large state takes longer than the group waits for a heartbeat. */
export async function restoreEngine(
  engine: Engine,
  codec: StateCodec,
  clock: Clock,
  signal: AbortSignal,
): Promise<void> {
  function* inOrder(): Generator<[string, string]> {
    for (const key of [Key.ruleSet, Key.clock]) {
      const saved = codec.take(key);
      if (saved !== undefined) yield [key, saved];
    }
    yield* codec.entities();
  }
  let steps = 0;
  let sliceEnds = clock.now() + TIME_SLICE_MS;
  for (const _ of engine.restoreInSteps(inOrder())) {
    if (++steps % 256 !== 0 || clock.now() < sliceEnds) continue;
    await new Promise<void>((resolve) => clock.after(0, resolve));
    signal.throwIfAborted();
    sliceEnds = clock.now() + TIME_SLICE_MS;
  }
}
