import { Wakeup } from '../../base/wakeup.js';
import { REQUEST_TIMEOUT_MS } from '../broker-connection.js';
import type { Cluster, Coordinated } from '../cluster.js';
import type { ConnectionPool } from '../connection-pool.js';
import { needsRebuild } from '../errors.js';
import { Code, check, refusedWith } from '../faults.js';
import { commitOffsets } from '../offsets.js';
import type { Answers } from '../requests.js';
import type { Group, GroupOptions, PartitionOffset } from '../types.js';
import { HeartbeatThread } from './heartbeat-thread.js';
import {
  decodeShare,
  decodeSubscription,
  encodeShare,
  encodeSubscription,
  PROTOCOL_NAME,
  PROTOCOL_TYPE,
} from './protocol.js';
import { assignSticky } from './sticky.js';

const REBALANCE_TIMEOUT_MS = 60_000;
const LEAVE_LIMIT_MS = 2000;
const RETRY_PAUSE_MS = 500;
/** Answers that mean "join again", and are no failure. */
const MOVED_ON: number[] = [Code.rebalanceInProgress, Code.illegalGeneration, Code.unknownMember];

export class Membership<Info, Data> implements Group {
  lastContact = Date.now();
  private readonly cluster: Cluster;
  private readonly options: GroupOptions<Info, Data>;
  private readonly coordinator: Coordinated;
  private readonly pool: ConnectionPool;
  private readonly sessionMs: number;
  private readonly heartbeatMs: number;
  private readonly wakeup = new Wakeup();
  private readonly heartbeatThread: HeartbeatThread;
  private memberId = '';
  private heardFrom = '';
  /** Of the last assignment; -1 while there is none. */
  private generation = -1;
  private tasks: readonly string[] = [];
  private joins = 0;
  private wantsRejoin = false;
  private ownershipChecks: (() => void)[] = [];
  private left: Promise<void> | undefined;

  constructor(cluster: Cluster, options: GroupOptions<Info, Data>) {
    this.cluster = cluster;
    this.options = options;
    this.coordinator = { kind: 'group', id: options.groupId };
    this.sessionMs = Math.ceil(cluster.settings.kafkaSessionTimeout * 1000);
    // Members learn of a rebalance from their heartbeat, so this adds to the time that a dead pod's work stands still.
    this.heartbeatMs = Math.min(1000, this.sessionMs / 5);
    this.pool = cluster.pool();
    const threadOptions = { settings: cluster.settings, heartbeatMs: this.heartbeatMs, limitMs: REBALANCE_TIMEOUT_MS };
    this.heartbeatThread = new HeartbeatThread(threadOptions, cluster.log);
    this.pool.signal.addEventListener('abort', () => {
      this.wakeup.notify();
      this.heartbeatThread.stop();
    });
    void this.run();
  }

  rejoin(): void {
    this.wantsRejoin = true;
    this.wakeup.notify();
  }

  async holds(task: string): Promise<boolean> {
    if (this.pool.signal.aborted) return false;
    await new Promise<void>((resolve) => {
      this.ownershipChecks.push(resolve);
      this.wakeup.notify();
    });
    return this.tasks.includes(task);
  }

  async commit(offsets: readonly PartitionOffset[]): Promise<boolean> {
    if (this.generation < 0) return false;
    if (offsets.length === 0) return true;
    const cluster = this.cluster;
    const committer = this.identity(this.generation);
    return cluster.retry(`commit the offsets of the group ${this.options.groupId}`, async () => {
      try {
        await commitOffsets(cluster, committer, offsets);
        return true;
      } catch (error) {
        if (refusedWith(error, ...MOVED_ON)) return false;
        throw error;
      }
    });
  }

  leave(): Promise<void> {
    this.left ??= this.sayGoodbye();
    return this.left;
  }

  private async sayGoodbye(): Promise<void> {
    // The pool may be held by a join, so the goodbye takes another.
    this.pool.close();
    if (!this.memberId) return;
    const fields = { groupId: this.options.groupId, memberId: this.memberId };
    const cluster = this.cluster;
    const wakeup = new Wakeup();
    const limit = wakeup.sleep(LEAVE_LIMIT_MS);
    // If it fails, the session timeout does the same a little later.
    cluster
      .atCoordinator(this.coordinator, (address) => cluster.control.to(address).call('LeaveGroup', fields))
      .catch(() => {})
      .finally(() => wakeup.notify());
    await limit;
  }

  private async run(): Promise<void> {
    const { signal } = this.pool;
    // The caller must have the group in hand before any callback runs.
    await undefined;
    try {
      while (!signal.aborted) {
        if (!(await this.join())) continue;
        await this.stay();
        await this.whileBeating(this.generation, this.options.beforeRejoin?.());
      }
    } catch (error) {
      if (!signal.aborted) {
        void this.leave();
        this.options.onError(error as Error);
      }
    }
    this.tasks = [];
    this.generation = -1;
    for (const answer of this.ownershipChecks.splice(0)) answer();
  }

