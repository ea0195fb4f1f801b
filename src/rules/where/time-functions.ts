// A timestamp is seconds since the epoch, and a duration is seconds. Both are kept to the microsecond.
import { LRUCache } from 'lru-cache';
import { asBytes, type Bytes, matchBytes } from '../../base/text.js';
import { parseOffset, type Zone, zoneOf } from '../../base/zone.js';
import type { Budget } from './budget.js';
import { type Signature, signature } from './signature.js';

const RFC_3339 = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d:\d\d)(\.\d{1,9})?([Zz]|[-+]\d\d:?\d\d)$/;
const DURATION_PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|\xc2\xb5s|ms|s|m|h)/y;
const UNITS: Readonly<Record<string, number>> = {
  h: 3600,
  m: 60,
  s: 1,
  ms: 1e-3,
  us: 1e-6,
  '\xc2\xb5s': 1e-6,
  ns: 1e-9,
};
const YEAR_1 = -62_135_596_800;
const YEAR_10000 = 253_402_300_800;
const DAY_MS = 86_400_000;
/** Intl is slow, and slower still to learn a zone. */
const ZONE_STEPS = 2000;

export const toMicroseconds = (seconds: number): number => Math.round(seconds * 1e6) / 1e6;

export const timestampOf = (seconds: number): number | undefined =>
  seconds >= YEAR_1 && seconds < YEAR_10000 ? toMicroseconds(seconds) : undefined;

function parseTimestamp(text: Bytes): number | undefined {
  const [, day, time, fraction = '0', zone = ''] = matchBytes(text, RFC_3339);
  const date = new Date(`${day}T${time}Z`);
  const offset = parseOffset(zone);
  // Date takes 30 February for a day in March.
  if (offset === undefined || date.getUTCDate() !== Number(day?.slice(8))) return undefined;
  return timestampOf(date.getTime() / 1000 - offset + Number(fraction));
}

function parseDuration(text: Bytes): number | undefined {
  let seconds = 0;
  DURATION_PART.lastIndex = /^[-+]/.test(text) ? 1 : 0;
  do {
    const [, count, unit = ''] = DURATION_PART.exec(text) ?? [];
    if (count === undefined) return undefined;
    seconds += Number(count) * (UNITS[unit] as number);
  } while (DURATION_PART.lastIndex < text.length);
  return toMicroseconds(text[0] === '-' ? -seconds : seconds);
}

const dateAt = (seconds: number): Date => new Date(Math.floor(Math.round(seconds * 1e6) / 1000));

export const formatTimestamp = (seconds: number): Bytes =>
  asBytes(
    dateAt(seconds)
      .toISOString()
      .replace(/\.?0*Z$/, 'Z'),
  );

let zones: LRUCache<string, Zone> | undefined;

export function zoneNamed(name: Bytes): Zone | undefined {
  zones ??= new LRUCache({ max: 100 });
  try {
    if (!zones.has(name)) zones.set(name, zoneOf(name));
  } catch {
    return undefined;
  }
  return zones.get(name);
}

function calendar(read: (date: Date) => number): Signature[] {
  const inZone = ([time, name]: readonly [number, Bytes], budget: Budget) => {
    budget.spend(ZONE_STEPS);
    const zone = zoneNamed(name);
    return zone && read(dateAt(time + zone(time)));
  };
  return [
    signature(['timestamp'], 'number', ([time]) => read(dateAt(time))),
    signature(['timestamp', 'text'], 'number', inZone),
  ];
}

/** Each takes a timestamp, and may take a time zone. */
export const CALENDAR_FUNCTIONS: Readonly<Record<string, readonly Signature[]>> = {
  getFullYear: calendar((date) => date.getUTCFullYear()),
  getMonth: calendar((date) => date.getUTCMonth()),
  getDate: calendar((date) => date.getUTCDate()),
  getDayOfMonth: calendar((date) => date.getUTCDate() - 1),
  getDayOfWeek: calendar((date) => date.getUTCDay()),
  getDayOfYear: calendar((date) => (date.getTime() - new Date(date).setUTCMonth(0, 1)) / DAY_MS),
  getHours: calendar((date) => date.getUTCHours()),
  getMinutes: calendar((date) => date.getUTCMinutes()),
  getSeconds: calendar((date) => date.getUTCSeconds()),
  getMilliseconds: calendar((date) => date.getUTCMilliseconds()),
};

export const TIME_FUNCTIONS: Readonly<Record<string, readonly Signature[]>> = {
  timestamp: [
    signature(['text'], 'timestamp', ([text]) => parseTimestamp(text)),
    signature(['number'], 'timestamp', ([seconds]) => timestampOf(Number(seconds))),
  ],
  duration: [
    signature(['text'], 'duration', ([text]) => parseDuration(text)),
    signature(['number'], 'duration', ([seconds]) => toMicroseconds(Number(seconds))),
  ],
  ...CALENDAR_FUNCTIONS,
};
