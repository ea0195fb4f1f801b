import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SecantError } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import type { Effect } from '../../../processor/effect.js';
import type { SinkCounters } from '../../counters.js';
import { outputNameOf } from '../../path.js';
import type { NamedOutputs, PerformerOptions } from '../../performer-types.js';
import { RecordMaker } from '../../record.js';
import { type OutputsConfig, readOutputsFile } from '../config.js';
import { DeadLetterFile } from '../dead-letters.js';
import type { Message } from '../message.js';
import { startOutputs } from '../output-sender.js';
import { isRoutable, route } from '../routes.js';
import { LocalOutput } from './local-output.js';
import { Spool } from './spool.js';

const FORMAT = 1;

function openSpools(stateDir: string, config: OutputsConfig, { log }: PerformerOptions): Map<string, Spool> {
  const folder = join(stateDir, 'outputs');
  const formatFile = join(folder, '.format');
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    if (!existsSync(formatFile)) writeFileSync(formatFile, `${FORMAT}\n`);
    if (Number(readFileSync(formatFile, 'latin1')) > FORMAT) throw new Error('a newer version of Secant wrote it');
    const spools = new Map(config.outputs.map(({ name }) => [name, new Spool(join(folder, name))]));
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (entry.isDirectory() && !spools.has(entry.name) && new Spool(path).size > 0) {
        log(Level.warning, `${path} holds undelivered records, but there is no output ${entry.name} any more`);
      }
    }
    return spools;
  } catch (cause) {
    throw new SecantError('state', `cannot use ${folder}: ${messageOf(cause)}`, { cause });
  }
}

class LocalOutputs implements NamedOutputs {
  private readonly outputs = new Map<string, LocalOutput>();
  private readonly maker: RecordMaker;
  private readonly deadLetters: DeadLetterFile;
  private readonly unknown = new Set<string>();

  constructor(
    private readonly config: OutputsConfig,
    private readonly options: PerformerOptions,
    private readonly counters: SinkCounters,
  ) {
    const { stateDir, log, tracing } = options;
    const spools = stateDir === undefined ? undefined : openSpools(stateDir, config, options);
    const fallback = stateDir === undefined ? 'secant-dead-letters.jsonl' : join(stateDir, 'dead-letters.jsonl');
    const trace = (message: Message) => {
      const { id, rule, action } = message.record;
      return tracing && ((output: string) => tracing.delivery({ id, rule, action, output, record: {} }));
    };
    this.maker = new RecordMaker({ wallClock: options.wallClock });
    this.deadLetters = new DeadLetterFile(config.deadLetterFile ?? fallback, log);
    const senders = startOutputs(config.outputs, {
      log,
      counters,
      deadLetter: (letter) => this.deadLetters.add(letter),
    });
    for (const [name, sender] of senders) {
      this.outputs.set(name, new LocalOutput(sender, spools?.get(name), this.deadLetters, log, trace));
    }
  }

  take(effect: Effect): boolean {
    const named = outputNameOf(effect);
    if (named === undefined && this.config.routes.length === 0) return false;
    if (!isRoutable(effect.action)) {
      if (named !== undefined) this.outputs.get(named)?.sender.reopen();
      return named !== undefined;
    }
    const record = this.maker.make(effect, this.options.cause?.(effect) ?? { timer: true });
    const { messages, discarded } = route(this.config.routes, record, named);
    if (discarded) this.counters.action(effect.action).drop('route');
    for (const [name, message] of messages) {
      const output = this.outputs.get(name);
      if (output) output.add(message);
      else this.refuse(name, message);
    }
    return discarded || named !== undefined;
  }

  get congested(): boolean {
    for (const output of this.outputs.values()) if (output.congested) return true;
    return false;
  }

  async waitForRoom(givenUp: () => boolean): Promise<void> {
    while (this.congested && !givenUp()) await sleep(2);
  }

  persist(): void {
    for (const output of this.outputs.values()) output.persist();
    this.deadLetters.flush();
  }

  reopen(): void {
    for (const { sender } of this.outputs.values()) sender.reopen();
  }

  async close(hurry: () => boolean): Promise<void> {
    const outputs = [...this.outputs.values()];
    const timeout = this.options.settings.shutdownTimeout;
    const started = performance.now();
    this.persist();
    const waitingFor = ({ drained, sender }: LocalOutput) => {
      const late = performance.now() - started > timeout * 1000;
      if (hurry()) return !drained && !late && !(sender.idle && !sender.empty);
      return !drained && !(late && sender.stalledFor > timeout);
    };
    do {
      await sleep(2);
      for (const output of outputs) if (output.drained) output.sender.flush();
    } while (outputs.some(waitingFor));
    await Promise.all(outputs.map((output) => output.close()));
    for (const output of outputs) output.closeSpool();
    this.deadLetters.flush();
  }

  private refuse(name: string, message: Message): void {
    const { rule, action } = message.record;
    const reason = `there is no output ${JSON.stringify(name)}`;
    if (!this.unknown.has(rule)) this.options.log(Level.error, `${rule}: ${reason}; see ${this.deadLetters.path}`);
    this.unknown.add(rule);
    this.counters.action(action).deadLetters++;
    void this.deadLetters.add({ output: name, kind: 'no_such_output', reason, message });
  }
}

export async function openLocalOutputs(
  path: string,
  options: PerformerOptions,
  counters: SinkCounters,
): Promise<NamedOutputs> {
  return new LocalOutputs(await readOutputsFile(path, { outputTypes: options.outputTypes }), options, counters);
}
