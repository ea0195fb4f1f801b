import { SecantError } from '../../base/errors.js';
import { type Bytes, toBytes } from '../../base/text.js';
import { parseOffset } from '../../base/zone.js';
import type { Calendar } from './calendar.js';
import { MONTHS } from './leading.js';

const SHORTHANDS: Readonly<Record<string, string>> = { F: '%Y-%m-%d', T: '%H:%M:%S', R: '%H:%M', D: '%m/%d/%y' };
const FRACTION = '(?:[.,]\\d+)?';
const DAY = ' ?(?<day>3[01]|[12]\\d|0?[1-9])';
const MONTH_NAME = `(?<monthName>${MONTHS.join('|')})[a-z]{0,6}`;

const DIRECTIVES: Readonly<Record<string, string>> = {
  Y: '(?<year>\\d{4})',
  y: '(?<shortYear>\\d\\d)',
  m: '(?<month>1[0-2]|0?[1-9])',
  b: MONTH_NAME,
  B: MONTH_NAME,
  d: DAY,
  e: DAY,
  H: '(?<hour>2[0-3]|[01]?\\d)',
  I: '(?<hour>1[0-2]|0?[1-9])',
  p: '(?<half>[ap])m',
  M: '(?<minute>[0-5]\\d)',
  S: `(?<second>[0-5]\\d|60)${FRACTION}`,
  f: '\\d+',
  a: '[a-z]{3,9}',
  A: '[a-z]{3,9}',
  z: '(?<zone>Z|UTC|GMT|[-+]\\d\\d(?::?\\d\\d)?)?',
  Z: '[a-z]{1,5}',
  // Seconds, or milli-, micro- or nanoseconds: the first ten digits are the seconds in any case.
  s: `(?<![\\w.])(?<epoch>[12]\\d{9})(?:\\d{3}){0,3}${FRACTION}(?!\\w)`,
  '*': '\\S{1,256}',
  '%': '%',
};

function regexOf(format: string): RegExp {
  const refuse = (problem: string) => new SecantError('usage', `--time-format=${format}: ${problem}`);
  const text: string = toBytes(format);
  const expanded = text.replace(/%(.)/g, (directive, letter: string) => SHORTHANDS[letter] ?? directive);
  const source = expanded.replace(/%(.?)|\s+|./gs, (piece, letter: string | undefined, at: number) => {
    if (letter === undefined) {
      if (piece === '^' && at === 0) return piece;
      return /^[ \t]/.test(piece) ? '[ \\t]{1,16}' : piece.replace(/\W/, '\\$&');
    }
    const directive = DIRECTIVES[letter];
    if (directive === undefined) throw refuse(`%${letter} is not known`);
    return directive;
  });
  const groups: string[] = source.match(/(?<=\(\?<)\w+/g) ?? [];
  if (new Set(groups).size < groups.length) throw refuse('it names one part of the time twice');
  const hasDate = groups.includes('day') && groups.some((name) => name.startsWith('month'));
  if (!hasDate && !groups.includes('epoch')) throw refuse('it needs a month and a day, or %s');
  return new RegExp(source, 'i');
}

/** A reader for one form in strptime's notation. It finds the form anywhere in a line, unless it starts with `^`. */
export function compileFormat(format: string, calendar: Calendar): (line: Bytes) => number | undefined {
  const regex = regexOf(format);
  return (line) => {
    const found = regex.exec(line)?.groups;
    if (!found) return undefined;
    if (found.epoch) return Number(found.epoch);
    let year = Number(found.year ?? 0);
    if (found.shortYear) year = Number(found.shortYear) + (Number(found.shortYear) < 69 ? 2000 : 1900);
    const month = found.monthName ? MONTHS.indexOf(found.monthName.toLowerCase()) + 1 : Number(found.month);
    let hour = Number(found.hour ?? 0);
    if (found.half) hour = (hour % 12) + (found.half.toLowerCase() === 'p' ? 12 : 0);
    const seconds = hour * 3600 + Number(found.minute ?? 0) * 60 + Number(found.second ?? 0);
    return calendar.time(year, month, Number(found.day), seconds, found.zone ? parseOffset(found.zone) : undefined);
  };
}
