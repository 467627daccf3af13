// A value of each type, as PostgreSQL reads it. Each uses its type's precision, so that a lossy cast changes it.
import { createHash } from 'node:crypto';
import { own } from '../base/collections.js';
import { cycle } from './random.js';

/** Few enough for a `smallint`. */
export const sampleCount = 9000;

export interface SampleRequest {
  /** Up to about `sampleCount`. Different numbers give different values, where the type has that many. */
  readonly n: number;
  /** The column's name. */
  readonly label: string;
  readonly modifiers: readonly number[];
  /** Keys stay short, since a narrower column may refer to them, and an index entry has a limit. */
  readonly isKey: boolean;
}

const hex = (n: number, length: number) =>
  createHash('shake256', { outputLength: length }).update(String(n)).digest('hex').slice(0, length);

/** Digits of which none is 0. */
const digits = (n: number, length: number) =>
  Array.from(hex(n, length), (digit) => (Number.parseInt(digit, 16) % 9) + 1).join('');

/** A time with microseconds, such as `2021-03-04 05:06:07.891234`. */
export function timeAt(milliseconds: number, n: number): string {
  return `${new Date(milliseconds).toISOString().slice(0, 19).replace('T', ' ')}.${digits(n, 6)}`;
}

/** From 1998 to 2025, a day and a little apart. */
const moment = (n: number) => timeAt(Date.UTC(1998, 0, 1) + n * 86_407_000, n);

/** Small letters, which start differently for each `n`. */
export function letters(n: number, length: number): string {
  const letter = (place: number) =>
    cycle('abcdefghijklmnopqrstuvwxyz', Math.floor(n / 26 ** (place % 3)) + place);
  return Array.from({ length }, (_, place) => letter(place)).join('');
}

function text({ n, label, modifiers: [limit], isKey }: SampleRequest): string {
  const words = `${letters(n, 3)} ${label.replace(/[^ -~]/g, '')} Text`;
  if (limit === undefined) return words;
  return (isKey ? words : words.padEnd(Math.min(limit, 1000), letters(n, 7)))
    .slice(0, limit)
    .replace(/ $/, 'X');
}

function numeric({ n, modifiers: [precision = 26, scale = 20] }: SampleRequest) {
  return `${digits(n, precision)}e${-scale}`.replace(/^(\d+)e-?0$/, '$1');
}

const bits = (n: number, length: number) => n.toString(2).padStart(length, '10').slice(-length);
const point = (n: number) => `(${n}.125,${n + 1}.0625)`;
const corners = ({ n }: SampleRequest) => `(${point(n)},${point(n + 2)})`;
const triangle = ({ n }: SampleRequest) => `(${point(n)},${point(n + 2)},(0.5,0.25))`;
const address = (n: number) => `10.${n >> 8}.${n & 255}`;
const json = ({ n, label }: SampleRequest) =>
  `{"${letters(n, 3)}":  [${n}.50, null], "a": ${JSON.stringify(label)}}`;
const vector = ({ n, modifiers: [length = 3] }: SampleRequest) =>
  `[${Array.from({ length }, (_, place) => `${(n + place) % 1000}.5`)}]`;
const labelPath = ({ n }: SampleRequest) => `top.${letters(n, 5)}`;
const snapshot = ({ n }: SampleRequest) => `${n + 3}:${n + 9}:`;
const whole = ({ n }: SampleRequest) => String(n + 1);
const word = ({ n }: SampleRequest) => letters(n, 6);
const place = ({ n }: SampleRequest) => `POINT(${n % 90}.125 ${n % 80}.0625)`;

