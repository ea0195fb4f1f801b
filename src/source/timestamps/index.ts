import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import type { Bytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { Calendar } from './calendar.js';
import { compileFormat } from './format.js';
import { readIso, readSyslog } from './leading.js';

export const timestampSettings = {
  year: { type: 'integer', min: 1970, max: 9999, help: 'the year of the first timestamp, if the log leaves it out' },
  timezone: {
    type: 'text',
    value: 'ZONE',
    aliases: ['time-zone'],
    help: "the zone of timestamps that name none, such as UTC, +02:00 or Europe/Oslo; by default the system's",
  },
  timeFormat: {
    type: 'text',
    value: 'FORMAT',
    help: "the timestamps' form in strptime's notation, such as '%d.%m.%Y %T'; by default the common forms",
  },
} as const satisfies SettingGroup;

export type TimestampSettings = SettingsOf<typeof timestampSettings>;

/** Gives whole seconds since the epoch, or undefined if the line has no timestamp. */
export type TimestampReader = (line: Bytes) => number | undefined;

/** Forms that nothing else looks like: Apache's error log, the common access log and nginx's error log. */
const PLAIN_FORMS = [
  '^[%a %b %d %T %Y]',
  '^%* %* %* [%d/%b/%Y:%T %z]',
  '^%* %* %* %* [%d/%b/%Y:%T %z]',
  '^%Y/%m/%d %T',
  '^%a %b %d %T %Y',
];

/** These could be part of a message, so they count only in a log that has shown no other form. */
const LOOSE_FORMS = [
  '^%s',
  '^[%s]',
  '^%* %s ',
  'audit(%s:',
  '^%y/%m/%d %T',
  '^%y%m%d %H%M%S ',
  '%FT%T%z',
  '%F %T%z',
  '%d/%b/%Y:%T %z',
];

/** Where the timestamp starts behind `<13>`, RFC 5424's `<13>1 ` or a bracket. */
const PREFIX = /<\d{1,3}>(?:1 )?|\[/y;

/**
 * A reader serves one log, since it remembers the last time to place timestamps that have no year.
 * `resumeFrom` is that time, for a log that is taken up in the middle.
 */
export function createTimestampReader(settings: Partial<TimestampSettings> = {}, resumeFrom?: number): TimestampReader {
  const calendar = new Calendar(settings.timezone, settings.year, resumeFrom);
  if (settings.timeFormat !== undefined) return compileFormat(settings.timeFormat, calendar);

  let plain: TimestampReader[] | undefined;
  let loose: TimestampReader[] | undefined;

  function readUncommon(line: Bytes): number | undefined {
    PREFIX.lastIndex = 0;
    const start = PREFIX.test(line) ? PREFIX.lastIndex : 0;
    let time = start ? (readIso(line, start, calendar) ?? readSyslog(line, start, calendar)) : undefined;
    plain ??= PLAIN_FORMS.map((form) => compileFormat(form, calendar));
    for (let i = 0; time === undefined && i < plain.length; i++) time = plain[i]?.(line);
    return time;
  }

  function readLoose(line: Bytes): number | undefined {
    loose ??= LOOSE_FORMS.map((form) => compileFormat(form, calendar));
    for (const read of loose) {
      const time = read(line);
      if (time === undefined) continue;
      if (loose.length > 1) loose = [read];
      return time;
    }
    return undefined;
  }

  let seenPlain = false;
  return (line) => {
    const leading = line.charCodeAt(0) < 0x3a ? readIso(line, 0, calendar) : readSyslog(line, 0, calendar);
    const time = leading ?? readUncommon(line);
    if (time === undefined) return seenPlain ? undefined : readLoose(line);
    seenPlain = true;
    return time;
  };
}

/** The time that the event's record gives in a field, or else the timestamp in its line. */
export function timeOfEvent(event: Event, read: TimestampReader): number | undefined {
  const { time } = event;
  if (time !== undefined) return time;
  const { timeText } = event;
  return (timeText === undefined ? undefined : read(timeText)) ?? read(event.line);
}
