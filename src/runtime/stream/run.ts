// Starts and stops one process of `secant stream`: it loads the rules, connects, prepares the topics and joins the
// group.

import { setTimeout as sleep } from 'node:timers/promises';
import { SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { connectKafka, type KafkaClient } from '../../kafka/index.js';
import { createPerl } from '../../perl/host.js';
import { Counters } from '../../processor/counters.js';
import { inputName } from '../../processor/stages/stage.js';
import { PerlExit } from '../../rules/perl.js';
import { encodeRecord } from '../../sink/record.js';
import { BadLines } from '../../source/bad-lines.js';
import { openFormat } from '../../source/formats/index.js';
import { createTimestampReader } from '../../source/timestamps/index.js';
import { PipelineNumbers, RecentAlerts, startTelemetry, startTracing, TimeAnomalies } from '../../telemetry/index.js';
import { missingFieldsWarning } from '../missing-fields.js';
import { loadPlugins } from '../plugins/index.js';
import { POLL_MS } from '../reload/reloader.js';
import type { Application, RecordEncoder } from './application.js';
import { systemClock } from './clock.js';
import { StreamInstance } from './group/instance.js';
import { LastGoodStore } from './group/last-good.js';
import { RuleVersions } from './group/rule-versions.js';
import { restrainHeap } from './heap.js';
import { Inputs, partitionsOf } from './input/inputs.js';
import type { StreamSettings } from './settings.js';
import { checkAppId, prepareTopics } from './topics.js';
import { type StreamParts, viewOf } from './view.js';

/** Within the 30 s that Kubernetes allows by default. Nothing is lost if it is cut short. */
const LEAVING_MS = 15_000;

type Shared = Pick<Application, 'log' | 'clock' | 'engine' | 'format' | 'tracing' | 'startedAt'>;

async function encoderFor(topic: string, settings: StreamSettings, log: Log): Promise<RecordEncoder> {
  if (settings.actionFormat !== 'avro') return (record) => Buffer.from(encodeRecord(record));
  const codec = await (await import('../../sink/avro.js')).createAvroCodec({ settings, log }, topic);
  return (record) => codec.encode(record);
}

/** Checks the inputs, makes the application's topics, and joins its group. */
async function join(kafka: KafkaClient, parts: StreamParts, shared: Shared): Promise<StreamInstance> {
  const { appId: id, settings, inputs, ruleVersions, counters, numbers, timeAnomalies, alerts, read } = parts;
  const { log } = shared;
  const lastGood = new LastGoodStore(kafka, id, log);
  const history = await lastGood.read();
  if (!history) ruleVersions.checkFiles();
  const found = await inputs.discover(kafka);
  const missing = inputs.missingFrom(found);
  if (missing.length > 0) throw new SecantError('input', `there is no topic ${missing.join(' or ')} on these brokers`);
  if (Object.keys(found).length === 0) {
    const message = `no topic matches ${settings.topicPattern.join(' or ')}`;
    if (settings.untilEnd) throw new SecantError('input', message);
    log(Level.warning, `${message} yet`);
  }
  const ranges = settings.untilEnd ? await kafka.admin.offsets(partitionsOf(found)) : undefined;
  const ends = ranges && new Map(ranges.map(({ topic, partition, stable }) => [inputName(topic, partition), stable]));
  const topics = await prepareTopics(kafka, id, settings, log);
  await inputs.claim(kafka, found, false);
  ruleVersions.start(topics.shuffle.partitions, history);
  if (ruleVersions.standbyReason && settings.untilEnd) throw new SecantError('rules', ruleVersions.standbyReason);
  const missingFields = ruleVersions.newest && missingFieldsWarning(ruleVersions.newest.rules, settings.format);
  if (missingFields) log(Level.warning, missingFields);
  const encoders = {
    actions: await encoderFor(topics.actions.name, settings, log),
    events: await encoderFor(topics.events.name, settings, log),
  };
  const app = { ...shared, id, settings, kafka, topics, inputs, encoders, counters, numbers, alerts, read, ends };
  while (ruleVersions.standbyReason) await sleep(POLL_MS);
  return new StreamInstance(
    { ...app, timeAnomalies, restores: { last: Promise.resolve() } },
    ruleVersions,
    lastGood,
    found,
  );
}

/** Resolves on SIGTERM or SIGINT. SIGHUP, SIGABRT and a change of the files reload the rules. */
function listen(parts: StreamParts, log: Log): Promise<undefined> {
  const reload = () => {
    if (!parts.stopping && parts.ruleVersions.reload()) parts.instance?.group.rejoin();
  };
  process.on('SIGHUP', reload).on('SIGABRT', reload);
  setInterval(() => parts.ruleVersions.reloadDue() && reload(), POLL_MS).unref();
  return new Promise((resolve) => {
    const stop = (signal: string) => {
      log(Level.notice, `stopping on ${signal}`);
      resolve(undefined);
    };
    process.once('SIGTERM', stop).once('SIGINT', stop);
  });
}

/** Runs one process of a stream application, and gives its exit status. */
export async function runStream(settings: StreamSettings, log: Log): Promise<number> {
  const clock = systemClock;
  const startedAt = clock.now();
  const appId = checkAppId(settings.appId);
  const inputs = new Inputs(appId, settings);
  // As in SEC, naming one input's context turns on the contexts of all.
  const engine = { ...settings, intcontexts: settings.intcontexts || inputs.contexts.length > 0 };
  const numbers = new PipelineNumbers();
  const perl = createPerl({ log, settings });
  const closers: (() => unknown)[] = [() => perl.close(), restrainHeap()];
  try {
    const plugins = await loadPlugins(settings.plugin);
    const ruleVersions = new RuleVersions({ plugins: plugins.language, settings, engine, perl, log, numbers });
    // Only to have a bad zone or form of time refused before any work is done.
    createTimestampReader(settings);
    const format = await openFormat({ settings, log }, plugins.formats);
    closers.push(
      () => format.close?.(),
      () => new BadLines(log, numbers).conclude(),
    );
    const alerts = settings.http === undefined ? undefined : new RecentAlerts();
    const own = { appId, settings, inputs, ruleVersions, numbers, alerts, counters: new Counters(), read: new Map() };
    const parts: StreamParts = {
      ...own,
      timeAnomalies: new TimeAnomalies(log, clock.now),
      instance: undefined,
      stopping: false,
    };
    const signalled = listen(parts, log);
    const telemetry = await startTelemetry(settings, viewOf(parts), log);
    const tracing = await startTracing({ command: 'stream', appId, log });
    closers.push(
      () => telemetry?.close(),
      () => tracing?.close(),
    );

    const connected = connectKafka(settings, log).catch((error) => {
      // With no last good rules within reach, files that cannot be read are the first thing to mend.
      ruleVersions.checkFiles();
      throw error;
    });
    const kafka = await Promise.race([connected, signalled]);
    if (!kafka) return 0;
    closers.push(() => kafka.close());
    const shared = { log, clock, engine, format, tracing, startedAt };
    const instance = await Promise.race([join(kafka, parts, shared), signalled]);
    if (!instance) return 0;
    parts.instance = instance;
    return await work(instance, parts, signalled, log);
  } finally {
    for (const close of closers.reverse()) await close();
  }
}

async function work(
  instance: StreamInstance,
  parts: StreamParts,
  signalled: Promise<unknown>,
  log: Log,
): Promise<number> {
  let sound = false;
  try {
    await Promise.race([instance.ended, signalled]);
    sound = true;
    const { events, lateEvents, unplannedForwards } = parts.counters;
    log(Level.notice, `read ${events} events`, { events, lateEvents, unplannedForwards });
    return 0;
  } catch (error) {
    if (!(error instanceof PerlExit)) throw error;
    // The event in hand is half done, so nothing is committed: whoever takes the task meets the same line.
    log(Level.critical, error.message);
    return error.status;
  } finally {
    parts.stopping = true;
    await Promise.race([instance.leave(sound), sleep(LEAVING_MS, undefined, { ref: false })]);
  }
}
