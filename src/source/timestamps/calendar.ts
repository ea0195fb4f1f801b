import { type Zone, zoneOf } from '../../base/zone.js';

const DAY = 86_400;
/** Zones change their offset on a quarter of an hour. */
const QUARTER = 900;
const MONTH_DAYS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

function yearOf(time: number): number {
  return new Date(time * 1000).getUTCFullYear();
}

function midnight(year: number, month: number, day: number): number {
  return Date.UTC(year, month - 1, day) / 1000;
}

function isDate(month: number, day: number): boolean {
  return day >= 1 && day <= (MONTH_DAYS[month - 1] ?? 0);
}

/** The latest such date that is not in the future. */
function mostRecent(month: number, day: number): number {
  const tomorrow = Date.now() / 1000 + DAY;
  let year = yearOf(tomorrow);
  while (midnight(year, month, day) > tomorrow || (month === 2 && day === 29 && year % 4 !== 0)) year--;
  return midnight(year, month, day);
}

/** Turns the dates of one log into seconds. It works anew only when the day or the quarter of an hour changes. */
export class Calendar {
  private readonly zone: Zone;
  /** The last date as a number, its midnight as if in UTC, and the midnight of the date before it in the log. */
  private date = -1;
  private day = Number.NaN;
  private dayBefore = Number.NaN;
  private turned = false;
  private quarter = Number.NaN;
  /** They differ in the hour that comes twice when summer time ends. */
  private firstOffset = 0;
  private secondOffset = 0;
  private repeating = false;
  private last = Number.NaN;
  /** More than one timestamp, or the user, stands behind the year. */
  private yearKnown: boolean;

  constructor(
    zone: string | undefined,
    private firstYear: number | undefined,
    resumeFrom: number | undefined,
  ) {
    this.zone = zoneOf(zone);
    this.yearKnown = firstYear !== undefined || resumeFrom !== undefined;
    if (resumeFrom === undefined) return;
    this.last = resumeFrom;
    this.day = Math.floor((resumeFrom + this.zone(resumeFrom)) / DAY) * DAY;
    this.turned = firstYear !== undefined && yearOf(this.day) > firstYear;
    this.firstYear = undefined;
  }

  /** `year` is 0 if the log leaves it out, and `offset` undefined if it names no zone. */
  time(year: number, month: number, day: number, seconds: number, offset: number | undefined): number | undefined {
    const date = year * 10_000 + month * 100 + day;
    if (date !== this.date) {
      if (!isDate(month, day) || (year !== 0 && year < 1970)) return undefined;
      const start = year === 0 ? this.place(month, day) : midnight(year, month, day);
      [this.date, this.dayBefore, this.day] = [date, this.day, start];
    }
    const wall = this.day + seconds;
    this.yearKnown ||= !Number.isNaN(this.last);
    this.last = offset === undefined ? this.fromWall(wall) : wall - offset;
    return this.last;
  }

  /** Chooses the year of a date that has none. */
  private place(month: number, day: number): number {
    const { firstYear } = this;
    this.firstYear = undefined;
    if (firstYear !== undefined) return midnight(firstYear, month, day);
    if (Number.isNaN(this.day)) return mostRecent(month, day);
    const near = this.placeNear(month, day);
    if (this.yearKnown) return near;
    // An outlier on the first line must not give its year to the whole log.
    const follows = near >= this.day - DAY && near - this.day <= 183 * DAY;
    return follows && yearOf(this.day) > 1970 && this.day <= Date.now() / 1000 + DAY ? near : mostRecent(month, day);
  }

  private placeNear(month: number, day: number): number {
    const { dayBefore } = this;
    // The log is back where it was, so the last date was an outlier and says nothing about the year.
    const resumed = midnight(yearOf(dayBefore), month, day);
    if (Math.abs(resumed - dayBefore) <= DAY) return resumed;

    const year = yearOf(this.day);
    const yearAgo = midnight(year - 1, month, day);
    if (this.day - yearAgo <= (this.turned ? 31 : 1) * DAY) return yearAgo;
    const sameYear = midnight(year, month, day);
    if (this.day - sameYear <= 183 * DAY) return sameYear;
    this.turned = true;
    return midnight(year + 1, month, day);
  }

  private fromWall(wall: number): number {
    const quarter = Math.floor(wall / QUARTER);
    if (quarter !== this.quarter) {
      const around = [this.zone(wall - DAY), this.zone(wall + DAY)];
      const fitting = around.filter((offset) => this.zone(wall - offset) === offset);
      this.quarter = quarter;
      this.firstOffset = fitting[0] ?? (around[0] as number);
      this.secondOffset = fitting[1] ?? this.firstOffset;
    }
    const first = wall - this.firstOffset;
    // A little disorder is normal; a step back of minutes means that the hour has begun again.
    this.repeating = this.firstOffset !== this.secondOffset && (this.repeating || first < this.last - 300);
    return this.repeating ? wall - this.secondOffset : first;
  }
}
