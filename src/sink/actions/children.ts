import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, unlinkSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { asBytes, type Bytes, EMPTY } from '../../base/text.js';
import type { SinkCounters } from '../counters.js';
import { describeExit, signalGroup } from '../process-group.js';
import type { PerformerSettings } from '../settings.js';
import type { Argv } from '../shell/command.js';
import { type Budget, BudgetShare, type Done } from './budget.js';

export interface Job {
  readonly argv: Argv;
  /** The command as the rule gave it. */
  readonly command: Bytes;
  readonly input?: Bytes;
  /** Takes the lines of the child's standard output. Without it, the child shares ours. */
  readonly onLine?: (line: Bytes) => void;
  readonly done: Done;
}

/** The program ran, and said that it failed. */
export class ExitError extends Error {}

interface Pool {
  readonly waiting: { job: Job; started: Done }[];
  running: number;
}

const INPUT_TIMEOUT_SECONDS = 600;
const KILL_AFTER_MS = 2000;
const LONGEST_LINE = 16 << 20;

/**
 * Node's pipes are sockets, which a program cannot open as /dev/stdin. A deleted file can be, and it
 * also lets the child outlive us.
 */
function inputFile(input: Bytes): number | 'pipe' {
  const path = join(tmpdir(), `secant-${randomUUID()}`);
  let fd: number | undefined;
  try {
    fd = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    if (writeSync(fd, input, 0, 'latin1') === input.length) return fd;
  } catch {
    // With no room for a file, a pipe does for nearly every program.
  }
  if (fd !== undefined) closeSync(fd);
  return 'pipe';
}

function readLines(stream: Readable, onLine: (line: Bytes) => void): void {
  let rest = EMPTY;
  stream.setEncoding('latin1');
  stream.on('data', (chunk: Bytes) => {
    const lines = chunk.split('\n');
    lines[0] = rest.length < LONGEST_LINE ? asBytes(rest + lines[0]) : rest;
    rest = lines.pop() ?? EMPTY;
    for (const line of lines) onLine(line);
  });
  stream.on('end', () => {
    if (rest !== '') onLine(rest);
  });
}

/** Runs the programs of actions, within limits of number and time. */
export class Children {
  /** Children whose lines we read often live for good, so they cannot take the places of the others. */
  private readonly pools: readonly [Pool, Pool] = [
    { waiting: [], running: 0 },
    { waiting: [], running: 0 },
  ];
  private readonly running = new Map<ChildProcess, { job: Job; startedAt: number }>();
  /** Those that are younger than `childPatience`. */
  private readonly awaited = new Set<ChildProcess>();
  private readonly share: BudgetShare;
  private scheduled = false;
  private onIdle: (() => void)[] = [];

  constructor(
    private readonly settings: PerformerSettings,
    budget: Budget,
    private readonly counters: SinkCounters,
    private readonly stdout: number,
    private readonly beforeStart: () => void,
  ) {
    this.share = new BudgetShare(budget);
  }

  get busy(): boolean {
    return this.scheduled || this.awaited.size > 0;
  }

  idle(): Promise<void> {
    return this.busy ? new Promise((resolve) => this.onIdle.push(resolve)) : Promise.resolve();
  }

  /** The child starts once the caller's turn is over, so it sees all that its action list wrote. */
  run(job: Job): void {
    if (this.counters.childrenWaiting >= this.settings.maxWaitingChildren) {
      throw new Error('too many commands are waiting (see --max-children and --max-waiting-children)');
    }
    const started = this.share.admit(job.command.length + (job.input?.length ?? 0), (error) => {
      if (error) job.done(error);
    });
    if (!started) return;
    this.pools[job.onLine ? 1 : 0].waiting.push({ job, started });
    this.counters.childrenWaiting++;
    this.schedule();
  }

  *list(): Iterable<{ pid: number; command: Bytes; startedAt: number }> {
    for (const [{ pid = 0 }, { job, startedAt }] of this.running) yield { pid, command: job.command, startedAt };
  }

  /** Stops waiting for the children. Their lines and their ends are no longer reported. */
  release(terminate: boolean): void {
    for (const pool of this.pools) {
      for (const { started } of pool.waiting.splice(0)) started(new Error('stopped before its turn came'));
      pool.running = 0;
    }
    for (const child of this.running.keys()) {
      if (terminate) signalGroup(child, 'SIGTERM');
      child.stdout?.destroy();
      (child.stdin as Socket | null)?.unref();
      child.unref();
    }
    this.running.clear();
    this.awaited.clear();
    this.counters.childrenRunning = 0;
    this.counters.childrenWaiting = 0;
    this.wake();
  }

  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(() => {
      this.beforeStart();
      for (const pool of this.pools) {
        while (pool.running < this.settings.maxChildren) {
          const next = pool.waiting.shift();
          if (!next) break;
          this.counters.childrenWaiting--;
          try {
            this.start(next.job, pool);
            next.started();
          } catch (error) {
            next.started(error as Error);
          }
        }
      }
      this.scheduled = false;
      this.wake();
    });
  }

  private wake(): void {
    if (!this.busy) for (const resolve of this.onIdle.splice(0)) resolve();
  }

  private start(job: Job, pool: Pool): void {
    const [program, ...rest] = job.argv;
    const stdin = job.input === undefined ? 'ignore' : inputFile(job.input);
    let child: ChildProcess;
    try {
      child = spawn(program, rest, { stdio: [stdin, job.onLine ? 'pipe' : this.stdout, 'inherit'], detached: true });
    } finally {
      if (typeof stdin === 'number') closeSync(stdin);
    }
    child.stdin?.on('error', () => {}).end(job.input ?? '', 'latin1');
    if (child.stdout) readLines(child.stdout, (line) => this.running.has(child) && job.onLine?.(line));
    pool.running++;
    this.running.set(child, { job, startedAt: Math.floor(Date.now() / 1000) });
    this.awaited.add(child);
    this.counters.childrenStarted++;
    this.counters.childrenRunning++;

    let failure: Error | undefined;
    const after = (ms: number, act: () => void) => setTimeout(act, Math.min(ms, 2 ** 31 - 1)).unref();
    const timers = [
      after(this.settings.childPatience * 1000, () => {
        this.awaited.delete(child);
        this.wake();
      }),
    ];
    const limit = this.settings.childTimeout ?? (job.input === undefined ? 0 : INPUT_TIMEOUT_SECONDS);
    const stop = () => {
      failure = new ExitError(`stopped after ${limit} s (see --child-timeout)`);
      this.counters.childrenTimedOut++;
      signalGroup(child, 'SIGTERM');
      timers.push(
        after(KILL_AFTER_MS, () => {
          signalGroup(child, 'SIGKILL');
          child.stdout?.destroy();
        }),
      );
    };
    if (limit > 0) timers.push(after(limit * 1000, stop));
    child.on('error', (error) => {
      failure = error;
    });
    child.on('close', (code, signal) => {
      for (const timer of timers) clearTimeout(timer);
      if (!this.running.delete(child)) return;
      this.awaited.delete(child);
      pool.running--;
      this.counters.childrenRunning--;
      if (pool.waiting.length > 0) this.schedule();
      job.done(failure ?? (code === 0 ? undefined : new ExitError(describeExit(code, signal))));
      this.wake();
    });
  }
}
