// Aggregate and Sequence as the manual words them: everything is worked out afresh from all events, at every second.

/** Calls `tick(second)` and then `take(event)` for each of its events, up to `end`. Events are `{ time, ... }`, in order. */
function walk(events, end, tick, take) {
  let next = 0;
  for (let second = events[0]?.time ?? end + 1; second <= end; second++) {
    tick(second);
    for (; events[next]?.time === second; next++) take(events[next]);
  }
}

const numbersOf = (events) => events.map(({ n }) => n).filter((n) => typeof n === 'number');
const sum = (events) => numbersOf(events).reduce((a, b) => a + b, 0);

export function percentile(events, rank) {
  const sorted = numbersOf(events).sort((a, b) => a - b);
  if (sorted.length === 0) return undefined;
  const hundredths = (sorted.length - 1) * rank;
  const [place, beyond] = [Math.floor(hundredths / 100), hundredths % 100];
  return beyond === 0 ? sorted[place] : sorted[place] + ((sorted[place + 1] - sorted[place]) * beyond) / 100;
}

/** Each aggregate as a rule writes it, and its value over events. */
export const AGGREGATES = {
  'count()': (events) => events.length,
  'count(n > 5)': (events) => numbersOf(events).filter((n) => n > 5).length,
  'distinct(user)': (events) => new Set(events.flatMap(({ user }) => user ?? [])).size,
  'sum(n)': sum,
  'avg(n)': (events) => (numbersOf(events).length > 0 ? sum(events) / numbersOf(events).length : undefined),
  'min(n)': (events) => percentile(events, 0),
  'max(n)': (events) => percentile(events, 100),
  'percentile(n, 50)': (events) => percentile(events, 50),
  'percentile(n, 90)': (events) => percentile(events, 90),
};

/** The alerts for one key's events, as `[second, 'on' or 'off', the events in the window, the event that is shown]`. */
export function naiveAggregate({ window, holds, atEnd, recounts = true }, events, end) {
  const alerts = [];
  let seen = [];
  let firing;
  const resolve = (second) => {
    alerts.push([second, 'off', seen, firing]);
    if (!recounts) seen = seen.filter(({ time }) => time > firing.time);
    firing = undefined;
  };
  const tick = (second) => {
    if (!(seen[0]?.time < second - window)) return;
    if (atEnd) {
      if (holds(seen)) alerts.push([second, 'on', seen, seen[0]]);
      seen = [];
      return;
    }
    seen = seen.filter(({ time }) => time >= second - window);
    if (firing && !(seen.length > 0 && holds(seen))) resolve(second);
  };
  walk(events, end, tick, (event) => {
    seen = [...seen, event];
    if (atEnd || holds(seen) === Boolean(firing)) return;
    if (firing) return resolve(event.time);
    alerts.push([event.time, 'on', seen, event]);
    firing = event;
  });
  return alerts;
}

/**
 * The latest choice of events for the steps up to `step`, whose last is at index `last`: the index of the first event,
 * then that of the last event of each step. It tries every way.
 */
function latestChoice(steps, seen, step, last, isBlocked) {
  const fills = (index) => steps[step].kinds.includes(seen[index].kind) && !isBlocked(step, index);
  if (!fills(last)) return undefined;
  let first = last;
  for (let left = steps[step].thresh - 1; left > 0; left--) {
    do first--;
    while (first >= 0 && !fills(first));
    if (first < 0) return undefined;
  }
  const previous = steps.findLastIndex(({ absent }, index) => index < step && !absent);
  if (previous < 0) return [first, last];
  const forbidden = steps.slice(previous + 1, step).flatMap(({ kinds }) => kinds);
  for (let before = first - 1; before >= 0; before--) {
    if (seen.slice(before + 1, last).some(({ kind }) => forbidden.includes(kind))) continue;
    const choice = latestChoice(steps, seen, previous, before, isBlocked);
    if (choice) return [...choice, last];
  }
  return undefined;
}

/** The alerts for one key's events, as `[second, the last event of each step that must come]`. */
export function naiveSequence({ window, steps }, events, end) {
  const [firstStep, lastStep] = [
    steps.findIndex(({ absent }) => !absent),
    steps.findLastIndex(({ absent }) => !absent),
  ];
  const kindsOf = (some) => some.flatMap(({ kinds }) => kinds);
  const [notBefore, notAfter] = [kindsOf(steps.slice(0, firstStep)), kindsOf(steps.slice(lastStep + 1))];
  const alerts = [];
  let seen = [];
  let waiting;
  let usedUpTo = -Infinity;
  const isBlocked = (step, index) =>
    step === firstStep &&
    events
      .slice(0, events.indexOf(seen[index]))
      .some(({ kind, time }) => notBefore.includes(kind) && time >= seen[index].time - window);
  const fire = (second, { start, chosen }) => {
    alerts.push([second, chosen]);
    [seen, waiting, usedUpTo] = [[], undefined, start + window];
  };
  const tick = (second) => waiting && second > waiting.start + window && fire(second, waiting);
  walk(events, end, tick, (event) => {
    if (event.time <= usedUpTo) return;
    seen.push(event);
    if (notAfter.includes(event.kind)) waiting = undefined;
    const [first, ...lasts] = latestChoice(steps, seen, lastStep, seen.length - 1, isBlocked) ?? [];
    if (first === undefined || seen[first].time < event.time - window) return;
    const match = { start: seen[first].time, chosen: lasts.map((index) => seen[index]) };
    if (notAfter.length === 0) fire(event.time, match);
    else waiting ??= match;
  });
  return alerts;
}
