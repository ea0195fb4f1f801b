import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import { beforeAll, describe, expect, test } from 'vitest';
import { KafkaError } from '../../src/kafka/index.js';
import { createTopic, eventually, lacksKafka, sharedBrokers, uniqueName, withAdmin } from '../support/kafka.js';
import { connectClient } from '../support/kafka-client.js';
import { startProxy } from '../support/kafka-proxy.js';

const TASKS = ['t0', 't1', 't2', 't3', 't4', 't5'];

describe.skipIf(lacksKafka('consumer groups'))('a group', () => {
  let brokers;
  let topic;
  beforeAll(async () => {
    brokers = await sharedBrokers();
    topic = await createTopic(brokers, uniqueName('group'), { partitions: TASKS.length });
  });

  async function join(groupId, { address = brokers, session = 6, info = 'v1', ...options } = {}) {
    const member = { info, tasks: [], history: [], losses: 0 };
    member.client = await connectClient(address, { kafkaSessionTimeout: session });
    member.group = member.client.join({
      groupId,
      topics: () => [topic],
      info: () => member.info,
      lead: async () => ({ tasks: [TASKS], data: null }),
      partitionsOf: (task) => [{ topic, partition: TASKS.indexOf(task) }],
      onAssignment(assignment) {
        Object.assign(member, assignment).history.push(assignment);
      },
      onLost() {
        member.losses++;
        member.tasks = [];
      },
      onError(error) {
        member.error = error;
      },
      ...options,
    });
    return member;
  }

  const settled = (...all) =>
    eventually(() => all.every((member) => member.members === all.length && member.generation === all[0].generation));

  test('moves only the tasks that must move as members come and go', async () => {
    const groupId = uniqueName('sticky');
    const [a, b] = await Promise.all([join(groupId), join(groupId)]);
    await settled(a, b);
    const halves = [a.tasks, b.tasks];
    const c = await join(groupId);
    await settled(a, b, c);
    expect([a, b, c].map(({ tasks }) => tasks.length)).toEqual([2, 2, 2]);
    expect(halves).toEqual([expect.arrayContaining(a.tasks), expect.arrayContaining(b.tasks)]);
    expect([a, b, c].filter(({ leader }) => leader)).toHaveLength(1);
    const thirds = [b.tasks, c.tasks];
    await a.group.leave();
    await settled(b, c);
    expect([b.tasks, c.tasks]).toEqual(thirds.map((tasks) => expect.arrayContaining(tasks)));
    expect([...b.tasks, ...c.tasks].sort()).toEqual(TASKS);
    expect(await a.group.holds(a.tasks[0])).toBe(false);
  });

  test("gives everyone the leader's data again when a follower rejoins, and tasks only to the eligible", async () => {
    const groupId = uniqueName('versions');
    const lead = async (members) => {
      const newest = members.some(({ info }) => info === 'v2') ? 'v2' : 'v1';
      return {
        tasks: [TASKS],
        data: newest,
        eligible: members.filter(({ info }) => info === newest).map(({ id }) => id),
      };
    };
    const members = await Promise.all([join(groupId, { lead }), join(groupId, { lead })]);
    await settled(...members);
    const [leader, follower] = members[0].leader ? members : members.toReversed();
    follower.info = 'v2';
    follower.group.rejoin();
    await eventually(() => leader.data === 'v2' && follower.data === 'v2');
    expect([leader.tasks, follower.tasks.toSorted()]).toEqual([[], TASKS]);
  });

  test('hands on the tasks of a member that is cut off, and tells it so before it says what it holds', async () => {
    const groupId = uniqueName('cut');
    const proxy = await startProxy(brokers);
    const [steady, cut] = await Promise.all([join(groupId), join(groupId, { address: proxy.brokers, session: 3 })]);
    await settled(steady, cut);
    const [task] = cut.tasks;
    expect([await cut.group.holds(task), await steady.group.holds(task)]).toEqual([true, false]);
    proxy.setDown(true);
    const answer = cut.group.holds(task).then((holds) => ({ holds, lost: cut.losses > 0, tasks: cut.tasks }));
    await eventually(() => steady.tasks.length === TASKS.length);
    proxy.setDown(false);
    const { holds, lost, tasks } = await answer;
    expect({ holds, lost }).toEqual({ holds: tasks.includes(task), lost: true });
    await settled(steady, cut);
  });

  test('keeps a member whose callbacks outlast the session, and lets it commit before it rejoins', async () => {
    const groupId = uniqueName('slow');
    const at = { topic, partition: 0 };
    let accepted;
    const member = await join(groupId, {
      session: 3,
      async beforeRejoin() {
        await sleep(4000);
        accepted = await member.group.commit([{ ...at, offset: 42, metadata: 'note' }]);
      },
    });
    await settled(member);
    member.group.rejoin();
    await eventually(() => member.history.length === 2);
    expect({ accepted, losses: member.losses }).toEqual({ accepted: true, losses: 0 });
    expect(await member.client.admin.committed(groupId, [at])).toEqual([{ ...at, offset: 42, metadata: 'note' }]);
    await member.group.leave();
    expect(await member.group.commit([{ ...at, offset: 43 }])).toBe(false);
  });

  test('keeps a member whose thread is blocked for longer than the session', async () => {
    const member = await join(uniqueName('busy'), { session: 4 });
    await settled(member);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6000);
    expect(await member.group.holds(TASKS[0])).toBe(true);
    expect([member.losses, member.history.length, member.client.logged]).toEqual([0, 1, []]);
  });

  test('tries again when the leader meets an outage, and ends on any other error', async () => {
    const faults = [new KafkaError('unavailable', 'no broker'), new Error('a bug')];
    const member = await join(uniqueName('faulty'), { lead: () => Promise.reject(faults.shift()) });
    expect(await eventually(() => member.error)).toMatchObject({ message: 'a bug' });
  });

  test('shows its partitions to other tools', async () => {
    const groupId = uniqueName('shown');
    await settled(await join(groupId));
    const { MemberMetadata, MemberAssignment } = kafkajs.AssignerProtocol;
    const { groups } = await withAdmin(brokers, (admin) => admin.describeGroups([groupId]));
    const [{ memberAssignment, memberMetadata }] = groups[0].members;
    expect(MemberMetadata.decode(memberMetadata).topics).toEqual([topic]);
    expect(MemberAssignment.decode(memberAssignment).assignment).toEqual({ [topic]: [0, 1, 2, 3, 4, 5] });
  });
});
