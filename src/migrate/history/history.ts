import { PoiError } from '../../base/errors.js';
import { quoteName, quoteText } from '../../base/quote.js';
import type { Direction, MigrationName } from '../../context/events.js';
import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError, SqlState, sqlStateOf } from '../../db/wire/database-error.js';
import type { Config } from '../../project/config.js';
import { progressTableName } from '../../project/config.js';
import { lookUpSchema } from '../../schema/lookups/schemas.js';
import { findTables } from '../../schema/lookups/tables.js';
import { revokeWritesSql, writeGrantWarnings } from './privileges.js';

export interface HistoryRow extends MigrationName {
  readonly checksum: string;
  readonly appliedAt: Date;
  readonly durationMs: number;
  /** Undefined if it was recorded without its down. */
  readonly downChecksum: string | undefined;
}

/** A down as the history keeps it. */
export interface StoredDown {
  readonly checksum: string;
  readonly json: string;
}

type FileRow = Pick<HistoryRow, 'version' | 'name' | 'checksum'>;
type NewRow = FileRow & { durationMs: number | undefined; down?: StoredDown | undefined };
type StoredRow = FileRow & {
  seconds: number;
  durationMs: number;
  order: number;
  down?: string | null;
};

/** Users' databases hold this table, so columns may be added and never changed. */
const columns = {
  version: 'text PRIMARY KEY',
  name: 'text NOT NULL',
  checksum: 'text NOT NULL',
  applied_at: 'timestamptz NOT NULL',
  duration_ms: 'integer NOT NULL',
  // Clocks can jump, and `down` must know what came last.
  applied_order: 'integer NOT NULL',
};

/** A history from the first release lacks these until its owner migrates, and works without them. */
const downColumns = { down_checksum: 'text', down: 'text' };

/** The columns that every history has. */
export const historyColumns: readonly string[] = Object.keys(columns);

/** No other tool's history table has this column, so it identifies poi's. */
export const markerColumn = 'applied_order';

const transactionMs = `greatest(1, pg_catalog.date_part('epoch', pg_catalog.clock_timestamp() - pg_catalog.now()) * 1000)`;

/** The comment on the first column says whose migrations a history lists. The first release wrote none. */
const schemaComment = 'Migrations of the schema ';

export function schemaInComment(comment: string | null | undefined): string | undefined {
  return comment?.startsWith(schemaComment) ? comment.slice(schemaComment.length) : undefined;
}

/** The table of applied migrations, as one connection sees it. */
export class History {
  /** In the order in which they were applied. */
  readonly rows: HistoryRow[] = [];
  readonly name: Config['historyTable'];
  /** The table's comment, where `adopt` notes what it took over. */
  comment: string | undefined;
  readonly #connection: Connection;
  readonly #table: string;
  #oid: string | undefined;
  #lastOrder = 0;
  #hasGrants = false;
  #hasDownColumns = false;
  #mayUpgrade = false;
  #mayUseEveryColumn = false;
  #mayRecord: Record<Direction, boolean> = { up: true, down: true };

  private constructor(connection: Connection, name: Config['historyTable']) {
    this.#connection = connection;
    this.name = name;
    this.#table = quoteName(name.schema, name.name);
  }

  /** A table that does not exist yet reads as empty. Another tool's is refused. */
  static async read(connection: Connection, name: Config['historyTable']): Promise<History> {
    const history = new History(connection, name);
    await history.#load();
    return history;
  }

  get exists(): boolean {
    return this.#oid !== undefined;
  }

  get label(): string {
    return `${this.name.schema}.${this.name.name}`;
  }

