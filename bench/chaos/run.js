import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { consume } from '../../scripts/kafka-clients.js';
import { FAULTS, planFaults } from './faults.js';
import { APP, Rig, RULES } from './rig.js';
import { committedRecords, compareAlerts, expectedAlerts, repeatedIds } from './verdict.js';

const STRIKE_WITHIN_MS = 600;

/**
 * Runs the faults, and gives what was seen; `problems` holds lists that must all be empty.
 * The input and the pods' logs are kept, in `folder`, only if something went wrong.
 */
export async function runChaos({ seed, events, faults, kinds, nodes, report = () => {}, signal }) {
  const folder = mkdtempSync(join(tmpdir(), 'secant-chaos-'));
  const rig = new Rig({ seed, folder });
  signal?.addEventListener('abort', () => rig.stop());
  try {
    await rig.start(nodes);
    await rig.scaleTo(2);
    await rig.progress();
    const recoveries = [];
    for (const [index, kind] of planFaults(kinds, faults, rig.random).entries()) {
      const seconds = await inflict(rig, FAULTS[kind], Math.ceil((events * (index + 1)) / faults));
      recoveries.push({ kind, seconds });
      report(`${index + 1}/${faults} ${kind}: at work after ${seconds.toFixed(1)} s; ${rig.load.sent} events so far`);
    }
    await drain(rig);
    const result = { recoveries, events: rig.load.sent, pods: rig.pods.started, ...(await judge(rig)) };
    if (Object.values(result.problems).some((list) => list.length > 0)) return { ...result, folder };
    rmSync(folder, { recursive: true });
    return result;
  } catch (error) {
    throw new Error(`${signal?.aborted ? 'interrupted' : error.message} (the logs are in ${folder})`, { cause: error });
  } finally {
    await rig.stop();
  }
}

/** Gives the seconds from the strike until every task had committed new work. */
async function inflict(rig, fault, eventsByThen) {
  let struckAt;
  const leftOver = await fault.run(rig, async () => {
    rig.load.target = eventsByThen;
    await sleep(rig.random(STRIKE_WITHIN_MS));
    struckAt = performance.now();
  });
  await rig.progress();
  const seconds = (performance.now() - struckAt) / 1000;
  await fault.after?.(rig, leftOver);
  return seconds;
}

async function drain(rig) {
  let fed = false;
  void rig.load.finish().then(() => {
    fed = true;
  });
  await rig.until('kcat to deliver the last lines', () => fed);
  const ends = await rig.inputEnds();
  const stored = ends.reduce((sum, end) => sum + end);
  if (stored !== rig.load.sent) throw new Error(`kcat was given ${rig.load.sent} lines, and Kafka holds ${stored}`);
  await rig.until('the pods to read the last lines', async () => {
    const positions = await rig.positions();
    return ends.every((end, partition) => positions[partition] === end);
  });
  await rig.ready();
  await rig.terminate(rig.pods.live);
  // One more restore. Whatever it raised again would be doubled.
  const last = await rig.startPod(['--until-end']);
  await rig.until('the last pod to reach the end', () => last.done);
  if (rig.pods.failure) throw rig.pods.failure;
  await rig.inSync();
}

async function judge(rig) {
  const { brokers } = rig.kafka;
  const expected = await expectedAlerts(RULES, rig.load.file);
  const actual = await committedRecords(brokers, `${APP}.actions`);
  const written = await consume(brokers, `${APP}.actions`, { isolation: 'read_uncommitted', encoding: 'buffer' });
  const synthetic = await committedRecords(brokers, `${APP}.events`);
  const deadLetters = await consume(brokers, `${APP}.dead-letters`);
  return {
    expected: expected.length,
    committed: actual.length,
    aborted: written.length - actual.length,
    rules: new Set(expected.map(({ rule }) => rule)).size,
    problems: {
      ...compareAlerts(expected, actual),
      repeatedIds: repeatedIds([...actual, ...synthetic]),
      deadLetters: deadLetters.map(({ headers }) => JSON.stringify(headers)),
    },
  };
}
