import { toBytes } from '../../base/text.js';
import { createTimestampReader } from '../../source/timestamps/index.js';
import type { YamlValue } from './yaml-value.js';

/** A second of a test: so long after its start, or since the epoch. */
export type Moment = { readonly afterStart: number } | { readonly time: number };

const UNITS = { d: 86_400, h: 3600, m: 60, s: 1 } as const;
const LONGEST = 100 * 366 * UNITS.d;

function parseDuration(text: string): number | undefined {
  if (!/^\+?(?:\d+|(?:\d+ ?[dhms] ?)+)$/.test(text)) return undefined;
  const parts = [...text.matchAll(/(\d+) ?([dhms]?)/g)];
  const seconds = parts.reduce((sum, [, count, unit]) => sum + Number(count) * UNITS[(unit || 's') as 's'], 0);
  return seconds <= LONGEST ? seconds : undefined;
}

export function readDuration(value: YamlValue): number {
  return parseDuration(value.text()) ?? value.fail('needs whole seconds, or a duration such as 90s, 5m or 1h30m');
}

function parseTime(text: string, timezone: string): number | undefined {
  const [, day, clock = '00:00', seconds = ':00', zone = ''] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(?:\.\d+)? ?(Z|[-+]\d\d:?\d\d)?)?$/.exec(text) ?? [];
  return day === undefined
    ? undefined
    : createTimestampReader({ timezone })(toBytes(`${day}T${clock}${seconds}${zone}`));
}

export function readTime(value: YamlValue, timezone: string): number {
  return parseTime(value.text(), timezone) ?? value.fail('needs a time such as 2025-03-04T09:00:00Z');
}

export function readMoment(value: YamlValue, timezone: string): Moment {
  const afterStart = parseDuration(value.text());
  if (afterStart !== undefined) return { afterStart };
  const time = parseTime(value.text(), timezone);
  return time === undefined
    ? value.fail('needs a time since the start, such as 90s, or one such as 2025-03-04T09:00:00Z')
    : { time };
}

export function timeOf(moment: Moment, start: number): number {
  return 'time' in moment ? moment.time : start + moment.afterStart;
}
