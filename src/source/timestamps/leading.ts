// The two forms that most logs start with, read by character so that a line costs no allocation.
import type { Bytes } from '../../base/text.js';
import type { Calendar } from './calendar.js';

export const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

const [SPACE, PLUS, COMMA, MINUS, DOT, COLON, LETTER_T, LETTER_Z] = [32, 43, 44, 45, 46, 58, 84, 90];
/** So low that any sum with it stays negative, yet a small integer to V8. */
const BAD = -100_000;

function monthKey(text: string, at: number): number {
  return (text.charCodeAt(at) << 16) | (text.charCodeAt(at + 1) << 8) | text.charCodeAt(at + 2) | 0x202020;
}

const MONTH_BY_KEY = new Map(MONTHS.map((name, i) => [monthKey(name, 0), i + 1]));

/** Reading past the end would make V8 drop the optimised code. */
function codeAt(line: Bytes, at: number): number {
  return at < line.length ? line.charCodeAt(at) : 0;
}

function isDigit(code: number): boolean {
  return code >= 48 && code <= 57;
}

function twoDigits(line: Bytes, at: number): number {
  const tens = codeAt(line, at);
  const ones = codeAt(line, at + 1);
  return isDigit(tens) && isDigit(ones) ? tens * 10 + ones - 528 : BAD;
}

/** `06:55:46` as seconds of the day; negative if it is not there. */
function clock(line: Bytes, at: number): number {
  if (codeAt(line, at + 2) !== COLON || codeAt(line, at + 5) !== COLON) return BAD;
  const hour = twoDigits(line, at);
  const minute = twoDigits(line, at + 3);
  const second = twoDigits(line, at + 6);
  if ((hour | minute | second) < 0 || hour > 23 || minute > 59 || second > 60) return BAD;
  return hour * 3600 + minute * 60 + second;
}

function offsetAt(line: Bytes, start: number): number | undefined {
  let at = start;
  let code = codeAt(line, at);
  if (code === DOT || code === COMMA) {
    do code = codeAt(line, ++at);
    while (isDigit(code));
  }
  if (code === LETTER_Z) return 0;
  const apart = code === SPACE;
  if (apart) code = codeAt(line, ++at);
  if (code !== PLUS && code !== MINUS) return apart && code === 85 && line.startsWith('UTC ', at) ? 0 : undefined;
  const hours = twoDigits(line, at + 1);
  const minutesAt = codeAt(line, at + 3) === COLON ? at + 4 : at + 3;
  const minutes = twoDigits(line, minutesAt);
  if (hours < 0 || hours > 14 || minutes > 59) return undefined;
  // After a space it may be the start of the message, so it must look just like a zone.
  if (apart && (minutes < 0 || minutes % 15 !== 0 || isDigit(codeAt(line, minutesAt + 2)))) return undefined;
  return (code === PLUS ? 60 : -60) * (hours * 60 + Math.max(minutes, 0));
}

/** `2024-12-10T06:55:46`, or with a space for the T; a fraction and a zone may follow. */
export function readIso(line: Bytes, at: number, calendar: Calendar): number | undefined {
  if (codeAt(line, at + 4) !== MINUS || codeAt(line, at + 7) !== MINUS) return undefined;
  const separator = codeAt(line, at + 10);
  if (separator !== LETTER_T && separator !== SPACE) return undefined;
  const year = twoDigits(line, at) * 100 + twoDigits(line, at + 2);
  const month = twoDigits(line, at + 5);
  const day = twoDigits(line, at + 8);
  const seconds = clock(line, at + 11);
  if (year <= 0 || (month | day | seconds) < 0) return undefined;
  return calendar.time(year, month, day, seconds, offsetAt(line, at + 19));
}

/** `Dec 10 06:55:46` and `Dec  1 06:55:46`, also with a year before the time, as network devices write it. */
export function readSyslog(line: Bytes, start: number, calendar: Calendar): number | undefined {
  if (codeAt(line, start + 3) !== SPACE) return undefined;
  const month = MONTH_BY_KEY.get(monthKey(line, start));
  if (month === undefined) return undefined;
  let at = start + 4;
  while (codeAt(line, at) === SPACE) at++;
  if (!isDigit(codeAt(line, at))) return undefined;
  let day = codeAt(line, at++) - 48;
  if (isDigit(codeAt(line, at))) day = day * 10 + codeAt(line, at++) - 48;
  if (codeAt(line, at++) !== SPACE) return undefined;
  let year = 0;
  let seconds = clock(line, at);
  if (seconds < 0 && codeAt(line, at + 4) === SPACE) {
    year = twoDigits(line, at) * 100 + twoDigits(line, at + 2);
    seconds = clock(line, at + 5);
  }
  return year < 0 || seconds < 0 ? undefined : calendar.time(year, month, day, seconds, undefined);
}
