import { badge, count, duration, element, faults, folded, linkTo, logText, note, plot, table, time } from './cells.js';

const PLACEMENT_TONES = { stateless: 'good', keyed: 'accent', pinned: 'warn' };
const STATE_TONES = { running: 'good', restoring: 'accent', paused: 'dim', waiting: 'warn' };
const STRAYS = {
  late: ['late', 'bad', 'It reached a rule with state after its second had passed, so alerts may be wrong.'],
  too_far_behind: ['too far behind', 'warn', 'Nothing waits for a source that is further behind than --max-delay.'],
  behind: ['behind', 'accent', 'Every rule with state waits for it.'],
  ahead: ['ahead', 'accent', 'Its arrival was taken for its time.'],
  wrong: ['wrong time', 'warn', 'Its arrival was taken for its time.'],
  unstamped: ['no time', 'dim', 'Its arrival was taken for its time.'],
};

const number = (head, cell) => ({ head, cell, kind: 'number' });
const foot = (text) => element('p', { class: 'foot' }, text);
const ruleLink = (id) => linkTo({ tab: 'rules', q: id }, id);
const partitionOf = (rows) => rows.some((row) => row.partition !== null) && number('Partition', (row) => row.partition);
const timeLeft = number('Time left', (row) => (row.secondsLeft === null ? 'no end' : duration(row.secondsLeft)));
const nothing = (what, place) => (place.q || place.rule ? `No ${what} match.` : `No ${what} in this process.`);

function searched({ rows, scanned, stopped }) {
  if (stopped === 'limit') return foot(`The first ${rows.length} that were found. Search to narrow them down.`);
  if (stopped === 'time') return foot(`The search ran out of time after ${count(scanned)} entries; there may be more.`);
  return foot(`${count(rows.length)} of ${count(scanned)}.`);
}

const soonestFirst = (rows) => rows.toSorted((a, b) => (a.secondsLeft ?? 1e15) - (b.secondsLeft ?? 1e15));

function rules({ rows, total, cpuSeconds }, place, status) {
  const sortable = (head, field, cell) => ({
    ...number(linkTo({ ...place, sort: field }, head), cell),
    sorted: field === (place.sort ?? 'cpuSeconds'),
  });
  const drillDown = (tab, rule, value) => (value ? linkTo({ tab, rule: rule.id }, count(value)) : '0');
  const share = (rule) => cpuSeconds > 0 && note(`${Math.round((100 * rule.cpuSeconds) / cpuSeconds)}%`);
  const columns = [
    {
      head: 'Rule',
      cell: (rule) => [
        element('strong', { title: `${rule.file}:${rule.line}` }, rule.title ?? rule.id),
        note(rule.title ? `${rule.type}, ${rule.id}` : `${rule.type}, line ${rule.line}: ${rule.desc}`),
      ],
    },
    rows.some((rule) => rule.placement) && {
      head: 'Placement',
      cell: ({ id, placement, key, reason }) => [
        placement && badge(placement, PLACEMENT_TONES[placement], reason),
        placement === 'pinned' ? folded(id, 'why', note(reason)) : note(key),
      ],
    },
    sortable('CPU', 'cpuSeconds', (rule) => [duration(rule.cpuSeconds), share(rule)]),
    { head: 'Trend', cell: (rule) => plot(rule.cpuTrend, (peak) => `${(peak * 100).toFixed(2)}% of a core`) },
    sortable('Matches', 'matches', (rule) => [count(rule.matches), note(`of ${count(rule.evaluations)} tried`)]),
    { head: 'Trend', cell: (rule) => plot(rule.matchTrend, (peak) => `${count(peak)} a second`) },
    sortable('Actions', 'actions', (rule) => drillDown('alerts', rule, rule.actions)),
    sortable('Open', 'operations', (rule) => drillDown('operations', rule, rule.operations)),
    sortable('Errors', 'errors', (rule) => faults(rule.errors)),
    sortable('Last match', 'lastMatch', (rule) => time(rule.lastMatch)),
  ];
  const span = Math.max(0, ...rows.map((rule) => rule.matchTrend.length)) * status.trendSeconds;
  const plots = span > status.trendSeconds ? `Trends cover ${duration(span)}.` : 'Trends appear after 20 s.';
  return [
    table(columns, rows, nothing('rules', place)),
    foot(
      `${rows.length} of ${count(total)} rules. Counts are this process's, since it started. ${plots} Times are UTC.`,
    ),
  ];
}

function operations(found, place) {
  const columns = [
    { head: 'Operation', cell: (row) => logText(row.desc) },
    { head: 'Rule', cell: (row) => [ruleLink(row.rule), note(row.type)] },
    partitionOf(found.rows),
    number('Events', (row) => count(row.count)),
    number('Started', (row) => time(row.startedAt)),
    timeLeft,
  ];
  return [table(columns, soonestFirst(found.rows), nothing('open operations', place)), searched(found)];
}

