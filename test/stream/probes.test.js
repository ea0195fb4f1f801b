import { describe, expect, it } from 'vitest';
import { viewOf } from '../../src/runtime/stream/view.js';

describe('the probes', () => {
  function probe(task, silentMs, throttled = false) {
    const app = { kafka: { throttled: () => throttled } };
    const instance = { app, assigned: true, group: { lastContact: Date.now() - silentMs }, tasks: { all: [task] } };
    const view = viewOf({ settings: { stallTimeout: 120, kafkaSessionTimeout: 600 }, instance });
    return [view.unhealthy(), view.unready()];
  }
  const stalled = { id: 'match logs/0', running: true, stalledMs: 121_000 };

  it('call a stalled task unhealthy', () => {
    expect(probe(stalled, 0)).toEqual(['match logs/0 has made no progress for 121 s', undefined]);
  });

  it('call a task that waits for a quota healthy', () => {
    expect(probe(stalled, 0, true)).toEqual([undefined, undefined]);
  });

  it('call a restore or an outage unready, and healthy', () => {
    expect(probe({ ...stalled, running: false, stalledMs: 0 }, 0)).toEqual([undefined, 'restoring match logs/0']);
    expect(probe(stalled, 700_000)).toEqual([undefined, expect.stringContaining('have not answered')]);
  });
});
