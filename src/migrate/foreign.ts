import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection.js';
import type { TextRow } from '../db/exchange.js';
import type { Folder } from './files/folder.js';
import { identityOf, type Layout, versionOrder } from './files/migration.js';

/** Another tool's history table. */
export interface ForeignHistory {
  readonly tool: string;
  /** As `schema.table`. */
  readonly table: string;
  /** The layout of that tool's files. */
  readonly layout: Layout | undefined;
  /** The versions that it says are applied, in order. Throws if one of them failed part-way. */
  applied(folder: Folder): Promise<string[]>;
}

/**
 * The comment that `adopt` puts on poi's history. The other tool's table goes stale with the first
 * `down`, so it is believed again only if it has changed since.
 */
export function adoptionNote({ table }: ForeignHistory, applied: readonly string[]): string {
  const digest = createHash('sha256').update(applied.join('\n')).digest('hex').slice(0, 16);
  return `${adoptedFrom}${table} at ${digest}`;
}

export function isAdoptionNote(comment: string | undefined): boolean {
  return comment?.startsWith(adoptedFrom) === true;
}

const adoptedFrom = 'Adopted from ';

interface Tool {
  readonly name: string;
  readonly table: string;
  readonly layout?: Layout;
  /** What tells its table, whatever that is called. They are selected in this order. */
  readonly columns: readonly string[];
  readonly orderBy: string;
  read(rows: readonly TextRow[], folder: Folder): string[];
}

function failed(tool: string, version: string | null | undefined): PoiError {
  return new PoiError(
    'history_foreign',
    `${tool} has recorded that ${version} failed part-way, so nobody knows what state the database is in.\nSettle that with ${tool} first, then adopt.`,
  );
}

const firstColumn = (rows: readonly TextRow[]) => rows.map(([version]) => version ?? '');

/** Everything on disk up to a version. */
function through(last: string, { migrations }: Folder): string[] {
  const order = versionOrder(migrations);
  return migrations.map(({ version }) => version).filter((version) => order(version, last) <= 0);
}

