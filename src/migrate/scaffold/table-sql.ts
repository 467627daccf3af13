import { own } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { quoteName, quoteText } from '../../base/quote.js';
import { listed, snakeCase } from '../../base/words.js';
import type { Direction } from '../../context/events.js';
import type { Parser } from '../../sqltext/parser.js';
import alterTable from './alter-table.hbs';
import { type ColumnSpec, parseColumn } from './columns.js';
import createTable from './create-table.hbs';

export const standardColumns = {
  id: 'id bigint generated always as identity primary key',
  created_at: 'created_at timestamptz not null default now()',
  updated_at: 'updated_at timestamptz not null default now()',
};

/** Plain SQL for both directions, from a name such as `createContacts` and its columns. */
export function tableSql(
  name: string,
  specs: readonly string[],
  parser: Parser,
): Record<Direction, string> {
  const columns = specs.map(parseColumn);
  const repeated = columns.find(
    (column, index) => columns.findIndex((other) => other.name === column.name) < index,
  );
  if (repeated) throw new PoiError('usage', `The column "${repeated.name}" is given twice.`);

  const word = (text: string) => plainName(text, parser);
  const define = (column: ColumnSpec, nullable: boolean) =>
    [
      `${word(column.name)} ${column.type}`,
      column.name === 'id' ? 'primary key' : !(column.nullable ?? nullable) && 'not null',
      column.default !== undefined && `default ${defaultSql(column.default, column.type)}`,
      column.unique && 'unique',
      column.references && `references ${column.references.split('.').map(word).join('.')}`,
    ]
      .filter(Boolean)
      .join(' ');
  const indexes = (table: string) => {
    const statements = columns
      .filter(({ index }) => index)
      .map((column) => `create index on ${table} (${word(column.name)});\n`);
    return statements.length > 0 ? `\n${statements.join('')}` : '';
  };

  const [, created, added, removed] =
    /^(?:create_(?:table_)?(.+?)|add_.+_to_(.+?)|(?:remove|drop)_.+_from_(.+?))(?:_table)?$/.exec(
      snakeCase(name),
    ) ?? [];
  const table = word(created ?? added ?? removed ?? '');
  if (created) {
    const standard = (key: keyof typeof standardColumns) =>
      columns.some((column) => column.name === key) ? [] : [standardColumns[key]];
    const definitions = [
      ...standard('id'),
      ...columns.map((column) => define(column, false)),
      ...standard('created_at'),
      ...standard('updated_at'),
    ];
    return {
      up: createTable({ table, definitions }) + indexes(table),
      down: `drop table ${table};\n`,
    };
  }
  if (!added && !removed) {
    throw new PoiError(
      'usage',
      `poi can't tell from the name "${name}" which table the columns are for.\nName it like createContacts, addPhoneToUsers or removeFaxFromUsers.`,
    );
  }
  // The rows that exist have no value for a new column, unless it has a default.
  const adding =
    alterTable({
      table,
      actions: columns.map(
        (column) => `add column ${define(column, column.default === undefined)}`,
      ),
    }) + indexes(table);
  const dropping = alterTable({
    table,
    actions: columns.map((column) => `drop column ${word(column.name)}`),
  });
  return added
    ? { up: blockingNote(table, columns) + adding, down: dropping }
    : { up: dropping, down: nullableNote(columns) + blockingNote(table, columns) + adding };
}

/** A comment on locking. A single transaction suits a small table, and only the author knows the size. */
function blockingNote(table: string, columns: readonly ColumnSpec[]): string {
  const keyed = columns.some(({ unique, name }) => unique || name === 'id');
  if (!keyed && !columns.some(({ index }) => index)) return '';
  // With no default there is no value for a foreign key to check.
  const checked = columns.some((column) => column.references && column.default !== undefined);
  return comment(
    `Reads and writes of ${table} are blocked while the index is built. If it is small, accept`,
    'that with a `poi:allow index-build` comment on the statement. If it is large, add only the',
    `column here, and CREATE ${keyed ? 'UNIQUE ' : ''}INDEX CONCURRENTLY in a migration of its own.`,
    keyed && 'ADD CONSTRAINT ... USING INDEX then makes the key.',
    checked && 'Add the foreign key NOT VALID, and VALIDATE CONSTRAINT in a later migration.',
  );
}

/**
 * A comment on nullability: the same column spec is NOT NULL in a new table, and nullable in an
 * existing one.
 */
function nullableNote(columns: readonly ColumnSpec[]): string {
  const unsure = columns.filter(
    (column) =>
      column.nullable === undefined && column.default === undefined && column.name !== 'id',
  );
  if (unsure.length === 0) return '';
  return comment(
    `This brings back ${listed(unsure.map(({ name }) => name))} as nullable, since the rows have no value.`,
    'Where a column was NOT NULL, fill it in here and then SET NOT NULL.',
  );
}

function comment(...lines: (string | false)[]): string {
  return lines.map((line) => (line ? `-- ${line}\n` : '')).join('');
}

/** Quoted only where it must be, as a person would write it. */
export function plainName(text: string, parser: Parser): string {
  return /^[a-z_][a-z0-9_]*$/.test(text) && (parser.tokens(text)?.[0]?.keywordKind ?? 0) <= 2
    ? text
    : quoteName(text);
}

/** In quotes, `now` and `today` would be read once, when the migration runs. */
const currentTimeDefaults: Record<string, string> = {
  now: 'now()',
  'now()': 'now()',
  today: 'current_date',
  current_date: 'current_date',
  current_time: 'current_time',
  current_timestamp: 'current_timestamp',
};

function defaultSql(value: string, type: string): string {
  const moment = /^(date$|time)/i.test(type) && own(currentTimeDefaults, value.toLowerCase());
  if (moment) return moment;
  return /^(true|false|-?(0|[1-9]\d*)(\.\d+)?|(now|gen_random_uuid)\(\))$/.test(value)
    ? value
    : quoteText(value);
}
