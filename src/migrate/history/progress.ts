import { quoteName, quoteText } from '../../base/quote.js';
import type { Direction, MigrationName } from '../../context/events.js';
import type { Connection } from '../../db/connection/connection.js';
import { SqlState, sqlStateOf } from '../../db/wire/database-error.js';
import type { Config } from '../../project/config.js';
import { progressTableName } from '../../project/config.js';
import { isReadableOrHasData } from '../../schema/lookups/tables.js';
import { revokeWritesSql } from './privileges.js';

/** A statement that was sent outside any transaction, and whose end was not recorded. */
export interface InFlight {
  readonly line: number;
  /** The digest that the progress has once it is done. */
  readonly digest: string;
  /** For an index build: the table's indexes before it, by OID. */
  readonly indexes?: readonly string[];
}

/** How far a migration that runs outside a transaction has come. */
export interface Progress extends MigrationName {
  readonly direction: Direction;
  /** How many steps have finished. */
  readonly done: number;
  /** The hash of those steps' text. */
  readonly digest: string;
  readonly inFlight?: InFlight | undefined;
}

/** A table that has one row while a migration is part-way. Otherwise it is absent, or else empty. */
export class ProgressTable {
  readonly #table: string;

  constructor(history: Config['historyTable']) {
    this.#table = quoteName(history.schema, progressTableName(history));
  }

  async read(connection: Connection): Promise<Progress | undefined> {
    // An empty leftover table must not stop a role that may read only the history.
    if (!(await isReadableOrHasData(connection, this.#table))) return undefined;
    const state = await connection
      .value(`SELECT state FROM ${this.#table}`)
      .catch((error: unknown) => {
        // A reader holds no lock, so the migration may have finished just now.
        if (sqlStateOf(error) !== SqlState.undefinedTable) throw error;
        return undefined;
      });
    return state === undefined ? undefined : JSON.parse(state);
  }

  createSql(progress: Progress): string {
    // Without a primary key, a publication FOR ALL TABLES would forbid updating the row.
    return `CREATE TABLE IF NOT EXISTS ${this.#table} (version text PRIMARY KEY, state jsonb NOT NULL);
      ${revokeWritesSql(this.#table)};
      INSERT INTO ${this.#table} VALUES (${quoteText(progress.version)}, ${quoteText(JSON.stringify(progress))})`;
  }

  updateSql(progress: Progress): string {
    return `UPDATE ${this.#table} SET state = ${quoteText(JSON.stringify(progress))}`;
  }

  /** It is emptied where it can't be dropped, as under an event trigger that forbids that. */
  get dropSql(): string {
    const table = this.#table;
    return `DO ${quoteText(`BEGIN DROP TABLE ${table}; EXCEPTION WHEN OTHERS THEN TRUNCATE ${table}; END`)}`;
  }
}