/** More particular shapes come first. */
const tools: readonly Tool[] = [
  {
    name: 'Flyway',
    table: 'flyway_schema_history',
    layout: 'flyway',
    columns: ['version', 'script', 'type', 'success', 'checksum', 'installed_rank'],
    orderBy: 'installed_rank',
    read(rows, folder) {
      const applied = new Set<string>();
      for (const [version, script, type, success, checksum] of rows) {
        if (success !== 't') throw failed('Flyway', script);
        const repeatable = folder.migrations.find(
          (each) => each.repeatable && each.entry === script,
        );
        if (repeatable) {
          // One that has changed since Flyway ran it is still to run.
          const same =
            (crc32([...repeatable.up.read()].join('').replace(/[\r\n]/g, '')) | 0) ===
            Number(checksum);
          applied[same ? 'add' : 'delete'](repeatable.version);
        } else if (version && type?.includes('BASELINE')) {
          for (const earlier of through(version, folder)) applied.add(earlier);
        } else if (version && ['SQL', 'UNDO_SQL', 'DELETE'].includes(type ?? '')) {
          applied[type === 'SQL' ? 'add' : 'delete'](version);
        }
      }
      return [...applied];
    },
  },
  {
    name: 'Prisma',
    table: '_prisma_migrations',
    layout: 'prisma',
    columns: ['migration_name', 'finished_at', 'rolled_back_at'],
    orderBy: 'finished_at, migration_name',
    read(rows) {
      const standing = rows.filter(([, , rolledBack]) => rolledBack === null);
      const applied = firstColumn(standing.filter(([, finished]) => finished !== null));
      const broken = firstColumn(standing).find((name) => !applied.includes(name));
      if (broken) throw failed('Prisma', broken);
      return applied;
    },
  },
  {
    name: 'goose',
    table: 'goose_db_version',
    layout: 'goose',
    columns: ['version_id', 'is_applied', 'id'],
    orderBy: 'id',
    read(rows, { strays }) {
      const applied = new Set<string>();
      for (const [version, isApplied] of rows)
        applied[isApplied === 't' ? 'add' : 'delete'](version ?? '');
      const inGo = strays
        .filter((name) => name.endsWith('.go'))
        .map((name) => identityOf(name.split('_')[0] ?? ''));
      return [...applied].filter((version) => version !== '0' && !inGo.includes(version));
    },
  },
  {
    name: 'golang-migrate',
    table: 'schema_migrations',
    layout: 'pairs',
    columns: ['version', 'dirty'],
    orderBy: 'version',
    read(rows, folder) {
      const [version, dirty] = rows.at(-1) ?? [];
      if (dirty === 't') throw failed('golang-migrate', version);
      return version && version !== '-1' ? [...through(version, folder), version] : [];
    },
  },
  {
    name: 'node-pg-migrate',
    table: 'pgmigrations',
    layout: 'node-pg-migrate',
    columns: ['name', 'run_on', 'id'],
    orderBy: 'run_on, id',
    read: (rows) => firstColumn(rows).map((name) => /^\d+/.exec(name)?.[0] ?? name),
  },
  {
    name: 'knex',
    table: 'knex_migrations',
    columns: ['name', 'batch', 'migration_time'],
    orderBy: 'batch',
    read() {
      throw new PoiError(
        'history_foreign',
        "knex's migrations are code, and poi runs only SQL.\nSave `pg_dump --schema-only` as the first migration, then mark it as applied with `poi migrate baseline`.",
      );
    },
  },
  {
    name: 'Diesel',
    table: '__diesel_schema_migrations',
    layout: 'diesel',
    columns: ['version', 'run_on'],
    orderBy: 'run_on, version',
    read: firstColumn,
  },
  {
    name: 'dbmate',
    table: 'schema_migrations',
    layout: 'dbmate',
    columns: ['version'],
    orderBy: 'length(version::text), version',
    read: firstColumn,
  },
];

const foreignTableNames = tools.map(({ table }) => table);

function toolOf(columns: readonly string[]): Tool | undefined {
  return tools.find((tool) => tool.columns.every((column) => columns.includes(column)));
}

/** Whether a table is where another tool keeps its books. */
export function isForeignHistory(name: string, columns: readonly string[]): boolean {
  return (
    name === 'knex_migrations_lock' ||
    (foreignTableNames.includes(name) && toolOf(columns) !== undefined)
  );
}

/** @param named `table` or `schema.table`, where the tool was told to use another name than its usual. */
export async function findForeignHistories(
  connection: Connection,
  named?: string,
): Promise<ForeignHistory[]> {
  const candidates = await connection.rows(
    `SELECT n.nspname, c.relname, pg_catalog.json_agg(a.attname)
     FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
       JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
     WHERE c.relkind = 'r' AND pg_catalog.has_table_privilege(c.oid, 'SELECT') AND pg_catalog.has_schema_privilege(n.oid, 'USAGE')
       AND ($1::jsonb ? c.relname OR $1::jsonb ? (n.nspname || '.' || c.relname))
     GROUP BY 1, 2 ORDER BY 1, 2`,
    [JSON.stringify(named === undefined ? foreignTableNames : [named])],
  );
  return candidates.flatMap(([schema, name, json]) => {
    const columns: string[] = JSON.parse(json ?? '[]');
    const tool = toolOf(columns);
    if (!tool || columns.includes('applied_order')) return [];
    const select = `SELECT ${tool.columns} FROM ${quoteName(schema ?? '', name ?? '')} ORDER BY ${tool.orderBy}`;
    const applied = async (folder: Folder) => tool.read(await connection.rows(select), folder);
    return [{ tool: tool.name, table: `${schema}.${name}`, layout: tool.layout, applied }];
  });
}
