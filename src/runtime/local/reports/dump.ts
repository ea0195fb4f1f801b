import { closeSync, lstatSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { asBytes, type Bytes, fromBytes } from '../../../base/text.js';
import type { Session } from '../session.js';
import { ruleCostTable } from './rule-costs.js';

type Entry = readonly [key: string, value: unknown];

/** Entries are made one at a time, since there may be millions. A section that is a list has no use for its keys. */
interface Section {
  readonly name: string;
  readonly isList?: boolean;
  readonly entries: Iterable<Entry>;
}

const BLOCK = 1 << 16;

function* entriesOf<Item>(items: Iterable<Item>, entry: (item: Item) => Entry): Iterable<Entry> {
  for (const item of items) yield entry(item);
}

function buffersOf({ engine, loaded, settings }: Session): object {
  const buffers = new Map([...(engine.buffers?.() ?? [])].map(([key, lines]) => [key, lines.map(fromBytes)]));
  const [bufsize, unnamed] = [loaded.rules.lines, buffers.get('') ?? []];
  if (settings.jointbuf || bufsize === 1) return { bufsize, lastlines: unnamed };
  const named = [...buffers]
    .filter(([key]) => key !== '')
    .map(([key, lines]) => [fromBytes(asBytes(key.slice(1))), lines]);
  return { bufsize, lastlines: Object.fromEntries(named), lastsynevents: unnamed };
}

/** The names of sections and fields are those of SEC's JSON dump, for the scripts that read it. */
function sectionsOf(session: Session, now: number): Section[] {
  const { engine, loaded, counters, inputs, performer, startedAt } = session;
  const rules = new Map(loaded.rules.files.flatMap((file) => file.rules.map((rule, i) => [rule.id, { rule, i }])));
  const cpu = process.cpuUsage();
  const texts = (list: readonly Bytes[]) => list.map(fromBytes);
  const program = {
    version: 'Secant',
    pid: process.pid,
    euid: process.geteuid?.(),
    egid: process.getegid?.(),
    sgid: process.getgroups?.(),
    rcfile: process.env.SECRC ?? 'none',
    startuptime: startedAt,
    confloadtime: loaded.loadedAt,
    dumptime: now,
    clock: engine.now,
    rules: loaded.rules.version,
  };
  const perf = {
    runtime: now - startedAt,
    user: cpu.user / 1e6,
    system: cpu.system / 1e6,
    memory: process.memoryUsage.rss(),
    lines: counters.events,
    synthetic: counters.syntheticEvents,
    late: counters.lateEvents,
    future: counters.futureEvents,
    ...engine.size(),
    limits: Object.fromEntries(counters.limits),
    failedactions: Object.fromEntries(performer.outputs().map(({ name, failures }) => [name, failures])),
  };
  const rulestats = entriesOf(loaded.rules.files, (file) => {
    const stats = file.rules.map(({ id, line, descText }) => {
      const { matches, evaluations, cpuSeconds } = counters.rule(id);
      return { id, ruleline: line, desc: fromBytes(descText), matches, events: evaluations, cputime: cpuSeconds };
    });
    return [file.path, { loadtime: loaded.loadedAt, stats }];
  });
  const files = entriesOf(inputs.all, (input) => {
    const { name, source, isOpen, linesHandled, failure } = input;
    const context = source.context && fromBytes(source.context);
    const offset = input.resumePoint().positions.at(-1)?.offset;
    return [name, { file: name, status: isOpen ? 'Open' : 'Closed', lines: linesHandled, offset, context, failure }];
  });
  const operations = entriesOf(engine.operations(), (operation) => {
    const { type, startedAt: starttime, endsAt: windowend, count } = operation;
    const owner = rules.get(operation.rule);
    const [configfile, ruleid, desc] = [owner?.rule.file, owner?.i, fromBytes(operation.desc)];
    const key = `${configfile} | ${ruleid} | ${desc}`;
    const times = { starttime, window: operation.window, windowstart: starttime, windowend };
    return [key, { key, configfile, ruleid, rule: operation.rule, type, desc, ...times, count }];
  });
  const contexts = entriesOf(engine.contexts(), ({ names, createdAt, lifetime, desc, store }) => [
    texts(names).join(', '),
    { name: texts(names), creationtime: createdAt, lifetime, desc: fromBytes(desc), buffer: texts(store) },
  ]);
  const children = entriesOf(performer.children(), ({ pid, command, startedAt: starttime }) => [
    String(pid),
    { pid, cmdline: fromBytes(command), starttime },
  ]);
  const pending = entriesOf(engine.delayedEvents?.() ?? [], ({ due, line, context, rule }) => [
    rule,
    { time: due, event: fromBytes(line), context: context && fromBytes(context) },
  ]);
  return [
    { name: 'program', entries: Object.entries(program) },
    { name: 'perf', entries: Object.entries(perf) },
    { name: 'rulestats', entries: rulestats },
    { name: 'inputs', entries: files },
    { name: 'buffer', entries: Object.entries(buffersOf(session)) },
    { name: 'pendingevents', isList: true, entries: pending },
    { name: 'operations', entries: operations },
    { name: 'contexts', isList: true, entries: contexts },
    { name: 'children', entries: children },
    { name: 'variables', entries: entriesOf(engine.variables(), ([name, value]) => [name, fromBytes(value)]) },
  ];
}

function* asJson(sections: readonly Section[]): Iterable<string> {
  for (const [i, { name, isList, entries }] of sections.entries()) {
    yield `${i === 0 ? '{' : ','}\n"${name}": ${isList ? '[' : '{'}`;
    let separator = '';
    for (const [key, value] of entries) {
      yield `${separator}\n  ${isList ? '' : `${JSON.stringify(key)}: `}${JSON.stringify(value ?? null)}`;
      separator = ',';
    }
    yield isList ? '\n]' : '\n}';
  }
  yield '\n}\n';
}

const TIMES = new Set(
  'startuptime confloadtime dumptime clock time starttime windowstart windowend creationtime'.split(' '),
);

/** Log text may hold anything, and the dump is read on terminals. */
function plain(text: string): string {
  return /[\x00-\x1f\x7f]/.test(text) ? JSON.stringify(text) : text;
}

function* describe([key, value]: Entry, indent: string): Iterable<string> {
  if (value === undefined || value === null || key === 'key') return;
  if (typeof value === 'object') {
    yield `${indent}${plain(key)}:\n`;
    if (Array.isArray(value)) for (const item of value) yield `${indent}  - ${plain(String(item))}\n`;
    else for (const entry of Object.entries(value)) yield* describe(entry, `${indent}  `);
  } else {
    const isTime = TIMES.has(key) && Number.isFinite(value);
    yield `${indent}${plain(key)}: ${isTime ? new Date(Number(value) * 1000).toISOString() : plain(String(value))}\n`;
  }
}

function* asText(sections: readonly Section[], session: Session): Iterable<string> {
  for (const { name, entries } of sections) {
    yield `== ${name} ==\n`;
    if (name === 'rulestats') yield `${ruleCostTable(session.loaded.rules.rules, session.counters).join('\n')}\n`;
    else for (const entry of entries) yield* describe(entry, '');
    yield '\n';
  }
}

/** Gives the file's name. Like SEC it never replaces a file, for the default is in a folder that anyone can write. */
export function writeDump(session: Session): string {
  const { dump, dumpfts, dumpfjson } = session.settings;
  const now = Math.floor(Date.now() / 1000);
  const path = dumpfts ? `${dump}.${now}` : dump;
  if (lstatSync(path, { throwIfNoEntry: false })) throw new Error(`${path} exists; remove it, or use --dumpfts`);
  const sections = sectionsOf(session, now);
  const draft = `${path}.${process.pid}.tmp`;
  const fd = openSync(draft, 'wx', 0o640);
  try {
    let block = '';
    for (const piece of dumpfjson ? asJson(sections) : asText(sections, session)) {
      block += piece;
      if (block.length < BLOCK) continue;
      writeFileSync(fd, block);
      block = '';
    }
    writeFileSync(fd, block);
    renameSync(draft, path);
  } finally {
    closeSync(fd);
    rmSync(draft, { force: true });
  }
  return path;
}
