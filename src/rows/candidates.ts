// The values to try for a column, the best first: a sample of its type, and then what its checks suggest.
import { isRecord } from '../base/collections.js';
import { escapeRegExp } from '../base/quote.js';
import { quoteElement } from '../values/literals.js';
import { partsOf, type SqlType, splitModifiers } from '../values/sql-type.js';
import type { Clause } from './clauses.js';
import { textMatching } from './pattern.js';
import { cycle, seededRandom } from './random.js';
import { hasSample, letters, type SampleRequest, samplesOf, timeAt } from './samples.js';

export interface CandidateRequest extends SampleRequest {
  /** What checks and triggers say of the column. Undefined where a sample of its type will do. */
  readonly clauses: readonly Clause[] | undefined;
  /** By the domain's name. */
  readonly domainClauses: ReadonlyMap<string, readonly Clause[]>;
}

/** Without its schema, for a type from an extension. */
const scalarOf = (type: string) => splitModifiers(type.replace(/^.*\./, ''));

/** Whether the type itself may refuse a sample. */
export function isRestricted(type: SqlType): boolean {
  if (typeof type === 'string') return !hasSample(scalarOf(type).name);
  return /domain|range/.test(type.kind) || partsOf(type).some(isRestricted);
}

export function candidatesOf(type: SqlType, request: CandidateRequest): string[] {
  if (typeof type === 'string') return scalars(type, request);
  const { n, clauses, domainClauses } = request;
  const constants = clauses?.flatMap((clause) => clause.constants) ?? [];
  const part = (of: SqlType, step: number) => candidatesOf(of, { ...request, n: n + step });
  switch (type.kind) {
    case 'int8':
      return scalars('int8', request);
    case 'enum':
      return type.labels.map((_, index) => cycle(type.labels, n + index) ?? '');
    case 'domain': {
      const all = [...(clauses ?? []), ...(domainClauses.get(type.name) ?? [])];
      return candidatesOf(type.of, { ...request, clauses: all });
    }
    case 'array': {
      const { of, dimensions = 1, delimiter = ',' } = type;
      const array = (items: string[]) =>
        '{'.repeat(dimensions) + items.map(quoteElement).join(delimiter) + '}'.repeat(dimensions);
      const arraysOf = (length: number) =>
        zip(Array.from({ length }, (_, step) => part(of, step))).map((items) =>
          array(items.filter((item) => item !== undefined)),
        );
      const lengths = clauses ? [2, 1, ...lengthsIn(constants, 100)] : [2];
      const literals = constants.filter((constant) => constant.startsWith('{'));
      return [...new Set([...lengths.flatMap(arraysOf), ...literals, '{}'])];
    }
    case 'composite': {
      const row = (fields: (string | undefined)[]) =>
        `(${fields.map((field) => (field === undefined ? '' : quoteElement(field)))})`;
      const fields = type.fields.map(([, of], step) => part(of, step));
      return [...zip(fields).map(row), row(fields.map(() => undefined))];
    }
    default: {
      const ranges = zip([part(type.of, 0), part(type.of, 1)]).flatMap((bounds) => {
        const [a, b] = bounds.map((bound) => quoteElement(bound ?? ''));
        return [`[${a},${b})`, `[${b},${a})`];
      });
      const all = [...ranges, ...constants, 'empty'];
      return type.kind === 'range' ? all : all.map((range) => `{${range}}`);
    }
  }
}

/** The first of each list, then the second of each, and so on. A short list starts again. */
function zip(lists: readonly string[][]): (string | undefined)[][] {
  const length = Math.max(0, ...lists.map((list) => list.length));
  return Array.from({ length }, (_, index) => lists.map((list) => cycle(list, index)));
}

const numbersIn = (constants: readonly string[]) =>
  constants.filter((constant) => /^-?\d+(\.\d+)?$/.test(constant)).map(Number);

const lengthsIn = (constants: readonly string[], limit: number) =>
  numbersIn(constants)
    .flatMap((length) => [length, length - 1, length + 1])
    .filter((length) => Number.isInteger(length) && length > 0 && length <= limit);

