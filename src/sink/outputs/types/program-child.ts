import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import { promisify } from 'node:util';
import { asBytes, type Bytes, fromBytes } from '../../../base/text.js';
import { Wakeup } from '../../../base/wakeup.js';
import { describeExit, signalGroup } from '../../process-group.js';

const LONGEST_ANSWER = 4096;

/** Node's own pipes are sockets, which break scripts that read from /dev/stdin. */
async function realPipe(): Promise<{ reader: number; writer: number } | undefined> {
  let folder: string | undefined;
  try {
    folder = await mkdtemp(join(tmpdir(), 'secant-'));
    const path = join(folder, 'pipe');
    await promisify(execFile)('mkfifo', [path]);
    const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    return { reader, writer: openSync(path, constants.O_WRONLY | constants.O_NONBLOCK) };
  } catch {
    return undefined;
  } finally {
    if (folder !== undefined) await rm(folder, { recursive: true, force: true });
  }
}

/** A long-lived child that is fed lines, and may answer with lines. */
export class ProgramChild {
  /** Why it can take no more. */
  failure: Error | undefined;
  private exited = false;
  private answers = '';
  private readonly changed = new Wakeup();

  private constructor(
    private readonly child: ChildProcess,
    private readonly input: Writable | null,
  ) {
    const end = (error: Error) => {
      this.failure = error;
      this.exited = true;
      this.changed.notify();
    };
    child.on('error', end);
    // The last answer may still be in the pipe when the exit is reported.
    child.on('exit', (code, signal) =>
      setImmediate(end, new Error(`${child.spawnfile} ${describeExit(code, signal)}`)),
    );
    input?.on('error', () => {
      this.failure ??= new Error(`${child.spawnfile} has closed its input`);
      this.changed.notify();
    });
    child.stdout?.setEncoding('latin1').on('data', (chunk: string) => {
      if (this.answers.length <= LONGEST_ANSWER) this.answers += chunk;
      this.changed.notify();
    });
  }

  static async start([program, ...rest]: readonly [string, ...string[]], answers: boolean): Promise<ProgramChild> {
    const pipe = await realPipe();
    const input = pipe && new Socket({ fd: pipe.writer, readable: false });
    try {
      const child = spawn(program, rest, {
        stdio: [pipe?.reader ?? 'pipe', answers ? 'pipe' : 'ignore', 'inherit'],
        detached: true,
      });
      return new ProgramChild(child, input ?? child.stdin);
    } catch (error) {
      input?.destroy();
      throw error;
    } finally {
      if (pipe) closeSync(pipe.reader);
    }
  }

  async send(text: Bytes, timeoutMs: number): Promise<void> {
    let sent = false;
    this.input?.write(text, 'latin1', (error) => {
      sent = !error;
      this.changed.notify();
    });
    await this.changed.until(() => sent || this.failure !== undefined, timeoutMs / 1000);
    if (!sent) throw this.failure ?? new Error(`${this.child.spawnfile} has not read its input for ${timeoutMs} ms`);
  }

  /** Fails if the child ends within that time. */
  async survive(ms: number): Promise<void> {
    if (await this.changed.until(() => this.failure !== undefined, ms / 1000)) throw this.failure;
  }

  /** The next line. Each dot before it says that the child is still at work, and starts the time anew. */
  async answer(timeoutMs: number): Promise<string> {
    for (;;) {
      this.answers = this.answers.replace(/^\.+/, '');
      const end = this.answers.indexOf('\n');
      if (end >= 0) {
        const line = this.answers.slice(0, end);
        this.answers = this.answers.slice(end + 1);
        return fromBytes(asBytes(line.trim()));
      }
      if (this.failure) throw this.failure;
      const seen = this.answers.length;
      if (seen > LONGEST_ANSWER) throw new Error(`${this.child.spawnfile} gave an answer with no end`);
      if (!(await this.changed.until(() => this.answers.length > seen || !!this.failure, timeoutMs / 1000))) {
        throw new Error(`${this.child.spawnfile} did not answer in ${timeoutMs} ms`);
      }
    }
  }

  /** End of input, then SIGTERM, then SIGKILL. */
  async stop(timeoutMs: number, signalAtOnce: boolean): Promise<void> {
    const ended = () => this.changed.until(() => this.exited, timeoutMs / 1000);
    this.input?.destroy();
    if (signalAtOnce || !(await ended())) {
      if (!this.exited) signalGroup(this.child, 'SIGTERM');
      if (!(await ended())) signalGroup(this.child, 'SIGKILL');
      await ended();
    }
    this.child.stdout?.destroy();
  }
}
