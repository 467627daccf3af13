import { type TextCodec, ValueFault } from './codec.js';
import { Stamp } from './stamp.js';

const latestTime = 8.64e15;

/**
 * A `Date` with what a `Date` can't hold: microseconds, or the text of a moment beyond its range,
 * such as `infinity`. Both count only until the date is changed.
 */
class ExactDate extends Date {
  readonly #time: number;
  readonly #rest: number | string;

  constructor(time: number, rest: number | string) {
    super(time);
    this.#time = time;
    this.#rest = rest;
  }

  static restOf(date: Date): number | string {
    return #time in date && date.#time === date.getTime() ? date.#rest : 0;
  }

  /** With all six digits, so that a row that has been to a browser and back is still the same. */
  override toJSON(): string {
    const rest = ExactDate.restOf(this);
    return typeof rest === 'string' ? rest : withMicroseconds(super.toJSON(), rest);
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toJSON();
  }
}

class DecodedStamp extends Stamp {
  readonly #decoded = true;

  static plainDate(time: number): Date {
    const date = new Date(time);
    new DecodedStamp(date);
    return date;
  }

  static isOn(date: Date): boolean {
    return #decoded in date;
  }
}

/** Whether poi decoded the date, from the database or from JSON. False for one that the program made. */
export function isDecoded(date: Date): boolean {
  return date instanceof ExactDate || DecodedStamp.isOn(date);
}

function withMicroseconds(iso: string, microseconds: number): string {
  return microseconds === 0 ? iso : `${iso.slice(0, -1)}${String(microseconds).padStart(3, '0')}Z`;
}

/** Whether a date came from the server with more than milliseconds. */
export function isExact(date: Date): boolean {
  return ExactDate.restOf(date) !== 0;
}

/** Serves `timestamptz` and `timestamp`, which has no offset and is read as UTC. */
export const timestamp: TextCodec = {
  decode: decodeTimestamp,
  encode(given, stored) {
    if (!(given instanceof Date) || Number.isNaN(given.getTime())) {
      throw new ValueFault('must be a valid Date');
    }
    // A `structuredClone` copy has lost its microseconds. If it equals the stored time, keep the
    // stored ones.
    const replaced = stored === undefined || isExact(given) ? given : decodeTimestamp(stored);
    const value = replaced.getTime() === given.getTime() ? replaced : given;
    const rest = ExactDate.restOf(value);
    if (typeof rest === 'string') return rest;
    const year = value.getUTCFullYear();
    const afterYear = withMicroseconds(isoAfterYear(value), rest);
    return year >= 1000 && year <= 9999 ? `${year}${afterYear}` : inEra(year, afterYear);
  },
};

/** `toISOString` takes several times as long, and would be most of the work of a COPY. */
function isoAfterYear(date: Date): string {
  const two = (number: number) => (number < 10 ? `0${number}` : number);
  const milliseconds = date.getUTCMilliseconds();
  const time = `${two(date.getUTCHours())}:${two(date.getUTCMinutes())}:${two(date.getUTCSeconds())}`;
  return `-${two(date.getUTCMonth() + 1)}-${two(date.getUTCDate())}T${time}.${milliseconds < 100 ? '0' : ''}${two(milliseconds)}Z`;
}

/** PostgreSQL has no year 0: what ISO 8601 calls so is 1 BC. */
function inEra(year: number, afterYear: string): string {
  const digits = String(year > 0 ? year : 1 - year).padStart(4, '0');
  return `${digits}${afterYear}${year > 0 ? '' : ' BC'}`;
}

const [zero, dot, plus, minus, colon] = [48, 46, 43, 45, 58];

function twoDigits(text: string, at: number): number {
  return (text.charCodeAt(at) - zero) * 10 + text.charCodeAt(at + 1) - zero;
}

/** After one read past the end, V8 deoptimises `charCodeAt` here for good. */
function codeAt(text: string, at: number): number {
  return at < text.length ? text.charCodeAt(at) : 0;
}

function isDigit(code: number): boolean {
  return code >= zero && code <= zero + 9;
}

/** Reads `2024-05-06 07:08:09.123456+05:45 BC` by position: it runs for most rows of most tables. */
function decodeTimestamp(text: string): Date {
  if (text === 'infinity') return new ExactDate(latestTime, text);
  if (text === '-infinity') return new ExactDate(-latestTime, text);

  const yearEnd = text.charCodeAt(4) === minus ? 4 : text.indexOf('-');
  if (yearEnd < 4 || text.charCodeAt(yearEnd + 3) !== minus) {
    throw new ValueFault('is not an ISO timestamp: set DateStyle to "ISO"');
  }
  const written =
    yearEnd === 4 ? twoDigits(text, 0) * 100 + twoDigits(text, 2) : Number(text.slice(0, yearEnd));
  const year = text[text.length - 1] === 'C' ? 1 - written : written;
  let seconds =
    daysSinceEpoch(year, twoDigits(text, yearEnd + 1), twoDigits(text, yearEnd + 4)) * 86_400 +
    twoDigits(text, yearEnd + 7) * 3600 +
    twoDigits(text, yearEnd + 10) * 60 +
    twoDigits(text, yearEnd + 13);

  let at = yearEnd + 15;
  let microseconds = 0;
  if (codeAt(text, at) === dot) {
    const end = ++at + 6;
    for (; isDigit(codeAt(text, at)); at++)
      if (at < end) microseconds = microseconds * 10 + text.charCodeAt(at) - zero;
    for (let missing = end - at; missing > 0; missing--) microseconds *= 10;
  }

  const sign = codeAt(text, at);
  if (sign === plus || sign === minus) {
    let offset = twoDigits(text, at + 1) * 3600;
    if (codeAt(text, at + 3) === colon) offset += twoDigits(text, at + 4) * 60;
    if (codeAt(text, at + 6) === colon) offset += twoDigits(text, at + 7);
    seconds += sign === plus ? -offset : offset;
  }

  const time = seconds * 1000 + Math.floor(microseconds / 1000);
  if (time > latestTime) return new ExactDate(latestTime, text);
  return microseconds % 1000 === 0
    ? DecodedStamp.plainDate(time)
    : new ExactDate(time, microseconds % 1000);
}

/** Counts from March, so that the leap day is the last of its year. */
function daysSinceEpoch(year: number, month: number, day: number): number {
  const years = month > 2 ? year : year - 1;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  const daysBeforeMonth = Math.floor((153 * ((month + 9) % 12) + 2) / 5);
  return years * 365 + leapDays + daysBeforeMonth + day - 719_469;
}

const isoTimestamp =
  /^(\d{4}|[+-]\d{6})(-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?(Z|[+-](?:[01]\d|2[0-3])(?::[0-5]\d)?)$/;

/** Parses a timestamp from JSON. It must have an offset, since it would be ambiguous without one. */
export function parseIsoTimestamp(text: string): Date | undefined {
  if (text === 'infinity' || text === '-infinity') return decodeTimestamp(text);
  const [, year = '', day, minute, second = ':00', offset = ''] = isoTimestamp.exec(text) ?? [];
  const wall = new Date(`${year}${day}T${minute}${second}Z`);
  // JavaScript rolls 30 February over into March.
  if (Number.isNaN(wall.getTime()) || !wall.toISOString().startsWith(`${year}${day}`))
    return undefined;
  return decodeTimestamp(inEra(Number(year), `${day} ${minute}${second}${offset}`));
}
