// Measures one list for lists.js, in a process of its own so that its memory shows. Times are processor time.
import { readFileSync } from 'node:fs';
import { Fields } from '../../dist/events/fields.js';
import { Engine } from '../../dist/processor/engine.js';
import { loadRules } from '../../dist/processor/language.js';
import { readSource } from '../../dist/runtime/rule-files.js';

const [path, valuesPath, rounds] = process.argv.slice(2);
const RULE = 'type=Single\nwhere=inList(who, "list")\ndesc=d\naction=write - d\n';

function secondsFor(work) {
  const before = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

function megabytesInUse() {
  // Buffers are freed one collection late.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 2 ** 20;
}

const empty = megabytesInUse();
let rules;
let sources;
const loadSeconds = secondsFor(() => {
  sources = [{ path: 'a.sec', text: RULE }, readSource({ kind: 'list', name: 'list', path })];
  rules = loadRules(sources);
});
if (rules.diagnostics.length > 0) throw new Error(rules.diagnostics[0].message);
const peakMegabytes = process.resourceUsage().maxRSS / 1024;
const keptMegabytes = megabytesInUse() - empty;

const values = readFileSync(valuesPath, 'latin1').split('\n');
const lines = values.map((who) => JSON.stringify({ who }));
let found = 0;
const engine = new Engine(rules, { log() {}, perform: () => void found++ }, {});
engine.start(0);

function nanosecondsEach(inputs, test) {
  const times = Array.from({ length: Number(rounds) }, () => {
    found = 0;
    const seconds = secondsFor(() => inputs.forEach(test));
    if (found < inputs.length / 2 || found > 0.55 * inputs.length) throw new Error(`${found} were found, and not half`);
    return (seconds * 1e9) / inputs.length;
  });
  return times.sort((a, b) => a - b)[times.length >> 1];
}

const list = rules.lists.get('list');
const input = { name: 'log', buffer: 'log' };
const testNs = nanosecondsEach(values, (value) => list.has(value) && found++);
const eventNs = nanosecondsEach(lines, (line) => engine.feed({ line, fields: Fields.parse(line) }, input));
// A running process keeps the files' text too.
console.log(JSON.stringify({ testNs, eventNs, loadSeconds, keptMegabytes, peakMegabytes, files: sources.length }));
