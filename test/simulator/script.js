// Records that are sent at set seconds of a simulation.

import { absence, single, threshold } from '../stages/rules.js';
import { START } from './cluster.js';

/** A heartbeat that lasts `lifetime` seconds, three failures in 5 s, and a Pair of 5 s. */
export const rulesOf = (lifetime) =>
  [single('beat (\\S+)', `create ALIVE_$1 ${lifetime} (write - $1 is silent)`), threshold(3, 5), absence(5)].join('\n');

export const seconds = (from, to, step = 1) =>
  Array.from({ length: (to - from) / step + 1 }, (_, i) => from + i * step);
export const stampOf = (second) => Math.round(START + second * 1000 + 1);
export const dated = (second, text) => `${new Date(stampOf(second)).toISOString()} ${text}`;

/** Each record is `[second it is sent, line, { at, timestamp, key, partition }]`. It is stamped `at`, or else when sent. */
export function schedule(cluster, records) {
  for (const [sent, line, { at = sent, timestamp = stampOf(at), ...rest } = {}] of records) {
    cluster.clock.after(stampOf(sent) - cluster.clock.now(), () => cluster.send(line, { timestamp, ...rest }));
  }
  return cluster;
}
