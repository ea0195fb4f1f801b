import { setTimeout as sleep } from 'node:timers/promises';
import { kcat } from '../../scripts/kafka-clients.js';
import { APP, PARTITIONS, SESSION_SECONDS } from './rig.js';

/** The broker that leads a random partition of the application's, or of Kafka's own offsets and transactions. */
async function someLeader(rig) {
  await rig.inSync();
  const partitions = await rig.until('the list of leaders', async () => {
    const led = (await rig.partitions()).filter(({ leader }) => leader > 0);
    return led.length > 0 && led;
  });
  return rig.kafka.nodes[rig.pick(partitions).leader - 1];
}

/** `partition offset` of each committed record in the state topic. */
async function stateRecords(rig) {
  const args = ['-C', '-t', `${APP}.state`, '-e', '-q', '-f', '%p %o\\n', '-X', 'fetch.wait.max.ms=10'];
  return String(await kcat(rig.kafka.brokers, args)).match(/.+/g) ?? [];
}

/**
 * Each fault gets the rig, and `strike`, which starts a burst of load and resolves at a random moment within it.
 * Its recovery is timed from that moment until every task has committed new work. `share` is its part of 50 faults.
 */
export const FAULTS = {
  kill: {
    title: '`kill -9` of one pod of two or three',
    share: 19,
    async run(rig, strike) {
      await rig.scaleTo(2 + rig.random(2));
      await strike();
      await rig.pods.kill(rig.pick(rig.pods.live));
      if (rig.random(2)) await rig.startPod();
    },
  },
  'kill-twice': {
    title: '`kill -9` of one pod, and of another during the take-over',
    share: 5,
    async run(rig, strike) {
      await rig.scaleTo(3);
      await strike();
      await rig.pods.kill(rig.pick(rig.pods.live));
      await sleep(SESSION_SECONDS * 1000 - 400 + rig.random(1200));
      await rig.pods.kill(rig.pick(rig.pods.live));
    },
  },
  'kill-default': {
    title: '`kill -9` of one pod of two, with default timeouts',
    share: 2,
    async run(rig, strike) {
      await rig.ready();
      await rig.terminate(rig.pods.live);
      await rig.ready([await rig.startPod([]), await rig.startPod([])]);
      await rig.progress();
      await strike();
      await rig.pods.kill(rig.pick(rig.pods.live));
    },
    async after(rig) {
      await rig.terminate(rig.pods.live);
      await rig.startPod();
    },
  },
  freeze: {
    title: 'SIGSTOP of a pod past its session timeout, then SIGCONT',
    share: 9,
    async run(rig, strike) {
      await rig.scaleTo(2 + rig.random(2));
      await strike();
      const { child } = rig.pick(rig.pods.live);
      child.kill('SIGSTOP');
      // Half of them wake just as their tasks are being taken.
      await sleep(SESSION_SECONDS * 1000 + rig.random(1000));
      if (rig.random(2)) await rig.progress();
      child.kill('SIGCONT');
    },
  },
  scale: {
    title: 'scaling from 1 pod to 3 and back to 1',
    share: 6,
    async run(rig, strike) {
      await rig.scaleTo(1);
      await strike();
      await rig.scaleTo(3);
      await rig.progress();
      await rig.scaleTo(1);
    },
  },
  compacted: {
    title: '`kill -9` of every pod, and a restore from a compacted state topic',
    share: 3,
    async run(rig, strike) {
      const before = await stateRecords(rig);
      await rig.until('compaction of every state partition', async () => {
        await sleep(500);
        const kept = new Set(await stateRecords(rig));
        const gone = before.filter((record) => !kept.has(record));
        return new Set(gone.map((record) => record.split(' ')[0])).size === PARTITIONS;
      });
      await strike();
      await rig.pods.killAll();
      await rig.startPod();
    },
  },
  'leader-loss': {
    title: '`kill -9` of a leader among three brokers',
    share: 3,
    nodes: 3,
    async run(rig, strike) {
      await rig.scaleTo(2);
      const node = await someLeader(rig);
      await strike();
      await node.stop('SIGKILL');
      return node;
    },
    // Work must go on with the broker still down.
    after: (_rig, node) => node.start(),
  },
  'broker-freeze': {
    title: 'SIGSTOP of a leader until it is replaced, then SIGCONT',
    share: 1,
    nodes: 3,
    async run(rig, strike) {
      await rig.scaleTo(2);
      const node = await someLeader(rig);
      await strike();
      node.signal('SIGSTOP');
      await rig.until('new leaders', async () => {
        const all = await rig.partitions();
        return all.length > 0 && all.every(({ leader }) => leader !== node.id);
      });
      node.signal('SIGCONT');
    },
  },
  'broker-restart': {
    title: 'a clean restart of one broker',
    share: 1,
    async run(rig, strike) {
      await rig.scaleTo(2);
      const node = await someLeader(rig);
      await strike();
      await node.stop('SIGTERM');
      await node.start();
    },
  },
  outage: {
    title: '`kill -9` of every broker, and their restart',
    share: 1,
    async run(rig, strike) {
      await rig.scaleTo(2);
      await rig.inSync();
      await strike();
      await Promise.all(rig.kafka.nodes.map((node) => node.stop('SIGKILL')));
      await Promise.all(rig.kafka.nodes.map((node) => node.start()));
    },
  },
};

/** Each of the kinds once, then more by their shares, in a seeded order. */
export function planFaults(kinds, count, random) {
  const plan = kinds.slice(0, count);
  const fill = (kind) => plan.filter((planned) => planned === kind).length / FAULTS[kind].share;
  while (plan.length < count) plan.push(kinds.reduce((least, kind) => (fill(kind) < fill(least) ? kind : least)));
  for (let last = plan.length - 1; last > 0; last--) {
    const other = random(last + 1);
    [plan[last], plan[other]] = [plan[other], plan[last]];
  }
  return plan;
}
