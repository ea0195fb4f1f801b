import { setTimeout as sleep } from 'node:timers/promises';
import { asBytes, type Bytes, EMPTY, joinBytes, textOf, WIDE } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import { hasTrait } from '../../rules/action-traits.js';
import type { SinkCounters } from '../counters.js';
import { pathOf } from '../path.js';
import type { PerformerSettings } from '../settings.js';
import { execCommand, shellCommand } from '../shell/command.js';
import { Budget, type Done } from './budget.js';
import { Children } from './children.js';
import { Files } from './files.js';
import { type SocketKind, Sockets } from './sockets.js';

export interface ActionHooks {
  /** The descriptor of standard output. */
  readonly stdout?: number;
  /** A line that a spawn child printed, and the context that cspawn named. */
  onLine?(line: Bytes, context: Bytes | undefined): void;
  /** Standard output cannot be written, as when `head` has seen enough. Called once. */
  onStdoutError?(error: Error): void;
}

/** A receiver that has taken nothing for this long is not waited for. */
export const STALL_SECONDS = 5;

const CLOSES: Readonly<Record<string, SocketKind>> = {
  closeudgr: 'udgram',
  closeustr: 'ustream',
  closeudp: 'udpsock',
  closetcp: 'tcpsock',
};

export function runsProgram(effect: Effect): boolean {
  return effect.words.length > 0 && hasTrait(effect.action, 'runs-program');
}

function addressOf(kind: SocketKind, effect: Effect): Bytes {
  const word = effect.words[0] ?? [];
  return kind === 'udgram' || kind === 'ustream' ? pathOf(word) : textOf(word);
}

/** SEC's own output actions. Each is tried once, and none waits for its receiver but standard output. */
export class Actions {
  readonly files: Files;
  readonly children: Children;
  private readonly sockets: Sockets;
  private readonly budget: Budget;
  /** What stalled receivers held when a wait last gave up. It is not waited for again. */
  private readonly stuck = { bytes: 0, children: 0 };

  constructor(
    private readonly settings: PerformerSettings,
    private readonly counters: SinkCounters,
    private readonly hooks: ActionHooks,
  ) {
    const stdout = hooks.stdout ?? 1;
    let reported = false;
    this.budget = new Budget(settings.outputBuffer);
    this.files = new Files(settings.maxOpenOutputs, this.budget, stdout, (error) => {
      if (!reported) hooks.onStdoutError?.(error);
      reported = true;
    });
    this.sockets = new Sockets(settings.maxOpenOutputs, this.budget, settings.socketTimeout);
    this.children = new Children(settings, this.budget, counters, stdout, () => this.files.flush());
  }

  attempt(effect: Effect, done: Done): void {
    try {
      if (WIDE.test(effect.text) || effect.words.some((word) => WIDE.test(textOf(word)))) {
        throw new RangeError('it has a character above 255; encode the text in Perl first');
      }
      if (runsProgram(effect)) this.startProgram(effect, done);
      else this.send(effect, done);
    } catch (error) {
      done(error as Error);
    }
  }

  /** Receivers are falling behind, and may catch up if the caller waits. */
  get congested(): boolean {
    const { budget, counters, settings, stuck } = this;
    stuck.bytes = Math.min(stuck.bytes, budget.used);
    stuck.children = Math.min(stuck.children, counters.childrenWaiting);
    return (
      budget.used - stuck.bytes > budget.limit / 16 ||
      counters.childrenWaiting - stuck.children > settings.maxWaitingChildren / 4
    );
  }

  async waitForRoom(givenUp: () => boolean): Promise<void> {
    if (await this.waitWhile(() => this.congested && !givenUp(), STALL_SECONDS)) return;
    this.stuck.bytes = this.budget.used;
    this.stuck.children = this.counters.childrenWaiting;
  }

  reopen(): void {
    this.files.closeAll();
    this.sockets.closeAll();
  }

  /** Returns how many bytes a stalled pipe never took. */
  async close(hurry: () => boolean): Promise<number> {
    const { shutdownTimeout } = this.settings;
    const deadline = performance.now() + shutdownTimeout * 1000;
    const someWaited = this.counters.childrenWaiting > 0;
    this.files.flush();
    await this.waitWhile(() => this.budget.used > 0 && !(hurry() && performance.now() > deadline), shutdownTimeout);
    // Commands that got their turn only now must have their time too.
    if (someWaited) await this.waitWhile(() => this.children.busy && !hurry(), shutdownTimeout);
    this.abandon();
    // The sockets report what they had not sent on the next turn.
    if (this.budget.used > 0) await sleep(0);
    return this.budget.used;
  }

  /** Lets go of everything at once. */
  abandon(): void {
    this.children.release(this.settings.childterm);
    this.sockets.abandon(new Error('the receiver had not taken it at exit'));
    this.reopen();
  }

  /** False if it gave up, since no receiver took anything for that long. */
  private async waitWhile(condition: () => boolean, stallSeconds: number): Promise<boolean> {
    let progress = this.budget.progress;
    let since = performance.now();
    while (condition()) {
      await sleep(2);
      if (progress !== this.budget.progress) {
        progress = this.budget.progress;
        since = performance.now();
      } else if (performance.now() - since > stallSeconds * 1000) return false;
    }
    return true;
  }

  private send(effect: Effect, done: Done): void {
    const { action, text } = effect;
    const word = effect.words[0] ?? [];
    switch (action) {
      case 'write':
      case 'writen':
        this.files.write(pathOf(word), action === 'write' ? asBytes(`${text}\n`) : text, done);
        break;
      case 'owritecl':
        this.files.writeOnce(pathOf(word), text, done);
        break;
      case 'pipe':
      case 'pipeexec':
      case 'report':
      case 'reportexec':
        this.files.print(asBytes(`${text}\n`), done);
        break;
      case 'udgram':
      case 'ustream':
      case 'udpsock':
      case 'tcpsock':
        this.sockets.send(action, addressOf(action, effect), text, done);
        break;
      case 'closef':
        this.files.close(pathOf(word));
        done();
        break;
      default: {
        const kind = Object.hasOwn(CLOSES, action) ? CLOSES[action] : undefined;
        if (!kind) throw new RangeError('this action cannot be performed here');
        this.sockets.close(kind, addressOf(kind, effect));
        done();
      }
    }
  }

  private startProgram({ action, words, text, context }: Effect, done: Done): void {
    let input: Bytes | undefined;
    if (hasTrait(action, 'awaits-verdict')) input = text === '' ? EMPTY : asBytes(`${text}\n`);
    else if (hasTrait(action, 'pipes-text')) input = asBytes(`${text}\n`);
    this.children.run({
      argv: action.endsWith('exec') ? execCommand(words) : shellCommand(words[0] ?? []),
      command: joinBytes(words.map(textOf), ' '),
      input,
      onLine: hasTrait(action, 'spawns') ? (line) => this.hooks.onLine?.(line, context) : undefined,
      done,
    });
  }
}