  /** False if it must be tried again. */
  private async join(): Promise<boolean> {
    const options = this.options;
    const { groupId } = options;
    this.wantsRejoin = false;
    // The coordinator expects no heartbeat from a member whose join it holds.
    this.heartbeatThread.postpone(null);
    const subscription = {
      info: options.info(),
      tasks: this.tasks,
      generation: this.generation,
      joins: ++this.joins,
    };
    const joined = await this.call('JoinGroup', REBALANCE_TIMEOUT_MS + REQUEST_TIMEOUT_MS, {
      groupId,
      memberId: this.memberId,
      sessionTimeout: this.sessionMs,
      rebalanceTimeout: Math.max(REBALANCE_TIMEOUT_MS, this.sessionMs),
      protocolType: PROTOCOL_TYPE,
      groupProtocols: [{ name: PROTOCOL_NAME, metadata: encodeSubscription(options.topics(), subscription) }],
    });
    if (joined.errorCode === Code.none || joined.errorCode === Code.memberIdRequired) this.memberId = joined.memberId;
    if (joined.errorCode !== Code.none) return false;

    const { memberId, generationId: generation } = joined;
    this.postpone(generation);
    const leader = joined.leaderId === memberId;
    const groupAssignment = leader ? await this.whileBeating(generation, this.lead(joined.members)) : [];
    if (!groupAssignment) return false;
    const fields = { groupId, memberId, generationId: generation, groupAssignment };
    const synced = await this.call('SyncGroup', REBALANCE_TIMEOUT_MS + REQUEST_TIMEOUT_MS, fields);
    if (synced.errorCode !== Code.none) return false;

    const { tasks, data, members } = decodeShare<Data>(synced.memberAssignment);
    this.tasks = tasks;
    this.generation = generation;
    this.postpone(generation);
    options.onAssignment({ generation, tasks, data, leader, members });
    return true;
  }

  /** Undefined if an outage kept the leader from deciding. */
  private async lead(joined: Answers['JoinGroup']['members']) {
    const members = joined.map(({ memberId, memberMetadata }) => ({
      ...decodeSubscription<Info>(memberMetadata),
      id: memberId,
    }));
    try {
      const { tasks: lists, data, eligible } = await this.options.lead(members);
      const shares = assignSticky(lists, eligible ? members.filter(({ id }) => eligible.includes(id)) : members);
      return members.map(({ id }) => {
        const tasks = shares.get(id) ?? [];
        const partitions = tasks.flatMap((task) => this.options.partitionsOf?.(task) ?? []);
        return { memberId: id, memberAssignment: encodeShare(partitions, { tasks, data, members: members.length }) };
      });
    } catch (error) {
      if (needsRebuild(error)) return undefined;
      throw error;
    }
  }

  /** Beats until it is time to join again. */
  private async stay(): Promise<void> {
    for (;;) {
      if (this.ownershipChecks.length === 0 && !this.wantsRejoin) await this.wakeup.sleep(this.heartbeatMs);
      if (this.wantsRejoin) return;
      // Only a heartbeat sent after the question answers it.
      const asked = this.ownershipChecks.length;
      const { errorCode } = await this.call('Heartbeat', this.sessionMs / 2, this.identity(this.generation));
      this.postpone(this.generation);
      if (errorCode !== Code.none) return;
      for (const answer of this.ownershipChecks.splice(0, asked)) answer();
    }
  }

  /** Keeps the session alive while a callback takes its time. */
  private async whileBeating<Result>(generation: number, work: Result | Promise<Result>): Promise<Result> {
    const fields = this.identity(generation);
    let done = false;
    const send = async (address: string) => {
      await this.pool.to(address).call('Heartbeat', fields);
      this.lastContact = Date.now();
      if (!done) this.postpone(generation);
    };
    const heartbeat = () => this.cluster.atCoordinator(this.coordinator, send).catch(() => {});
    const timer = setInterval(heartbeat, this.heartbeatMs).unref();
    try {
      return await work;
    } finally {
      done = true;
      clearInterval(timer);
    }
  }

  /** Waits out any outage. Of the error codes, only those that call for a new join come back. */
  private async call<Api extends 'JoinGroup' | 'SyncGroup' | 'Heartbeat'>(api: Api, timeoutMs: number, fields: object) {
    const { signal } = this.pool;
    const attempt = () =>
      this.cluster.atCoordinator(this.coordinator, async (address) => {
        const answer = await this.pool.to(address).call(api, fields, timeoutMs);
        if (![...MOVED_ON, Code.memberIdRequired].includes(answer.errorCode)) check(answer.errorCode);
        this.heardFrom = address;
        return answer;
      });
    for (;;) {
      try {
        const answer = await this.cluster.retry(`take part in the group ${this.options.groupId}`, attempt, {
          signal,
        });
        signal.throwIfAborted();
        this.lastContact = Date.now();
        if (answer.errorCode === Code.unknownMember) this.lost();
        return answer;
      } catch (error) {
        if (!needsRebuild(error)) throw error;
        await this.wakeup.sleep(RETRY_PAUSE_MS);
      }
    }
  }

  private postpone(generation: number): void {
    this.heartbeatThread.postpone(
      generation < 0 ? null : { address: this.heardFrom, fields: this.identity(generation) },
    );
  }

  private lost(): void {
    const wasMember = this.generation >= 0;
    this.memberId = '';
    this.generation = -1;
    this.tasks = [];
    if (wasMember) this.options.onLost();
  }

  private identity(generation: number) {
    return { groupId: this.options.groupId, memberId: this.memberId, groupGenerationId: generation };
  }
}
