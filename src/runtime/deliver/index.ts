import { setTimeout as sleep } from 'node:timers/promises';
import { SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { connectKafka, type KafkaClient } from '../../kafka/index.js';
import type { LanguagePlugin } from '../../processor/language.js';
import { SinkCounters } from '../../sink/counters.js';
import { type OutputsConfig, readOutputsFile } from '../../sink/outputs/config.js';
import type { OutputType } from '../../sink/outputs/output.js';
import type { DeadLetter } from '../../sink/outputs/pending-message.js';
import { PipelineNumbers, startTelemetry, startTracing, type TelemetryView } from '../../telemetry/index.js';
import { checkAppId } from '../stream/topics.js';
import { DeliveryConsumer } from './consumer.js';
import { DeadLetterTopic } from './dead-letter-topic.js';
import { Destinations } from './destinations.js';
import { resendFile } from './resend-file.js';
import { DeliveryRules } from './rules.js';
import type { DeliverSettings } from './settings.js';

export interface DeliverOptions {
  readonly outputTypes?: readonly OutputType[];
  readonly plugins?: readonly LanguagePlugin[];
}

/** For the last commit, beyond `--shutdown-timeout`. Cutting it short only causes repeats. */
const LEAVING_SECONDS = 15;
const CUT_OFF_MS = 30_000;

/** Waits for the stream to create the topic. Under `--until-end`, gives the offsets to stop at. */
async function findEnds(kafka: KafkaClient, topic: string, untilEnd: boolean, log: Log) {
  const count = async () => (await kafka.admin.partitionCounts([topic])).get(topic) ?? 0;
  const length = await count();
  if (untilEnd) {
    if (length === 0) throw new SecantError('input', `there is no topic ${topic} on these brokers; check --app-id`);
    const ranges = await kafka.admin.offsets(Array.from({ length }, (_, partition) => ({ topic, partition })));
    return new Map(ranges.map(({ partition, stable }) => [partition, stable]));
  }
  if (length === 0) log(Level.warning, `there is no topic ${topic} yet; waiting for secant stream to create it`);
  while (length === 0 && (await count()) === 0) await sleep(1000);
  return undefined;
}

class DeliveryProcess {
  private readonly numbers = new PipelineNumbers();
  private readonly counters = new SinkCounters();
  private readonly appId: string;
  private readonly rules: DeliveryRules;
  private readonly closers: (() => unknown)[] = [];
  private destinations: Destinations | undefined;
  private consumer: DeliveryConsumer | undefined;
  private stopping = false;
  private stop: (error?: unknown) => void = () => {};

  constructor(
    private readonly settings: DeliverSettings,
    private readonly config: OutputsConfig,
    private readonly log: Log,
    options: DeliverOptions,
  ) {
    this.appId = checkAppId(settings.appId);
    this.rules = new DeliveryRules(settings, log, this.numbers, options.plugins);
  }

  async run(): Promise<void> {
    const stopped = new Promise<void>((resolve, reject) => {
      this.stop = (error) => (error ? reject(error) : resolve());
    });
    this.listen();
    try {
      await Promise.race([this.work(), stopped]);
    } finally {
      this.stopping = true;
      const { shutdownTimeout } = this.settings;
      const limit = sleep((shutdownTimeout + LEAVING_SECONDS) * 1000, undefined, { ref: false });
      await Promise.race([this.consumer?.leave(shutdownTimeout), limit]).finally(async () => {
        for (const close of this.closers.reverse()) await close();
      });
    }
  }

  private listen(): void {
    const stop = (signal: string) => {
      this.log(Level.notice, `stopping on ${signal}`);
      this.stop();
    };
    const reopen = () => this.destinations?.reopen();
    const restart = () => {
      this.rules.reload();
      reopen();
    };
    process.once('SIGTERM', stop).once('SIGINT', stop);
    process.on('SIGUSR2', reopen).on('SIGHUP', restart).on('SIGABRT', restart);
    this.rules.watch();
  }

  private async work(): Promise<void> {
    const { settings, log, appId, rules, numbers, counters, closers } = this;
    const telemetry = await startTelemetry(settings, this.view(), log);
    closers.push(() => telemetry?.close());
    const tracing = await startTracing({ command: 'deliver', appId, log });
    closers.push(() => tracing?.close());
    const kafka = await connectKafka(settings, log);
    closers.push(() => kafka.close());

    const resending = settings.resend;
    const topic = `${appId}.${resending ? 'dead-letters' : 'actions'}`;
    const ends = await findEnds(kafka, topic, settings.untilEnd || resending, log);
    await rules.remember(kafka, appId);
    if (this.stopping) return;
    const deadLetters = new DeadLetterTopic(kafka, `${appId}.dead-letters`, log, numbers);
    // A record that can be neither delivered nor stored must never count as done.
    const deadLetter = (letter: DeadLetter) =>
      new Promise<void>((resolve) => void deadLetters.add(letter).then(resolve, this.stop));
    const onStdoutError = (error: Error) =>
      this.stop(new SecantError('output', `cannot write to standard output: ${error.message}`));
    const context = { settings, log, counters, deadLetter, onStdoutError, kafka: settings };
    const destinations = new Destinations(this.config, rules, context);
    this.destinations = destinations;
    const feeding = { kafka, rules, destinations, deadLetters, resending, ends, counters, numbers, tracing, log };
    this.consumer = new DeliveryConsumer(
      topic,
      `${appId}.${resending ? 'resend' : 'deliver'}`,
      settings.commitInterval,
      feeding,
    );
    await this.consumer.ended;
    const total = (key: 'delivered' | 'deadLetters') => counters.outputs().reduce((sum, of) => sum + of[key], 0);
    log(Level.notice, `delivered ${total('delivered')}, with ${total('deadLetters')} dead letters`);
  }

  private view(): TelemetryView {
    const cutOff = ({ group }: DeliveryConsumer) => Date.now() - group.lastContact > CUT_OFF_MS;
    return {
      command: 'deliver',
      appId: this.appId,
      numbers: this.numbers,
      rules: () => this.rules.current,
      outputs: () => this.counters.outputs(),
      partitions: () => this.consumer?.view() ?? [],
      unhealthy: () => {
        const { consumer, settings } = this;
        // A restart would cure neither a dead receiver nor brokers that do not answer at all.
        if (!consumer || cutOff(consumer) || consumer.stalledMs <= settings.stallTimeout * 1000) return undefined;
        return `no fetch has been answered for ${Math.round(consumer.stalledMs / 1000)} s`;
      },
      unready: () => {
        if (this.stopping) return 'stopping';
        if (!this.consumer?.assigned) return 'joining the consumer group';
        return cutOff(this.consumer) ? 'cut off from the brokers' : undefined;
      },
    };
  }
}

/** Runs one `secant deliver` process, and gives its exit status. */
export async function runDeliver(settings: DeliverSettings, log: Log, options: DeliverOptions = {}): Promise<number> {
  const { outputs, allowExec } = settings;
  if (settings.resendFile !== undefined && outputs === undefined) {
    throw new SecantError('usage', '--resend-file needs --outputs=FILE');
  }
  const config =
    outputs === undefined
      ? { outputs: [], routes: [] }
      : await readOutputsFile(outputs, { outputTypes: options.outputTypes, allowExec, kafka: settings });
  if (settings.resendFile !== undefined) return resendFile(settings.resendFile, config, settings, log);
  await new DeliveryProcess(settings, config, log, options).run();
  return 0;
}