function contexts(found, place) {
  const stored = ({ names, lastStored }) =>
    lastStored.length > 0 && folded(names[0], `last ${lastStored.length} stored`, logText(lastStored.join('\n')));
  const columns = [
    { head: 'Context', cell: (row) => [logText(row.names.join('\n')), stored(row)] },
    { head: 'Description', cell: (row) => logText(row.desc, 'dim') },
    partitionOf(found.rows),
    number('Stored', (row) => count(row.stored)),
    number('Created', (row) => time(row.createdAt)),
    timeLeft,
  ];
  return [table(columns, soonestFirst(found.rows), nothing('contexts', place)), searched(found)];
}

function alerts({ rows, total }, place) {
  const evidence = (row) =>
    row.evidence.length > 0 &&
    folded(`${row.time} ${row.rule} ${row.operation}`, 'lines that led here', logText(row.evidence.join('\n')));
  const labels = (row) => Object.entries(row.labels).map(([name, value]) => logText(`${name}=${value}`, 'small dim'));
  const columns = [
    { head: 'Time', kind: 'tight', cell: (row) => time(row.time) },
    { head: 'Status', kind: 'tight', cell: (row) => badge(row.status, row.status === 'resolved' ? 'good' : 'warn') },
    { head: 'Alert', cell: (row) => [logText(row.text || row.operation), ...labels(row), evidence(row)] },
    { head: 'Action', cell: (row) => logText(`${row.action} ${row.target}`, 'dim') },
    { head: 'Rule and operation', cell: (row) => [ruleLink(row.rule), logText(row.operation, 'dim')] },
    { head: 'Cause', cell: (row) => row.cause ?? '–' },
  ];
  return [
    table(columns, rows, nothing('recent alerts', place)),
    foot(`${rows.length} of the last ${total} outside actions, newest first. Times are UTC.`),
  ];
}

function pipeline(_, __, { command, partitions, strays, inputs, outputs }) {
  const section = (title, columns, rows, whenEmpty) =>
    rows.length > 0 || whenEmpty ? [element('h2', {}, title), table(columns, rows, whenEmpty)] : [];
  const partitionColumns = [
    { head: 'Stage', cell: (row) => row.stage },
    { head: 'Topic', cell: (row) => row.topic },
    number('Partition', (row) => row.partition),
    { head: 'State', cell: (row) => badge(row.state, STATE_TONES[row.state]) },
    number('Lag', (row) => count(row.lag)),
    number('Watermark behind', (row) => duration(row.watermarkDelay)),
    partitions.some((row) => row.delay !== undefined) && number('Delay', (row) => duration(row.delay)),
  ];
  const strayColumns = [
    { head: 'Partition', cell: (row) => row.input },
    { head: 'Record key', cell: (row) => (row.key === null ? '–' : logText(row.key)) },
    { head: 'Fault', cell: (row) => [badge(...STRAYS[row.kind]), note(row.cause)] },
    number('Off by', (row) => (row.seconds > 0 ? duration(row.seconds) : '–')),
    number('Records', (row) => count(row.count)),
    number('Last offset', (row) => row.offset),
    number('Last seen', (row) => time(row.at)),
  ];
  const inputColumns = [
    { head: 'Input', cell: (row) => logText(row.name) },
    { head: 'State', cell: (row) => (row.up ? badge('up', 'good') : badge('down', 'bad')) },
    number('Events', (row) => count(row.events)),
  ];
  const outputColumns = [
    { head: 'Output', cell: (row) => [row.name, note(row.type)] },
    { head: 'State', cell: (row) => (row.suspended ? badge('suspended', 'bad') : badge('up', 'good')) },
    number('Delivered', (row) => count(row.delivered)),
    number('Queued', (row) => count(row.queued)),
    number('Dropped', (row) => count(Object.values(row.dropped).reduce((sum, each) => sum + each, 0))),
    number('Failures', (row) => faults(row.failures)),
    number('Dead letters', (row) => faults(row.deadLetters)),
  ];
  return [
    ...section('Partitions held here', partitionColumns, partitions, command !== 'run' && 'None is assigned.'),
    ...section('Sources that are off time', strayColumns, strays),
    ...section('Inputs', inputColumns, inputs, command === 'run' && 'None is open.'),
    ...section('Outputs', outputColumns, outputs),
  ];
}

/** A tab with a `hint` has a search box and an endpoint of its own name. `scans`: its search walks all the state. */
export const TABS = {
  rules: { title: 'Rules', hint: 'Search IDs, titles and placements', render: rules },
  operations: { title: 'Operations', hint: 'Search open operations', scans: true, render: operations },
  contexts: { title: 'Contexts', hint: 'Search contexts', scans: true, render: contexts },
  alerts: { title: 'Alerts', hint: 'Search recent alerts', render: alerts },
  pipeline: { title: 'Pipeline', render: pipeline },
};
