import { type Bytes, EMPTY, toBytes } from '../../base/text.js';

const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const WEEKDAYS = ['Sun', 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat'];
/** Each English locale knows the short names of the zones near it only. */
const ZONE_LOCALES = ['en-US', 'en-GB', 'en-AU', 'en-IN', 'en-ZA', 'en-CA', 'en-SG', 'en-HK', 'ja-JP'];

const two = (value: number): string => String(value).padStart(2, '0');
const hms = (date: Date): string => `${two(date.getHours())}:${two(date.getMinutes())}:${two(date.getSeconds())}`;
const month = (date: Date): string => MONTHS[date.getMonth()] ?? '';
const weekday = (date: Date): string => WEEKDAYS[date.getDay()] ?? '';
const paddedDay = (date: Date): string => String(date.getDate()).padStart(2);

function offset(date: Date, separator: string): string {
  const minutes = Math.abs(date.getTimezoneOffset());
  return `${date.getTimezoneOffset() > 0 ? '-' : '+'}${two(Math.floor(minutes / 60))}${separator}${two(minutes % 60)}`;
}

const zoneNames = new Map<string, string>();

function zoneName(date: Date): string {
  const key = `${process.env.TZ} ${date.getTimezoneOffset()}`;
  let name = zoneNames.get(key);
  for (const locale of name === undefined ? ZONE_LOCALES : []) {
    const parts = new Intl.DateTimeFormat(locale, { timeZoneName: 'short' }).formatToParts(date);
    name = parts.find(({ type, value }) => type === 'timeZoneName' && /^[A-Z]+$/.test(value))?.value;
    if (name !== undefined) break;
  }
  name ??= offset(date, '').replace(/00$/, '');
  zoneNames.set(key, name);
  return name;
}

const FORMATS: ReadonlyMap<string, (date: Date) => string> = new Map(
  Object.entries({
    t: (date: Date) => `${weekday(date)} ${month(date)} ${paddedDay(date)} ${hms(date)} ${date.getFullYear()}`,
    u: (date: Date) => String(date.getTime() / 1000),
    '.sec': (date: Date) => two(date.getSeconds()),
    '.min': (date: Date) => two(date.getMinutes()),
    '.hour': (date: Date) => two(date.getHours()),
    '.hmsstr': hms,
    '.mday': (date: Date) => two(date.getDate()),
    '.mdaystr': paddedDay,
    '.mon': (date: Date) => two(date.getMonth() + 1),
    '.monstr': month,
    '.year': (date: Date) => String(date.getFullYear()),
    '.wday': (date: Date) => String(date.getDay()),
    '.wdaystr': weekday,
    '.tzname': zoneName,
    '.tzoff': (date: Date) => offset(date, ''),
    '.tzoff2': (date: Date) => offset(date, ':'),
  }),
);

/** Whether the engine, and no action, gives this variable its value. */
export function isBuiltInVariable(name: string): boolean {
  return name === 's' || FORMATS.has(name);
}

/** A built-in variable that tells the time in the local zone, or undefined if `name` is none. */
export function clockVariable(name: string): ((time: number) => Bytes) | undefined {
  const format = FORMATS.get(name);
  if (!format) return undefined;
  let lastTime = Number.NaN;
  let lastText = EMPTY;
  return (time) => {
    if (time !== lastTime) lastText = toBytes(format(new Date(time * 1000)));
    lastTime = time;
    return lastText;
  };
}
