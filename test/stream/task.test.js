import { describe, expect, it } from 'vitest';
import { KafkaError } from '../../src/kafka/index.js';
import { Task } from '../../src/runtime/stream/tasks/task.js';
import { move } from '../../src/runtime/stream/tasks/task-state.js';
import { PipelineNumbers } from '../../src/telemetry/index.js';
import { Broker, Client } from '../simulator/broker.js';
import { VirtualClock } from '../simulator/clock.js';
import { createRandom } from '../support/random.js';

const INPUT = { topic: 'logs', partition: 0 };

/** Counts, and commits its count as the input's offset. */
class CountingTask extends Task {
  restores = 0;

  async restore() {
    this.restores++;
    const [committed] = await this.host.app.kafka.admin.committed('app', [INPUT]);
    if (this.fault) throw this.fault;
    this.count = this.prepared = committed?.offset ?? 0;
    return { offset: this.count };
  }

  maxCommitDelay() {
    return this.count > this.prepared ? 0 : Infinity;
  }

  prepareCommit() {
    this.prepared = this.count;
    return [{ ...INPUT, offset: this.count }];
  }

  discard() {
    this.count = undefined;
  }

  proceed() {}
  pauseReason() {}
  applyAssignment() {}
}

function setUp() {
  const clock = new VirtualClock(1_000_000);
  const broker = new Broker(clock, createRandom(1));
  const kafka = new Client(broker);
  const topics = { state: { name: 'state', partitions: 1 } };
  const app = {
    id: 'app',
    clock,
    kafka,
    topics,
    log() {},
    numbers: new PipelineNumbers(),
    settings: { commitInterval: 0.1 },
  };
  const host = {
    app,
    suspended: false,
    held: true,
    holds: async () => host.held,
    fail: (error) => (host.failure = error),
  };
  const reader = {
    seek() {},
    remove() {},
    pause: () => (reader.reading = false),
    resume: () => (reader.reading = true),
  };
  const task = new CountingTask({ stage: 'match', ...INPUT }, host, reader);
  host.scheduleTick = () => clock.after(0, () => task.tick(clock.now()));
  const pass = (seconds = 1) => {
    host.scheduleTick();
    return clock.runFor(seconds);
  };
  const steal = () => broker.epochs.set('app.match.logs.0', 99);
  return { task, host, reader, broker, pass, steal, committed: () => broker.offsets.get('logs/0')?.offset };
}

async function running() {
  const parts = setUp();
  parts.task.start();
  await parts.pass();
  return parts;
}

describe('a task', () => {
  it('reads only once it has fenced and restored', async () => {
    const { task, reader, broker, pass } = setUp();
    expect(task.state).toBe('created');
    broker.up = false;
    task.start();
    await pass();
    expect([task.state, reader.reading]).toEqual(['restoring', undefined]);
    broker.up = true;
    await pass();
    expect([task.state, reader.reading]).toEqual(['running', true]);
  });

  it('drops its memory when it is fenced, and starts again only while the group says that it may', async () => {
    const { task, host, pass, steal, committed } = await running();
    task.count = 3;
    await pass();
    steal();
    host.held = false;
    task.count = 5;
    await pass(5);
    expect([task.state, task.count, task.restores, committed()]).toEqual(['failed', undefined, 1, 3]);
    host.held = true;
    await pass();
    expect([task.state, task.count]).toEqual(['running', 3]);
  });

  it.each([
    [false, 5, 1],
    [true, undefined, 2],
  ])(
    'that may have been lost does no work until a commit shows whether it was taken (%s)',
    async (taken, offset, restores) => {
      const { task, host, reader, pass, steal, committed } = await running();
      task.count = 5;
      host.suspended = true;
      task.requireOwnershipCheck();
      await pass();
      expect([task.state, reader.reading, committed()]).toEqual(['unconfirmed', false, undefined]);
      if (taken) steal();
      host.suspended = false;
      await pass();
      expect([task.state, committed(), task.restores]).toEqual(['running', offset, restores]);
    },
  );

  it('whose group is lost again while its proof travels must prove itself anew', async () => {
    const { task, host, reader, pass } = await running();
    task.requireOwnershipCheck();
    await pass(0.0005);
    host.suspended = true;
    task.requireOwnershipCheck();
    await pass();
    expect([task.state, reader.reading]).toEqual(['unconfirmed', false]);
    host.suspended = false;
    await pass();
    expect([task.state, task.restores]).toEqual(['running', 1]);
  });

  it('whose group is lost while it restores must prove itself too', async () => {
    const { task, host, pass } = setUp();
    task.start();
    await pass(0.001);
    host.suspended = true;
    task.requireOwnershipCheck();
    await pass();
    expect(task.state).toBe('unconfirmed');
  });

  it.each([
    [true, 5],
    [false, undefined],
  ])('stops with a last commit if it is asked to (%s)', async (commit, offset) => {
    const { task, pass, committed } = await running();
    task.count = 5;
    void task.stop(commit);
    expect(task.state).toBe('stopping');
    await pass();
    expect([task.state, committed()]).toEqual(['stopped', offset]);
  });

  it('can be stopped while it restores, and then never reads', async () => {
    const { task, reader, pass } = setUp();
    task.start();
    await pass(0.001);
    void task.stop(true);
    await pass();
    expect([task.state, reader.reading]).toEqual(['stopped', undefined]);
  });

  it('ends the process on a fault that no retry can cure', async () => {
    const { task, host, pass } = setUp();
    task.fault = new KafkaError('fatal', 'an ACL is missing');
    task.start();
    await pass(10);
    expect([host.failure, task.restores]).toEqual([task.fault, 1]);
  });

  it('makes no move that its diagram lacks', () => {
    expect(() => move('failed', 'running')).toThrow('a task cannot go from failed to running');
  });
});
