import { SecantError } from './errors.js';

/** Seconds that a zone is ahead of UTC at some moment. */
export type Zone = (time: number) => number;

/** Reads `Z`, `UTC`, `GMT`, `+02`, `+0200` or `+02:00`. */
export function parseOffset(text: string): number | undefined {
  if (/^(?:Z|UTC|GMT)$/i.test(text)) return 0;
  const parts = /^([-+])([01]\d|2[0-3]):?([0-5]\d)?$/.exec(text);
  if (!parts) return undefined;
  return (parts[1] === '-' ? -60 : 60) * (Number(parts[2]) * 60 + Number(parts[3] ?? 0));
}

export function zoneOf(name: string | undefined): Zone {
  if (name === undefined) return (time) => -60 * new Date(time * 1000).getTimezoneOffset();
  const fixed = parseOffset(name);
  if (fixed !== undefined) return () => fixed;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch (cause) {
    throw new SecantError('usage', `unknown time zone ${name}; examples are UTC, +02:00 and Europe/Oslo`, { cause });
  }
  return (time) => parseOffset(/GMT([-+]\d\d:\d\d)/.exec(format.format(time * 1000))?.[1] ?? 'Z') ?? 0;
}
