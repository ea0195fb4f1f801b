import { expect, test } from 'vitest';
import { DeliveryProgress } from '../../src/runtime/deliver/progress.js';
import { createRandom, seeds } from '../support/random.js';

const AT = { topic: 'actions', partition: 0 };

test.each(seeds(20))('through any restarts, no record counts as done unless it was (seed %i)', (seed) => {
  const random = createRandom(seed);
  const targets = random.several(200, 200, () => random.pick(['dead', 'slow', 'a', 'b']));
  const done = new Set();
  let stored;
  for (let process = 0; process < 12; process++) {
    const progress = new DeliveryProgress(AT, 0, stored, ['']);
    const tracker = progress.tracker('');
    for (let offset = 0; offset < tracker.next; offset++) expect(done).toContain(offset);
    const end = Math.min(targets.length, tracker.next + random.between(0, 150));
    for (let offset = tracker.next; offset < end; offset++) {
      const target = targets[offset];
      const finish = progress.targets.take(target, offset, tracker.take(offset, offset + 1));
      const skipped = progress.targets.wasDone(target, offset);
      // A target that never fails is never repeated, and nothing that was left undone is skipped.
      if (skipped || target.length === 1) expect([offset, skipped]).toEqual([offset, done.has(offset)]);
      if (!skipped && !random.chance({ dead: process % 4 === 3 ? 1 : 0, slow: 0.8 }[target] ?? 1)) continue;
      done.add(offset);
      finish();
    }
    stored = progress.offset();
  }
});

test.each(['null', '[]', '{"read":-1}', '{"read":"9","behind":{}}', '{"read":9}', '{"read":9,"behind":null}'])(
  'the positions %s skip nothing',
  (targets) => {
    const progress = new DeliveryProgress(AT, 0, { ...AT, offset: 0, metadata: `{"format":1,"targets":${targets}}` }, [
      '',
    ]);
    expect(progress.targets.wasDone('a', 0)).toBe(false);
  },
);
