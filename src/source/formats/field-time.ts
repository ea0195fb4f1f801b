import { EpochCount } from '../../base/epoch-count.js';
import { type FieldValue, fieldText } from '../../events/field-value.js';

const END_SECONDS = 100_000_000_000n;
const NUMBER = /^\d{9,19}(?:\.\d+)?$/;
const ISO_WITH_ZONE = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d:\d\d)(?:[.,]\d+)? ?(?:[Zz]|([+-]\d\d):?(\d\d)?)$/;

/** Seconds, milliseconds, microseconds or nanoseconds, told apart by size: right for any time from 1974 to 5138. */
function fromEpoch(count: number | bigint): number | undefined {
  if (!(count >= 0 && count < 1e20)) return undefined;
  // A double cannot hold nanoseconds, and rounding could move the event into the next second.
  let seconds = typeof count === 'bigint' ? count : BigInt(Math.floor(count));
  while (seconds >= END_SECONDS) seconds /= 1000n;
  return Number(seconds);
}

/** A time field as whole seconds. Text with no zone is left to the input's reader, which knows its zone and year. */
export function secondsOf(value: FieldValue | EpochCount | undefined): number | undefined {
  if (value instanceof EpochCount) {
    const seconds = BigInt(value.count) / value.perSecond;
    return value.count >= 0 && seconds < END_SECONDS ? Number(seconds) : undefined;
  }
  if (typeof value === 'number' || typeof value === 'bigint') return fromEpoch(value);
  const text = fieldText(value);
  if (text === undefined) return undefined;
  if (NUMBER.test(text)) return fromEpoch(BigInt(text.split('.', 1).join('')));
  const iso = ISO_WITH_ZONE.exec(text);
  if (!iso) return undefined;
  const milliseconds = Date.parse(`${iso[1]}T${iso[2]}${iso[3] ? `${iso[3]}:${iso[4] ?? '00'}` : 'Z'}`);
  return Number.isNaN(milliseconds) ? undefined : milliseconds / 1000;
}

/** What a time field has beyond its whole seconds, from 0 to 999. */
export function millisecondsOf(value: FieldValue | EpochCount | undefined): number {
  if (value instanceof EpochCount) return Number(((BigInt(value.count) * 1000n) / value.perSecond) % 1000n);
  const text = fieldText(value) ?? '';
  const [, whole = '', fraction = ''] = /^(\d+)(?:\.(\d+))?$/.exec(text) ?? /():\d\d:\d\d[.,](\d+)/.exec(text) ?? [];
  // Each unit below a second adds three digits to the eleven that seconds can have.
  const secondsEnd = whole.length - 3 * Math.ceil(Math.max(whole.length - 11, 0) / 3);
  return Number((whole.slice(secondsEnd) + fraction).slice(0, 3).padEnd(3, '0'));
}