  async create(): Promise<void> {
    const { schema } = this.name;
    const definitions = Object.entries({ ...columns, ...downColumns }).map(
      ([name, type]) => `${name} ${type}`,
    );
    // IF NOT EXISTS would demand the right to create schemas even where there is nothing to create.
    const { exists, currentSchema } = await lookUpSchema(this.#connection, schema);
    const comment = quoteText(schemaComment + (this.name.of ?? currentSchema ?? 'public'));
    await this.#withPrivilegeError('create', () =>
      this.#connection.rows(
        `${exists ? '' : `CREATE SCHEMA ${quoteName(schema)};`} CREATE TABLE ${this.#table} (${definitions.join(', ')});
         COMMENT ON COLUMN ${this.#table}.version IS ${comment};
         ${revokeWritesSql(this.#table)}`,
      ),
    );
    await this.#load();
  }

  get storesDowns(): boolean {
    return this.#hasDownColumns && this.#mayUseEveryColumn;
  }

  /** Adds the columns for downs, if they are missing and this user can. Call it outside a transaction. */
  async upgrade(): Promise<void> {
    if (this.#hasDownColumns || !this.#mayUpgrade) return;
    this.#mayUpgrade = false;
    const additions = Object.entries(downColumns).map(
      ([name, type]) => `ADD COLUMN IF NOT EXISTS ${name} ${type}`,
    );
    try {
      await this.#connection.rows(
        `SET LOCAL lock_timeout = 500; ALTER TABLE ${this.#table} ${additions.join(', ')}`,
      );
      this.#hasDownColumns = true;
    } catch (error) {
      // A backup may hold the table, or an event trigger forbid this. The next run tries again.
      if (!(error instanceof DatabaseError)) throw error;
    }
  }

  /** One at a time, since all of them together may be large. */
  readDown(version: string): Promise<string | undefined> {
    return this.#connection.value(`SELECT down FROM ${this.#table} WHERE version = $1`, [version]);
  }

  /** Says which other roles can write to poi's tables, and how to revoke that. */
  async privilegeWarnings(): Promise<string[]> {
    if (!this.#hasGrants) return [];
    const { schema, name } = this.name;
    return await writeGrantWarnings(this.#connection, schema, [name, progressTableName(this.name)]);
  }

  /** Checked up front: a non-transactional script must not run to its end and then fail to be recorded. */
  mustBeWritable(direction: Direction): void {
    if (this.#mayRecord[direction]) return;
    throw new PoiError(
      'history_invalid',
      `This user lacks the privilege to write to the history table ${this.label}, so nothing was run.\n` +
        'Migrate as its owner or a member of that role, or have the owner GRANT this user INSERT, UPDATE and DELETE on it.',
    );
  }

  /**
   * SQL that records a migration. A repeatable one's row is replaced.
   *
   * Without `durationMs`, the open transaction's age is stored. 0 means that it was never run.
   */
  insertSql({ version, name, checksum, durationMs, down }: NewRow): string {
    const downValues = down && this.storesDowns ? [down.checksum, down.json] : undefined;
    const names = [...historyColumns, ...(downValues ? Object.keys(downColumns) : [])];
    const values = [
      ...[version, name, checksum].map(quoteText),
      'pg_catalog.clock_timestamp()',
      durationMs === undefined ? transactionMs : Math.ceil(durationMs),
      ++this.#lastOrder,
      ...(downValues ?? []).map(quoteText),
    ];
    const renewed = names.slice(1).map((column) => `${column} = excluded.${column}`);
    return `INSERT INTO ${this.#table} (${names}) VALUES (${values}) ON CONFLICT (version) DO UPDATE SET ${renewed}`;
  }

  deleteSql(version: string): string {
    return `DELETE FROM ${this.#table} WHERE version = ${quoteText(version)}`;
  }

  /** SQL that makes the record of a version describe another file. */
  updateSql(of: string, { version, name, checksum }: FileRow): string {
    const values = [version, name, checksum].map(quoteText);
    return `UPDATE ${this.#table} SET (version, name, checksum) = (${values}) WHERE version = ${quoteText(of)}`;
  }

  updateDownSql(version: string, { checksum, json }: StoredDown): string {
    const values = [checksum, json].map(quoteText);
    return `UPDATE ${this.#table} SET (down_checksum, down) = (${values}) WHERE version = ${quoteText(version)}`;
  }

  commentSql(text: string): string {
    return `COMMENT ON TABLE ${this.#table} IS ${quoteText(text)}`;
  }

  /**
   * SQL that is true unless the open transaction has replaced or emptied the table. If that has
   * dropped it, the SQL may also fail.
   *
   * @param sentinel The version of a row that should be there, if any should.
   */
  isIntactSql(sentinel: string | undefined): string {
    const same = `pg_catalog.to_regclass(${quoteText(this.#table)})::pg_catalog.oid = '${this.#oid}'`;
    return sentinel === undefined
      ? same
      : `${same} AND EXISTS (SELECT FROM ${this.#table} WHERE version = ${quoteText(sentinel)})`;
  }

  damagedError(): PoiError {
    return new PoiError(
      'history_invalid',
      `It drops, renames or empties ${this.label}, where poi keeps its history.\n` +
        'Keep the history elsewhere, with "historyTable" in poi.config.json. Rename the table to match if it has rows.',
    );
  }

  async #load(): Promise<void> {
    const search = { schemas: [this.name.schema], names: [this.name.name] };
    const [table] = await findTables(this.#connection, search);
    if (!table) return;
    if (!historyColumns.every((column) => table.columns.includes(column))) {
      throw new PoiError(
        'history_foreign',
        `${this.label} is another tool's table, and poi never writes to it.\n` +
          'Take over its history with `poi migrate adopt`, or name another table with "historyTable" in poi.config.json.',
      );
    }
    this.#mustBeOf(schemaInComment(table.firstColumnComment), table.searchPath);
    this.#oid = table.oid;
    this.#hasGrants = table.hasGrants;
    this.#mayRecord = { up: table.canUpsert, down: table.canDelete };
    this.#hasDownColumns = Object.keys(downColumns).every((name) => table.columns.includes(name));
    this.#mayUpgrade = table.canAlter;
    this.#mayUseEveryColumn = table.canSelect && table.canWriteEveryColumn;
    const down = this.#hasDownColumns && table.canSelect ? ', down_checksum AS down' : '';
    this.comment = table.comment ?? undefined;
    // Read as one JSON value, which pg handles several times faster than a row per migration.
    const json = await this.#withPrivilegeError('read', () =>
      this.#connection.value(
        `SELECT pg_catalog.json_agg(h ORDER BY "order", version) FROM (
           SELECT version, name, checksum, extract(epoch FROM applied_at) AS seconds,
             duration_ms AS "durationMs", applied_order AS "order"${down} FROM ${this.#table}) h`,
      ),
    );
    const stored: StoredRow[] = JSON.parse(json ?? '[]');
    for (const { seconds, order, down, ...row } of stored) {
      this.rows.push({
        ...row,
        appliedAt: new Date(seconds * 1000),
        downChecksum: down ?? undefined,
      });
      this.#lastOrder = order;
    }
  }

  /** Throws if this is another schema's history, which would make pending migrations look applied. */
  #mustBeOf(recorded: string | undefined, searchPath: readonly string[]): void {
    const { of, schema, name } = this.name;
    const current = of ?? searchPath[0] ?? 'public';
    // A history inside the schema belongs to it, even if the comment predates a rename or a copy.
    if (recorded === undefined || recorded === current || (of === schema && of !== 'public'))
      return;
    // With no schema in the URL, a mismatch can be harmless: a migration changed the search path, or an
    // administrator has another one.
    if (
      of === undefined &&
      ([recorded, current].includes('public') || searchPath.includes(recorded))
    )
      return;
    throw new PoiError(
      'history_invalid',
      `${this.label} lists the migrations of the schema ${recorded}, and this connection works in ${current}. Nothing was run.\n` +
        `Give ${current} its own history, with "historyTable": "${current}.${name}" in poi.config.json; or, for many schemas, set "tenants".`,
    );
  }

  async #withPrivilegeError<T>(verb: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (sqlStateOf(error) !== SqlState.insufficientPrivilege || !(error instanceof Error))
        throw error;
      throw new PoiError(
        'history_invalid',
        `This user lacks the privilege to ${verb} the history table ${this.label}: ${error.message}.\n` +
          'Have it granted, or name a table in another schema with "historyTable" in poi.config.json.',
        { cause: error },
      );
    }
  }
}
