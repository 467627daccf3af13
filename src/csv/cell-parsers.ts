import { own } from '../base/collections.js';
import { listed } from '../base/words.js';
import { baseOf, type SqlType, scalarName } from '../values/sql-type.js';
import { timestamp } from '../values/timestamp.js';
import { asDate, asTimestamp, hasOffset, readDateTime } from './dates.js';
import { quoteCell } from './error.js';
import { asWhole, readNumber } from './numbers.js';
import type { ParsedCell } from './parsed-cell.js';

/** Parses the ways in which people write the values of one SQL type. */
export interface CellParser {
  /** Completes "is not ...". */
  readonly expected: string;
  /** Null for a cell that stands for no value. */
  readonly read: (cell: string) => ParsedCell | null;
  /** Converts a parsed value to the type, once any ambiguity is resolved. Undefined if it does not fit. */
  readonly narrow?: ((text: string, line: number) => string | undefined) | undefined;
  /** The type holds fewer than three decimals, so 1.000 may well be a thousand. */
  readonly fewDecimals?: boolean;
}

/** A column of a file, and the type that it is read as. */
export interface CsvColumn {
  readonly index: number;
  readonly header: string;
  readonly parser: CellParser;
}

/** What databases, R and spreadsheets write for a missing value. In a text column these are data. */
export function isNullWord(cell: string): boolean {
  return cell.length <= 4 && /^(|null|\\N|NA|#?N\/A)$/i.test(cell);
}

const booleanWords = new Map(
  Object.entries({
    t: 'true t yes y on 1 wahr ja vrai oui verdadero sí si vero waar verdadeiro sim',
    f: 'false f no n off 0 falsch nein faux non falso onwaar nee não',
  }).flatMap(([truth, words]) => words.split(' ').map((word) => [word, truth] as const)),
);

export function readBoolean(cell: string): string | undefined {
  return booleanWords.get(cell.toLowerCase());
}

/** East Asian keyboards type １２３ for 123. */
function halfWidth(text: string): string {
  return text.replace(/[！-～]/g, (wide) => wide.normalize('NFKC'));
}

/** A parser that trims the cell, and reads words such as `NA` as NULL. */
export function trimmingParser(
  expected: string,
  read: (cell: string) => ParsedCell,
  narrow?: CellParser['narrow'],
): CellParser {
  return {
    expected,
    narrow,
    read(cell) {
      const text = cell.trim();
      return isNullWord(text) ? null : (read(text) ?? read(halfWidth(text)));
    },
  };
}

/** Adds a step after `narrow`, for the values that passed it. */
export function andThen(parser: CellParser, step: NonNullable<CellParser['narrow']>): CellParser {
  const { narrow } = parser;
  return {
    ...parser,
    narrow(text, line) {
      const fitted = narrow ? narrow(text, line) : text;
      return fitted === undefined ? undefined : step(fitted, line);
    },
  };
}

/** The server would drop the offset. poi holds such a column in UTC. */
function inUtc(moment: string): string {
  if (!hasOffset(moment)) return asTimestamp(moment);
  return timestamp.encode(timestamp.decode(moment)).replace('T', ' ').replace('Z', '');
}

const verbatim: CellParser = { expected: 'text', read: (cell) => cell };
const integer: CellParser = {
  ...trimmingParser('a whole number with all of its digits', readNumber, asWhole),
  fewDecimals: true,
};
const number = trimmingParser('a number', readNumber);
const aDateTime = 'a date and time, such as 2025-04-03 15:30';

/** The server would drop a date or a zone from a `time`. */
const time = trimmingParser('a time of day with no date or zone, such as 15:30', (cell) =>
  /^T?\d[\d:.]*\s*([ap]m)?$/i.test(cell) ? cell : undefined,
);

/** The server would drop a date, and assume the session's zone for a time without one. */
const zonedTime = trimmingParser('a time of day with an offset, such as 15:30+02', (cell) =>
  /^T?\d[\d:.]*\s*([ap]m\s*)?(Z|UTC|GMT|[+-]\d[\d:]*)$/i.test(cell) && !/^\d{4}-/.test(cell)
    ? cell
    : undefined,
);

/** To the server, "1,5 hours" is a day and five hours, and a bare number is seconds. */
const interval = trimmingParser(
  'an interval with a unit and no comma in its numbers, such as 1.5 hours',
  (cell) =>
    /\d,\d|(^|\s),\d/.test(cell) || (/^[+-]?[\d.]+$/.test(cell) && Number(cell) !== 0)
      ? undefined
      : cell,
);

/** For types that only the server validates. A blank cell is NULL. */
const token = trimmingParser('a value', (cell) => cell);
const structure: CellParser = { ...verbatim, read: (cell) => (cell.trim() === '' ? null : cell) };

const byName: Record<string, CellParser> = {
  int2: integer,
  int4: integer,
  int8: integer,
  float4: number,
  float8: number,
  numeric: number,
  bool: trimmingParser('true or false', readBoolean),
  date: trimmingParser('a date with no time of day, such as 2025-04-03', readDateTime, asDate),
  timestamp: trimmingParser(aDateTime, readDateTime, inUtc),
  timestamptz: trimmingParser(aDateTime, readDateTime, asTimestamp),
  time,
  timetz: zonedTime,
  interval,
  uuid: token,
  inet: token,
  cidr: token,
  macaddr: token,
  json: structure,
  jsonb: structure,
};

export function cellParserFor(type: SqlType): CellParser {
  const base = baseOf(type);
  if (typeof base === 'object' && base.kind === 'enum') return enumParser(base.labels);
  const name = scalarName(base);
  return name === undefined ? structure : (own(byName, name) ?? verbatim);
}

function enumParser(labels: readonly string[]): CellParser {
  const exact = new Set(labels);
  const more = labels.length > 12 ? ['...'] : [];
  const fold = (text: string) => text.trim().normalize().toLowerCase();
  return {
    expected: listed([...labels.slice(0, 12).map(quoteCell), ...more], 'or'),
    read(cell) {
      if (exact.has(cell)) return cell;
      const [label, rival] = labels.filter((each) => fold(each) === fold(cell));
      if (label === undefined && isNullWord(cell.trim())) return null;
      return rival === undefined ? label : undefined;
    },
  };
}
