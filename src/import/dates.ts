import { MINUTE, SECOND } from '../core/time.js';
import { Refusal, shown } from './refusal.js';

export type DateOrder = 'dmy' | 'mdy';
type Day = [year: number, month: number, day: number];

export const LATEST = Date.UTC(2200, 0);
const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /;
const CLOCK =
  /(?:t|,? )(?:(?<before>오전|오후|am|pm) )?(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<part>\d+))?)? ?(?<after>am|pm)? ?(?<zone>.*)$/;
/** A count of days, from 1900 or from 1904, or an epoch time that has lost its last digits. */
const SPREADSHEET_NUMBER = /^(\d{5}([.,]\d+)?|\d[.,]\d+e\+\d+)$/i;
const ZONE = /^(?:z|utc|gmt)? ?(?:([+-])(\d\d?):?([0-5]\d)?)?(?: utc| \(.*\))?$/;

/**
 * Milliseconds since the epoch. A time without a zone is UTC. `Date.parse` is of no use here: it
 * takes the machine's zone, and finds a date in nearly any text.
 */
export function timeOf(value: unknown, order?: DateOrder): number {
  let time = NaN;
  if (typeof value === 'number') time = sinceEpoch(value);
  else if (typeof value === 'string' && value.length < 100) time = fromText(value, order);
  else if (isDate(value)) time = value.getTime();
  if (time >= 0 && time < LATEST) return Math.floor(time);
  const isMangled = typeof value === 'string' && SPREADSHEET_NUMBER.test(value);
  const cause = isMangled ? 'is what a spreadsheet made of a date, and cannot' : 'cannot';
  throw new Refusal(`The date ${shown(value)} ${cause} be read. Write it as 2024-01-15T10:30:00Z.`);
}

function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === '[object Date]';
}

/** Since 1973 the three units have not overlapped. Less is a year or a spreadsheet's day count. */
function sinceEpoch(count: number): number {
  if (count < 1e8) return NaN;
  return count < 1e11 ? count * SECOND : count < 1e14 ? count : count / 1000;
}

function fromText(value: string, order: DateOrder | undefined): number {
  const text = value.trim().toLowerCase().replace(/\s+/g, ' ').replace(WEEKDAY, '');
  if (/^(\d{9,}(\.\d+)?|\d\.\d{9,}e\+\d+)$/.test(text)) return sinceEpoch(Number(text));
  if (/^\d{1,3}([., ]\d{3}){3,}$/.test(text)) return sinceEpoch(Number(text.replace(/\D/g, '')));
  const clock = CLOCK.exec(text);
  const [year, month, day] = dayOf(text.slice(0, clock?.index), order) ?? [NaN, NaN, NaN];
  const midnight = new Date(Date.UTC(year, month - 1, day));
  const exists = year >= 1970 && midnight.getUTCMonth() === month - 1;
  return exists ? midnight.getTime() + (clock?.groups ? sinceMidnight(clock.groups) : 0) : NaN;
}

function dayOf(text: string, order: DateOrder | undefined): Day | undefined {
  const yearFirst =
    /^(\d{4})[-/.년] ?(\d\d?)[-/.월] ?(\d\d?)[.일]?$/.exec(text) ??
    /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  if (yearFirst) return yearFirst.slice(1).map(Number) as Day;

  const named =
    /^(?<day>\d\d?)[- ](?<month>[a-z]{3})[a-z]*,?[- ](?<year>\d{4})$/.exec(text) ??
    /^(?<month>[a-z]{3})[a-z]*\.? (?<day>\d\d?),? (?<year>\d{4})$/.exec(text);
  if (named?.groups) {
    const { year, month = '', day } = named.groups;
    return [Number(year), MONTHS.indexOf(month) + 1, Number(day)];
  }

  const yearLast = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)$/.exec(text);
  if (!yearLast) return undefined;
  const [first, second, year] = yearLast.slice(1).map(Number) as Day;
  const isPlain = year > 99 && (first > 12 || second > 12 || first === second);
  if (!order && !isPlain) {
    throw new Refusal(
      `The date ${shown(text)} can be read in more than one way. Write the year first, or give ` +
        'the command --date-order dmy or mdy.',
    );
  }
  const fullYear = year > 99 ? year : 2000 + year;
  const isDayFirst = order ? order === 'dmy' : first > 12;
  return isDayFirst ? [fullYear, second, first] : [fullYear, first, second];
}

function sinceMidnight(clock: Partial<Record<string, string>>): number {
  const [hour, minute, second] = [clock.hour, clock.minute, clock.second ?? 0].map(Number) as Day;
  const half = clock.before ?? clock.after;
  const zone = ZONE.exec(clock.zone === 'kst' ? '+09' : (clock.zone ?? ''));
  if (!zone || hour > (half ? 12 : 23) || minute > 59 || second > 59) return NaN;
  const hours = half ? (hour % 12) + (half === 'pm' || half === '오후' ? 12 : 0) : hour;
  const offset = (zone[1] === '-' ? -1 : 1) * (Number(zone[2] ?? 0) * 60 + Number(zone[3] ?? 0));
  const milliseconds = Number((clock.part ?? '').padEnd(3, '0').slice(0, 3));
  return (hours * 60 + minute - offset) * MINUTE + second * SECOND + milliseconds;
}
