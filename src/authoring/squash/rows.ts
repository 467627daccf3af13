// The rows that migrations leave, as SQL. Two replays tell which values are the same in every database.
import { assertDefined } from '../../base/collections.js';
import { quoteText } from '../../base/quote.js';
import type { TextRow } from '../../db/wire/exchange.js';
import { plainName } from '../../migrate/scaffold/table-sql.js';
import type { StoredColumn, StoredRelation } from '../../schema/contents.js';
import { qualified } from '../../schema/schema.js';
import type { Parser } from '../../sqltext/parser.js';
import type { ReplayOutcome } from './outcome.js';

/** How to write a column's values that differ from one run to the next. */
interface Varying {
  /** The values that both runs have. */
  readonly steady: ReadonlySet<string | null>;
  /** `fixed` keeps those of the first run. The others are computed anew in each database. */
  readonly as: 'fixed' | 'now()' | 'default' | undefined;
}

/** By the relation's key, and then by the column's position. */
export type Variations = ReadonlyMap<string, readonly (Varying | undefined)[]>;

export function variationsBetween(first: ReplayOutcome, second: ReplayOutcome): Variations {
  const tables = [...first.relations].filter(
    ([, { kind, rows }]) => kind === 'table' && rows.length > 0,
  );
  return new Map(
    tables.map(([key, { columns, rows }]) => [
      key,
      columns.map((column, at) => {
        const others = new Set(second.relations.get(key)?.rows.map((row) => row[at] ?? null));
        const values = rows.map((row) => row[at] ?? null);
        const varying = values.flatMap((value) =>
          value === null || others.has(value) ? [] : value,
        );
        if (varying.length === 0) return undefined;
        const steady = new Set(values.filter((value) => others.has(value)));
        return { steady, as: wayToWrite(column, varying, first.period) };
      }),
    ]),
  );
}

function wayToWrite(
  column: StoredColumn,
  values: readonly string[],
  [began, ended]: ReplayOutcome['period'],
): Varying['as'] {
  if (column.generated) return 'default';
  if (column.type.startsWith('timestamp')) {
    const timeOf = (value: string) =>
      Date.parse(`${value.replace(' ', 'T').replace(/\+00$/, '')}Z`);
    // A column may round to whole seconds.
    const isNow = values.every(
      (value) => timeOf(value) > began - 1000 && timeOf(value) < ended + 1000,
    );
    return isNow ? 'now()' : undefined;
  }
  if (column.isKey) return 'fixed';
  return /random|uuid_?(generate|v\d)|now\(|clock_|current_time/i.test(column.default ?? '')
    ? 'default'
    : undefined;
}

/** The names of the columns whose varying values are written in this way. */
export function columnsWritten(
  way: Varying['as'],
  { relations }: ReplayOutcome,
  variations: Variations,
): string[] {
  return [...variations].flatMap(([key, varying]) => {
    const { schema, name, columns } = assertDefined(relations.get(key));
    return columns.flatMap((column, at) =>
      varying[at] && varying[at].as === way ? `${qualified(schema, name)}.${column.name}` : [],
    );
  });
}

/** What stands for a value that each database computes anew. Undefined for any other. */
export function computedAs(value: string | null, varying: Varying | undefined): string | undefined {
  return value !== null && varying && varying.as !== 'fixed' && !varying.steady.has(value)
    ? varying.as
    : undefined;
}

const rowsPerStatement = 1000;

/** `inserts` need the tables, and must fire no trigger. `after` needs the whole schema. */
export function contentsSql(
  relations: readonly (readonly [key: string, relation: StoredRelation])[],
  variations: Variations,
  { home, parser }: { home: string; parser: Parser },
): { inserts: string; after: string } {
  const inserts: string[] = [];
  const after: string[] = [];
  for (const [key, { schema, name, kind, populated, columns, rows }] of relations) {
    const target = [...(schema === home ? [] : [schema]), name]
      .map((part) => plainName(part, parser))
      .join('.');
    const [first] = rows;
    if (!populated) after.push(`refresh materialized view ${target} with no data;\n`);
    if (!first) continue;
    if (kind === 'materialized') after.push(`refresh materialized view ${target};\n`);
    if (kind === 'sequence')
      after.push(
        `select setval(${quoteText(target)}, ${first[0]}${first[1] === 't' ? '' : ', false'});\n`,
      );
    if (kind !== 'table') continue;

    const written = [...columns.entries()].filter(([, { generated }]) => !generated);
    const names = written.map(([, column]) => plainName(column.name, parser)).join(', ');
    const overriding = columns.some(({ identityAlways }) => identityAlways)
      ? ' overriding system value'
      : '';
    const tupleOf = (row: TextRow) =>
      written.map(
        ([at, column]) =>
          computedAs(row[at] ?? null, variations.get(key)?.[at]) ??
          literalOf(row[at] ?? null, column),
      );
    for (let from = 0; from < rows.length; from += rowsPerStatement) {
      const tuples = rows
        .slice(from, from + rowsPerStatement)
        .map((row) => `  (${tupleOf(row).join(', ')})`);
      inserts.push(
        `insert into ${target} (${names})${overriding} values\n${tuples.join(',\n')};\n`,
      );
    }
  }
  return { inserts: inserts.join('\n'), after: after.join('') };
}

function literalOf(value: string | null, { type }: StoredColumn): string {
  if (value === null) return 'null';
  if (type === 'boolean') return String(value === 't');
  if (/^(smallint|integer|bigint|numeric)$/.test(type) && /^-?[\d.]+$/.test(value)) return value;
  if (!/[\r\n]/.test(value)) return quoteText(value);
  // A file's line ends may be converted, and a line of the text may look like a layout's marker.
  return `E'${value.replace(/[\\']/g, '$&$&').replaceAll('\r', '\\r').replaceAll('\n', '\\n')}'`;
}