// Integers lie far above what a sequence or a migration's own INSERT will use, and the larger two
// have more digits than a float of their size.
const samples: Record<string, (request: SampleRequest) => string> = {
  int2: ({ n }) => String(20_000 + n),
  int4: ({ n }) => String(17_000_001 + 2 * n),
  int8: ({ n, isKey }) => String((isKey ? 17_000_001n : 2n ** 53n + 1n) + BigInt(2 * n)),
  numeric,
  float4: ({ n }) => `${n}.${digits(n, 3)}`,
  float8: ({ n }) => `${n}.${digits(n, 11)}`,
  money: ({ n }) => `${n}.${digits(n, 2)}`,
  bool: ({ n }) => String(n % 2 === 1),
  text,
  varchar: text,
  bpchar: text,
  citext: text,
  name: word,
  '"char"': ({ n }) => letters(n, 1),
  bytea: ({ n }) => `\\x00ff${hex(n, 12)}`,
  uuid: ({ n }) => hex(n, 30).replace(/^(.{8})(.{4})(.{3})(.{3})/, '$1-$2-4$3-8$4-'),
  date: ({ n }) => moment(n).slice(0, 10),
  time: ({ n }) => moment(n).slice(11),
  timetz: ({ n }) => `${moment(n).slice(11)}+05:45`,
  timestamp: ({ n }) => moment(n),
  timestamptz: ({ n }) => `${moment(n)}+00`,
  interval: ({ n }) => `${13 + (n % 11)} mons ${1 + (n % 27)} days ${moment(n).slice(11)}`,
  json,
  jsonb: json,
  jsonpath: ({ n }) => `$.${letters(n, 5)}`,
  xml: ({ n }) => `<a>${letters(n, 5)}</a>`,
  bit: ({ n, modifiers: [length = 1] }) => bits(n, length),
  varbit: ({ n, modifiers: [length = 14] }) => bits(n, length),
  inet: ({ n }) => `${address(n)}.7/24`,
  cidr: ({ n }) => `${address(n)}.0/24`,
  macaddr: ({ n }) => hex(n, 12),
  macaddr8: ({ n }) => hex(n, 16),
  point: ({ n }) => point(n),
  line: ({ n }) => `{1.5,-1,${n}.25}`,
  lseg: corners,
  box: corners,
  path: triangle,
  polygon: triangle,
  circle: ({ n }) => `<${point(n)},0.25>`,
  tsvector: ({ n }) => `${letters(n, 5)}:1A word:2`,
  tsquery: ({ n }) => `${letters(n, 5)} & word`,
  pg_lsn: ({ n }) => `1/${hex(n, 6)}`,
  pg_snapshot: snapshot,
  txid_snapshot: snapshot,
  tid: ({ n }) => `(${n},1)`,
  oid: whole,
  regclass: ({ n }) => `pg_catalog.pg_${cycle(['class', 'type', 'proc'], n)}`,
  regtype: ({ n }) => `pg_catalog.${cycle(['int4', 'text', 'date'], n)}`,
  regconfig: ({ n }) => `pg_catalog.${cycle(['simple', 'english', 'german'], n)}`,
  hstore: ({ n }) => `${letters(n, 3)}=>${n}, b=>NULL`,
  ltree: labelPath,
  lquery: labelPath,
  cube: ({ n }) => point(n),
  vector,
  halfvec: vector,
  sparsevec: ({ n, modifiers: [length = 3] }) => `{1:${n}.5}/${length}`,
  geometry: place,
  geography: place,
};

// The last three are numbers of the extension isn, which works out a check digit in place of `?`.
const guesses = [
  whole,
  word,
  ({ n }: SampleRequest) => `978${digits(n, 9)}?`,
  ({ n }: SampleRequest) => `M${digits(n, 8)}?`,
  ({ n }: SampleRequest) => `${digits(n, 7)}?`,
  ({ n }: SampleRequest) => `${digits(n, 11)}?`,
  () => 'pg_monitor=r/pg_monitor',
];

export const hasSample = (type: string): boolean => Object.hasOwn(samples, type);

/** One value of a known type, or several guesses at any other. */
export function samplesOf(type: string, request: SampleRequest): string[] {
  const sample = own(samples, type);
  return (sample ? [sample] : guesses).map((make) => make(request));
}
