import * as migrate from 'poi-pg/migrate';
import { expect } from 'vitest';
import { atEnd, createDatabase, Project } from '../support/project.js';
import { openClient, query } from '../support/query.js';
import { until } from '../support/until.js';

type Files = Parameters<Project['write']>[0];

/** A project whose migrations run in this process, without generation. */
export class Migrating extends Project {
  /** Every notice and warning so far. */
  readonly messages: string[] = [];

  /** With one migration for each text, named m1, m2 and so on. A pair is an up and its down. */
  static async of(...migrations: (string | Uint8Array | [up: string, down: string])[]) {
    const project = new Migrating(await createDatabase());
    for (const [index, sql] of migrations.entries()) {
      const [up, down] = Array.isArray(sql) ? sql : [sql];
      project.migration(`m${index + 1}`, up, down);
    }
    return project;
  }

  /** With these files in its migrations folder. */
  static async holding(files: Files) {
    return (await Migrating.of()).add(files);
  }

  add(files: Files) {
    const entries = Object.entries(files).map(([name, text]) => [`migrations/${name}`, text]);
    return this.write(Object.fromEntries(entries));
  }

  /** The up file of a migration that `of` wrote. */
  file(number: number) {
    return `migrations/${20250101000000 + number}_m${number}.up.sql`;
  }

  edit(number: number, from: string, to: string) {
    const text = this.read(this.file(number));
    expect(text).toContain(from);
    this.write({ [this.file(number)]: text.replace(from, () => to) });
  }

  override get options() {
    const onEvent = (event: migrate.MigrateEvent) => {
      if ('message' in event) this.messages.push(event.message);
    };
    return { ...super.options, onEvent };
  }

  get said() {
    return this.messages.join('\n');
  }

  /** These three return the names of the migrations that ran. */
  up = (options: migrate.RunOptions = {}) => this.#run(migrate.up, options);
  down = (options: migrate.UndoOptions = {}) => this.#run(migrate.down, options);
  redo = (options: migrate.UndoOptions = {}) => this.#run(migrate.redo, options);

  async repair(options: migrate.RepairOptions = {}) {
    const { repairs } = await migrate.repair({ ...this.options, ...options });
    return repairs.map(({ name, action }) => `${name} ${action}`);
  }

  async states() {
    return (await migrate.status(this.options)).migrations.map(({ state }) => state);
  }

  /** The first column of each row. */
  async column(sql: string) {
    return (await this.sql(sql)).map((row) => Object.values(row)[0]);
  }

  async value(sql: string) {
    return (await this.column(sql))[0];
  }

  /** All but the history, with a schema where that is not public. */
  tables() {
    return this.column(`SELECT oid::regclass::text COLLATE "C" FROM pg_class
      WHERE relkind IN ('r', 'p') AND relnamespace::regnamespace::text !~ '^(pg_|information_schema)'
        AND relname NOT IN ('schema_migrations', 'poi_migrations') ORDER BY 1`);
  }

  /** Each index of a table, with " invalid" after one that is. */
  indexes(table: string) {
    return this.column(`SELECT indexrelid::regclass::text || CASE WHEN indisvalid THEN '' ELSE ' invalid' END
      FROM pg_index WHERE indrelid = '${table}'::regclass ORDER BY 1`);
  }

  /** Another session, which has run `sql` and stays connected. */
  async session(sql: string) {
    const client = await openClient(this.url ?? '');
    atEnd(() => client.end());
    await client.query(sql);
    return client;
  }

  /** Holds up `passGate` until it is opened. */
  async closeGate() {
    const keeper = await this.session('SELECT pg_advisory_lock(7)');
    return { open: () => keeper.end() };
  }

  /** The processes of this database that wait for a lock. */
  waiting() {
    return this.column(`SELECT pid FROM pg_stat_activity
      WHERE datname = current_database() AND wait_event_type = 'Lock'`);
  }

  /** Returns the process that waits. */
  async untilBlocked() {
    return await until(async () => (await this.waiting())[0]);
  }

  async #run(task: typeof migrate.down, options: migrate.UndoOptions) {
    const { migrations } = await task({ ...this.options, generate: false, ...options });
    return migrations.map(({ name }) => name);
  }
}

/** An expression at which a migration stands still, for as long as a test keeps the gate closed. */
export const passGate = 'pg_advisory_xact_lock(7)';

export const noTransaction = '-- poi:no-transaction\n';
export const patient = '-- poi:lock-timeout 0\n';

export { until };

/** The error that a call ends in. */
export function failure(call: Promise<unknown>): Promise<migrate.MigrationError> {
  return call.then(
    (result) => expect.unreachable(`It succeeded, with ${JSON.stringify(result)}`),
    (error) => error,
  );
}

/** Roles belong to the whole server. Call it before creating the databases that use the role. */
export async function createRole(serverUrl: string) {
  const name = `poi_test_${crypto.randomUUID().slice(0, 8)}`;
  await query(serverUrl, `CREATE ROLE ${name}`);
  atEnd(() => query(serverUrl, `DROP ROLE ${name}`));
  return name;
}

/** Drizzle's journal of these tags. The first was written at 1000 ms, the second at 2000, and so on. */
export function journal(...tags: string[]) {
  const entries = tags.map((tag, idx) => ({ idx, version: '7', when: (idx + 1) * 1000, tag }));
  return { 'meta/_journal.json': JSON.stringify({ version: '7', dialect: 'postgresql', entries }) };
}
