import { Level } from '../base/log.js';
import { asBytes, type Bytes, fromBytes, joinBytes, textOf, WIDE } from '../base/text.js';
import type { Effect } from '../processor/effect.js';
import { hasTrait } from '../rules/action-traits.js';
import { Actions } from './actions/actions.js';
import { ExitError } from './actions/children.js';
import { type OutputCounters, SinkCounters } from './counters.js';
import { confine, outputNameOf } from './path.js';
import type { NamedOutputs, PerformerOptions } from './performer-types.js';

export { outputSettings, type PerformerSettings, performerSettings } from './settings.js';

/** Failures past this many in a second are counted but not logged. */
const MESSAGES_A_SECOND = 20;

const LEAST_PAUSE_MS = 20;

/** How long live input may pause: enough for a burst to reach a quick receiver, and too little for a slow one to rule. */
class PauseAllowance {
  private static readonly MOST_MS = 1000;
  private static readonly SHARE = 0.1;
  private ms = PauseAllowance.MOST_MS;
  private at = performance.now();

  get left(): number {
    return Math.min(PauseAllowance.MOST_MS, this.ms + (performance.now() - this.at) * PauseAllowance.SHARE);
  }

  spend(ms: number): void {
    this.ms = this.left - ms;
    this.at = performance.now();
  }
}

/** Does what an engine asks for. It never throws: an action that fails is logged and counted. */
export class Performer {
  readonly counters: SinkCounters;
  private readonly actions: Actions;
  private readonly writes: OutputCounters;
  private readonly allowance = new PauseAllowance();
  private hurried = false;
  private second = 0;
  private messages = 0;

  constructor(
    private readonly options: PerformerOptions,
    private readonly named?: NamedOutputs,
  ) {
    this.counters = options.counters ?? new SinkCounters();
    this.writes = this.counters.action('write');
    this.actions = new Actions(options.settings, this.counters, {
      ...options,
      onStdoutError: (error) => {
        if (options.onStdoutError) options.onStdoutError(error);
        else options.log(Level.error, `cannot write to standard output: ${error.message}`);
      },
    });
  }

  /** Takes every action but addinput, dropinput and sigemul, which are the runtime's. */
  perform(effect: Effect): void {
    const { action, text, ticket } = effect;
    if (this.named?.take(effect)) return;
    const word = effect.words[0];
    if (action === 'write' && word?.length === 1 && word[0] === '-' && !WIDE.test(text)) {
      this.actions.files.print(asBytes(`${text}\n`));
      this.writes.delivered++;
    } else if (action === 'logonly') {
      this.options.log(Level.notice, fromBytes(text));
    } else if (outputNameOf(effect) !== undefined) {
      this.fail(effect, new Error('there is no such output (see --outputs; for a file, write ./ before the name)'));
    } else if (ticket === undefined) {
      if (word && hasTrait(action, 'takes-path') && confine(word) !== word) {
        this.report(
          Level.warning,
          effect,
          'would leave its folder, so the slashes and dots of its values become _ (see --raw-substitution)',
        );
      }
      this.actions.attempt(effect, (error) => {
        if (error) this.fail(effect, error);
        else this.counters.action(action).delivered++;
      });
    } else {
      let inside = true;
      this.actions.attempt(effect, (error) => {
        if (error && !(error instanceof ExitError)) this.fail(effect, error);
        else this.counters.action(action).delivered++;
        if (inside) queueMicrotask(() => this.options.onVerdict?.(ticket, !error));
        else this.options.onVerdict?.(ticket, !error);
      });
      inside = false;
    }
  }

  /** Adds to standard output, in order with the actions: for Perl's prints and for `--dry-run`. */
  print(text: Bytes): void {
    this.actions.files.print(text);
  }

  /** Hands buffered text to the system. This also happens by itself whenever the event loop turns. */
  flush(): void {
    this.actions.files.flush();
  }

  /** Flushes, and puts the records for named outputs on disk. Call it before saving a read position. */
  persist(): void {
    this.flush();
    this.named?.persist();
  }

  /** A child is about to start, or is running and is younger than `childPatience`. */
  get busy(): boolean {
    return this.actions.children.busy;
  }

  /** Resolves when no longer `busy`. By then the children's lines and verdicts have been reported. */
  idle(): Promise<void> {
    return this.actions.children.idle();
  }

  /** A receiver that still makes progress is far behind. The reader of input should stop, and await `waitForRoom`. */
  get congested(): boolean {
    if (!this.actions.congested && !this.named?.congested) return false;
    return !this.options.live || this.allowance.left > LEAST_PAUSE_MS;
  }

  async waitForRoom(): Promise<void> {
    const started = performance.now();
    const limit = this.options.live ? this.allowance.left : Number.POSITIVE_INFINITY;
    const givenUp = () => this.hurried || performance.now() - started > limit;
    await this.actions.waitForRoom(givenUp);
    await this.named?.waitForRoom(givenUp);
    this.allowance.spend(performance.now() - started);
  }

  /** For telemetry. */
  outputs(): OutputCounters[] {
    return this.counters.outputs();
  }

  children(): Iterable<{ pid: number; command: Bytes; startedAt: number }> {
    return this.actions.children.list();
  }

  /** Closes files and sockets, which open again on demand: for SIGUSR2, SIGABRT and SIGHUP. */
  reopen(): void {
    this.actions.reopen();
    this.named?.reopen();
  }

  /** For a full restart: forgets the children, and ends them if `childterm` is set. */
  releaseChildren(): void {
    this.actions.children.release(this.options.settings.childterm);
  }

  /** For SIGTERM, before or during `close`: wait no longer than `shutdownTimeout` in all, even for a live receiver. */
  hurry(): void {
    this.hurried = true;
  }

  /** Sends what is left, then lets go of everything. Await `idle` first to let children finish. */
  async close(): Promise<void> {
    const hurried = () => this.hurried;
    const [unsent] = await Promise.all([this.actions.close(hurried), this.named?.close(hurried)]);
    if (unsent > 0) this.options.log(Level.error, 'a pipe or terminal had not taken all of its text at exit');
  }

  private fail(effect: Effect, error: Error): void {
    const counters = this.counters.action(effect.action);
    counters.failures++;
    if (!(error instanceof ExitError)) counters.drop('failed');
    this.report(error instanceof ExitError ? Level.warning : Level.error, effect, `failed: ${error.message}`);
  }

  private report(level: Level, { action, rule, words }: Effect, message: string): void {
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.second) this.messages = 0;
    this.second = second;
    if (++this.messages > MESSAGES_A_SECOND) return;
    const target = JSON.stringify(fromBytes(joinBytes(words.map(textOf), ' ')).slice(0, 200));
    const more = this.messages === MESSAGES_A_SECOND ? ' (no more such messages in this second)' : '';
    this.options.log(level, `${rule}: ${action} ${target} ${message}${more}`, { rule, action });
  }
}

/** Makes a performer, with the named outputs of `settings.outputs` if that is set. */
export async function openPerformer(options: PerformerOptions): Promise<Performer> {
  const path = options.settings.outputs;
  if (path === undefined) return new Performer(options);
  const counters = options.counters ?? new SinkCounters();
  const { openLocalOutputs } = await import('./outputs/local/index.js');
  return new Performer({ ...options, counters }, await openLocalOutputs(path, options, counters));
}
