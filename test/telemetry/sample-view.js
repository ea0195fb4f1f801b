import { onTestFinished } from 'vitest';
import { Counters } from '../../src/processor/counters.js';
import { PipelineNumbers, RecentAlerts, startTelemetry, TimeAnomalies } from '../../src/telemetry/index.js';

export const MARKUP = '<img src=x onerror="document.title=1"></script>';
const NOW = 1733815683;

/** An engine's state with this many operations, made as they are asked for. */
export function engineWith(size) {
  return {
    now: NOW,
    *operations() {
      for (let n = 0; n < size; n++) {
        const desc = n === 1 ? MARKUP : `failures of user${n}.`;
        yield { rule: 'ssh.sec:brute', desc, type: 'SingleWithThreshold', startedAt: NOW, endsAt: NOW + 90, count: 2 };
      }
    },
    contexts: () => [{ names: ['SEEN_jos\xc3\xa9'], createdAt: NOW, desc: 'seen', store: ['first', '\x1b[2Jsecond'] }],
    operationCounts: () => new Map([['ssh.sec:brute', size]]),
    size: () => ({ operations: size, contexts: 1, stored: 2, delayed: 0 }),
  };
}

/** A view with something in every part, so that every metric has a series. */
export function sampleView(changes = {}) {
  const counters = new Counters();
  Object.assign(counters, { events: 1000 });
  Object.assign(counters.rule('ssh.sec:brute'), { evaluations: 90, matches: 80, cpuSeconds: 0.25, actions: 1 });
  Object.assign(counters.rule('odd "name"\\'), { evaluations: 7, matches: 3, cpuSeconds: 0.75 });
  counters.rule('removed').matches = 5;
  const numbers = new PipelineNumbers();
  for (const seconds of [0.004, 0.02, 99]) numbers.commits.match.observe(seconds);
  const alerts = new RecentAlerts();
  const effect = { action: 'write', time: NOW, rule: 'ssh.sec:brute', operation: 'failures of root', words: [['-']] };
  alerts.add(
    {
      ...effect,
      text: MARKUP,
      labels: { team: MARKUP },
      resolved: true,
      evidence: [{ line: 'Failed password for root' }],
    },
    'logs/2@913',
  );
  const timeAnomalies = new TimeAnomalies(
    () => {},
    () => NOW * 1000,
  );
  timeAnomalies.late('logs/2', { key: MARKUP, offset: 912, seconds: 41 });
  const rules = [
    { id: 'ssh.sec:brute', type: 'SingleWithThreshold', file: 'ssh.sec', line: 1, descText: 'failures of $1' },
    { id: 'odd "name"\\', type: 'Single', file: 'ssh.sec', line: 9, descText: 'odd' },
  ];
  const output = { name: 'pager', type: 'http', delivered: 4, failures: 1, deadLetters: 0, queued: 0 };
  return {
    command: 'stream',
    appId: 'demo',
    counters,
    numbers,
    alerts,
    timeAnomalies,
    rules: () => ({ version: 'abc123', rules }),
    placements: () => [{ id: 'ssh.sec:brute', placement: 'keyed', key: '$1', reason: 'its own state' }],
    engines: () => [{ engine: engineWith(3), partition: 5 }],
    partitions: () => [
      { stage: 'correlate', topic: 'demo.shuffle', partition: 5, state: 'running', watermark: NOW, stateBytes: 10 },
      { stage: 'match', topic: 'logs', partition: 2, state: 'running', lag: 17, delay: 12.5 },
    ],
    inputs: () => [{ name: 'logs', up: true, events: 1000, bytes: 9000 }],
    outputs: () => [{ ...output, dropped: { interval: 2 }, suspended: false }],
    unhealthy: () => undefined,
    unready: () => undefined,
    ...changes,
  };
}

/** A view with this many Sigma rules, `sigma-0` and so on, of which none has done anything. */
export function sigmaView(count) {
  const rules = Array.from({ length: count }, (_, n) => ({
    id: `sigma-${n}`,
    type: 'Single',
    file: `rule-${n}.yml`,
    line: 1,
    descText: 'alert',
    sigma: { type: 'detection', title: `Odd tool number ${n} ${n === 3999 ? MARKUP : 'was run'}` },
  }));
  return sampleView({ counters: new Counters(), rules: () => ({ version: 'abc123', rules }), placements: () => [] });
}

/** Serves a view until the running test ends, and gives its address on loopback. */
export async function serveView(view, settings = {}) {
  const telemetry = await startTelemetry({ http: '0', ...settings }, view, () => {});
  onTestFinished(() => telemetry.close());
  return telemetry.url.replace('0.0.0.0', '127.0.0.1');
}