function scalars(type: string, request: CandidateRequest): string[] {
  const { name, modifiers } = scalarOf(type);
  const { n, clauses } = request;
  const sample = (step: number) =>
    samplesOf(name, { ...request, n: n + step, ...(modifiers.length > 0 && { modifiers }) });
  if (!clauses) return name === 'bool' ? [...sample(0), ...sample(1)] : sample(0);
  const constants = clauses.flatMap((clause) => clause.constants);
  const suggested = (): (string | number)[] => {
    if (/^(int\d|float\d|numeric|money)$/.test(name))
      return numbers(constants, n, name.startsWith('int'));
    if (/^(date|timestamp)/.test(name)) {
      const readsClock = clauses.some(({ sql }) => /now\(|CURRENT_|LOCALTIME/i.test(sql));
      return [...times(constants, n), ...(readsClock ? ['now', 'yesterday', 'tomorrow'] : [])];
    }
    if (/^(inet|cidr)$/.test(name)) return [`2001:db8::${n}`, `192.0.2.${n % 256}`];
    if (/^(text|varchar|bpchar|citext|name)$/.test(name)) return texts(clauses, n);
    if (name.startsWith('json')) return documents(clauses, n);
    if (name === 'interval') return [`${n}.000123 seconds`, `${1 + (n % 27)} days`];
    return name === 'bytea' ? lengthsIn(constants, 10_000).map((length) => letters(n, length)) : [];
  };
  // Further samples serve an order between columns, and partitions by hash.
  const others = [1, 2, 3, 4, 5, 6, 7, 8].flatMap((step) => sample(step * 37));
  return [...new Set([...sample(0), ...suggested().map(String), ...constants, ...others])];
}

/** Between the constants, beside them, at them, and small. */
function numbers(constants: readonly string[], n: number, isInteger: boolean): number[] {
  const bounds = [...new Set([0, ...numbersIn(constants)])].sort((a, b) => a - b);
  const share = (((n * 61) % 97) + 1.2345678) / 100;
  const inside = [...bounds, (bounds.at(-1) ?? 0) + 100].map((upper, index) => {
    const lower = bounds[index - 1] ?? upper - 100;
    return lower + (upper - lower) * share;
  });
  const beside = bounds.flatMap((bound) => [bound + 1, bound - 1]);
  const multiples = bounds.map((bound) => bound * (2 + (n % 50)));
  return [
    ...inside.reverse().map((value) => (isInteger ? Math.round(value) : value)),
    ...bounds,
    ...beside,
    ...multiples,
  ];
}

/** Soon after each constant and before it, in the future, further in the past, and the start of a month. */
function times(constants: readonly string[], n: number): string[] {
  const day = 86_400_000;
  const near = constants
    .filter((constant) => /^\d{4}-\d\d-\d\d/.test(constant))
    .map((constant) =>
      Date.parse(`${constant.slice(0, 10)}T${constant.slice(11, 19) || '00:00:00'}Z`),
    )
    .flatMap((time) =>
      [(n % 27) * day, 0, -day / 24, -(2 + (n % 27)) * day].map(
        (shift) => time + shift + (n % 3600) * 1000,
      ),
    );
  const far = [2100, 1950].map((year) => Date.UTC(year, 0, 1 + n));
  const exact = [...near, ...far].filter(Number.isFinite).map((time) => `${timeAt(time, n)}+00`);
  return [...exact, `${1950 + (n % 70)}-${1 + (n % 12)}-01`];
}

function texts(clauses: readonly Clause[], n: number): string[] {
  const random = seededRandom(n);
  const word = letters(n, 6);
  const lengths = clauses.flatMap(({ sql, constants }) =>
    /length\(/.test(sql) ? lengthsIn(constants, 10_000) : [],
  );
  const suggested = clauses.flatMap(({ sql, constants }) => {
    const matching = (pattern: string) => [1, 2, 3, 4].map(() => textMatching(pattern, random));
    if (/~~| i?like /i.test(sql))
      return constants.flatMap((like) =>
        matching(escapeRegExp(like).replaceAll('%', '.+').replaceAll('_', '[_]')),
      );
    if (/similar/i.test(sql))
      return constants.flatMap((similar) => matching(similar.replaceAll('%', '.+')));
    if (/~|regexp/.test(sql)) return constants.flatMap(matching);
    if (/length\(/.test(sql)) return [];
    return constants.flatMap((constant) =>
      constant.startsWith('{') ? constant.slice(1, -1).split(',') : constant,
    );
  });
  const extended = suggested.slice(0, 4).flatMap((text) => [text + word, word + text]);
  const resized = lengths.flatMap((length) => [
    letters(n, length),
    ...suggested.slice(0, 4).map((text) => text.padEnd(length, text.slice(-1)).slice(0, length)),
  ]);
  // For checks whose constants say too little.
  const common = [
    word,
    word.toUpperCase(),
    `${word}@example.com`,
    `https://example.com/${word}`,
    String(n),
    'UTC',
  ];
  return [...suggested, ...resized, ...common, ...extended];
}

/** An object with every key that the checks name, and then one JSON value of each kind. */
function documents(clauses: readonly Clause[], n: number): string[] {
  const word = letters(n, 6);
  const kinds = new Map<string, unknown>([
    ['object', { [word]: n }],
    ['array', [word, n]],
    ['string', word],
    ['number', n + 0.5],
    ['boolean', true],
  ]);
  const objects = [0, 1, -1].map((step) => {
    const root: Record<string, unknown> = Object.create(null);
    const put = ([key = '', ...rest]: readonly string[], value: unknown, into = root): void => {
      const held = into[key];
      if (rest.length === 0) into[key] = held === undefined || held === word ? value : held;
      else {
        const inner = Object.assign(Object.create(null), isRecord(held) && held);
        into[key] = inner;
        put(rest, value, inner);
      }
    };
    for (const { sql, path, constants } of clauses) {
      const [first] = constants;
      const [number] = numbersIn(constants);
      if (/ \?[&|]? /.test(sql))
        for (const key of constants.flatMap((keys) => keys.match(/[^{},]+/g) ?? []))
          put([...path, key], word);
      else if (path.length === 0) continue;
      else if (first !== undefined && /typeof/.test(sql)) put(path, kinds.get(first));
      else if (/array_length/.test(sql)) put(path, kinds.get('array'));
      else put(path, number === undefined ? (first ?? word) : number + step);
    }
    return root;
  });
  const arrays = lengthsIn(
    clauses.flatMap(({ constants }) => constants),
    100,
  ).map((length) => Array(length).fill(n));
  return [
    ...objects.filter((each) => Object.keys(each).length > 0),
    ...kinds.values(),
    ...arrays,
  ].map((value) => JSON.stringify(value));
}
