import { type Bytes, bytes, toBytes } from '../base/text.js';
import { splitWords } from './blocks.js';
import { excerpt, RuleFault } from './diagnostic.js';

const RANGES = {
  minute: [0, 59],
  hour: [0, 23],
  day: [0, 31],
  month: [1, 12],
  weekday: [0, 7],
  year: [0, 99],
} as const;
type Unit = keyof typeof RANGES;

export type Schedule = Readonly<Record<Unit, ReadonlySet<number>>>;

function readUnit(unit: Unit, text: Bytes): Set<number> {
  const [least, most] = RANGES[unit];
  const values = new Set<number>();
  for (const item of text.split(',').filter((piece) => piece !== '')) {
    const [found, single, low, high, step = '1'] = /^(?:(\d+)|(?:\*|(\d*)-(\d*))(?:\/(\d+))?)$/.exec(item) ?? [];
    const from = Number(single || low || least);
    const to = Number(single || high || most);
    if (!found || Number(step) === 0 || Math.min(from, to) < least || Math.max(from, to) > most) {
      const help = bytes`use *, or numbers and ranges from ${least} to ${most}`;
      throw new RuleFault('bad-time', bytes`'${excerpt(item)}' is no valid ${toBytes(unit)}`, help);
    }
    for (let value = from; value <= to; value += Number(step)) values.add(value);
  }
  return values;
}

export function readSchedule(text: Bytes): Schedule {
  const words = splitWords(text);
  if (words.length < 5 || words.length > 6) {
    throw new RuleFault(
      'bad-time',
      bytes`time has ${words.length} parts`,
      bytes`give minute, hour, day, month, weekday and optionally year`,
    );
  }
  const units = (Object.keys(RANGES) as Unit[]).map((unit, index) => [unit, readUnit(unit, words[index] ?? bytes`*`)]);
  return Object.fromEntries(units) as Schedule;
}

function coversHour(schedule: Schedule, date: Date): boolean {
  const isLastDay = new Date(date.getFullYear(), date.getMonth(), date.getDate() + 1).getDate() === 1;
  return (
    schedule.hour.has(date.getHours()) &&
    (schedule.day.has(date.getDate()) || (isLastDay && schedule.day.has(0))) &&
    schedule.month.has(date.getMonth() + 1) &&
    (schedule.weekday.has(date.getDay()) || (date.getDay() === 0 && schedule.weekday.has(7))) &&
    schedule.year.has(date.getFullYear() % 100)
  );
}

/** `time` if the schedule covers it in the local zone; otherwise a later second before which it covers none. */
export function nextChance(schedule: Schedule, time: number): number {
  const date = new Date(time * 1000);
  const minuteStart = time - date.getSeconds();
  if (!coversHour(schedule, date)) return minuteStart + (60 - date.getMinutes()) * 60;
  return schedule.minute.has(date.getMinutes()) ? time : minuteStart + 60;
}
