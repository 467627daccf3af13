import { type ParsedCell, parsedCell, shortYearCell } from './parsed-cell.js';

const months =
  'january february march april may june july august september october november december'.split(
    ' ',
  );

/** The fast path: PostgreSQL's own format, with a day up to 28, which every month has. */
const isoFormat =
  /^(?!0000)\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])(?: (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?(?:[+-](?:0\d|1[0-5]))?)?$/;

const weekday = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const withClock = /^(.+?)(?:(?:T|,? (?:at )?)(\d{1,2}:\d\d.*?))?( BC)?$/i;
const clockPattern =
  /^(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\.?)? ?(Z|UTC|GMT)?(?:([+-](?:0\d|1[0-5]))(?::?([0-5]\d)(:[0-5]\d)?)?)?$/i;

const yearFirst = /^(\d{4,7})([-/.])(\d{1,2})\2(\d{1,2})$|^(\d{4})(\d\d)(\d\d)$/;
const yearLast = /^(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)$/;
const dayThenName = /^(\d{1,2})(?:st|nd|rd|th|\.)?[ /-]?([a-z]{3,9})\.?,?[ /-]?(\d{4}|\d\d)$/i;
const nameThenDay = /^([a-z]{3,9})\.?[ /-](\d{1,2})(?:st|nd|rd|th)?,?[ /-](\d{4}|\d\d)$/i;

type Parts = readonly [year: string, month: string | number, day: string];

/**
 * A date, with any time and offset, as `2025-04-03 15:04:05.6+02:00`. Names such as CST, which stand
 * for several zones, and words such as "today", are not read.
 */
export function readDateTime(cell: string): ParsedCell {
  if (isoFormat.test(cell)) return cell;
  if (/^-?infinity$/i.test(cell)) return cell.toLowerCase();
  if (cell.length > 80) return undefined;
  const tidy = cell.replace(/\s+/g, ' ').replace(weekday, '');
  const [, date = '', clock, era] = withClock.exec(tidy) ?? [];
  const time = clock === undefined ? '' : readClock(clock);
  if (time === undefined) return undefined;
  const format = (parts: Parts) => {
    const day = calendarDay(parts, era !== undefined);
    return day && `${day}${time}${era ? ' BC' : ''}`;
  };

  const iso = yearFirst.exec(date);
  if (iso) return format([iso[1] ?? iso[5] ?? '', iso[3] ?? iso[6] ?? '', iso[4] ?? iso[7] ?? '']);

  const orders = ordersOf(date);
  const tried = orders.map(([order, parts]) => [order, format(parts)] as const);
  const hasShortYear = orders.some(([, [year]]) => year.length === 2);
  return hasShortYear ? shortYearCell(tried) : parsedCell('dateOrder', tried);
}

/** The year, the month and the day, under each order that the date's form allows. */
function ordersOf(date: string): (readonly [string, Parts])[] {
  const [, first = '', , second = '', third = ''] = yearLast.exec(date) ?? [];
  const [, leading = '', middleName, last = ''] = dayThenName.exec(date) ?? [];
  const [, firstName, middle = '', year = ''] = nameThenDay.exec(date) ?? [];
  const orders = (dmy: Parts, mdy: Parts, ymd?: Parts) =>
    Object.entries({ dmy, mdy, ...(ymd?.[0].length === 2 && ymd[2].length === 2 && { ymd }) });

  if (firstName) {
    const parts = [year, monthNamed(firstName), middle] as const;
    return orders(parts, parts);
  }
  if (middleName) {
    const parts = [last, monthNamed(middleName), leading] as const;
    return orders(parts, parts, [leading, parts[1], last]);
  }
  return first
    ? orders([third, second, first], [third, first, second], [first, second, third])
    : [];
}

function monthNamed(name: string): number {
  return months.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

/** Two digits are a year from 1970 to 2069, as they are to PostgreSQL. */
function calendarDay([written, m, d]: Parts, beforeChrist: boolean): string | undefined {
  const century = written.length > 2 ? 0 : Number(written) < 70 ? 2000 : 1900;
  const [year, month, day] = [century + Number(written), Number(m), Number(d)];
  // The calendar repeats every 400 years, and a Date does not reach as far as PostgreSQL.
  const sameCalendar = 2400 + ((beforeChrist ? 1 - year : year) % 400);
  const days = new Date(Date.UTC(sameCalendar, month, 0)).getUTCDate();
  if (year < 1 || month < 1 || month > 12 || day < 1 || day > days) return undefined;
  return `${padded(year, 4)}-${padded(month)}-${padded(day)}`;
}

function readClock(clock: string): string | undefined {
  const [, written, minute, second = '00', fraction, half, utc, hours, minutes = '00', rest = ''] =
    clockPattern.exec(clock) ?? [];
  const hour = Number(written);
  if (!(half ? hour >= 1 && hour <= 12 : hour <= 23)) return undefined;
  const ofDay = half ? (hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hour;
  const offset = hours ? `${hours}:${minutes}${rest}` : utc ? '+00' : '';
  return ` ${padded(ofDay)}:${minute}:${second}${fraction ? `.${fraction}` : ''}${offset}`;
}

function padded(number: number, length = 2): string {
  return String(number).padStart(length, '0');
}

// The functions below take what `readDateTime` returns.

function hasTime(dateTime: string): boolean {
  return dateTime.includes(':');
}

export function hasOffset(dateTime: string): boolean {
  return /:\d\d(\.\d+)?[+-]/.test(dateTime);
}

/** Undefined if a time of day would be lost. */
export function asDate(dateTime: string): string | undefined {
  const date = dateTime.replace(/ 00:00:00(\.0+)?([+-][\d:]+)?(?= BC|$)/, '');
  return hasTime(date) ? undefined : date;
}

export function asTimestamp(dateTime: string): string {
  return hasTime(dateTime) ? dateTime : dateTime.replace(/(?<=\d)(?= BC|$)/, ' 00:00:00');
}
