import { quoteName, quoteText } from '../base/quote.js';
import type { Connection } from '../db/connection.js';
import { type Node, namesIn } from '../sqltext/parser.js';

const functionName = 'update_modified_column';
const triggerName = 'trg_update_modified_column';

/** The clock and not `now()`, so that two updates in one transaction can be told apart. */
const body = `
BEGIN
  NEW.updated_at := pg_catalog.clock_timestamp();
  RETURN NEW;
END
`;

const stampedColumn = `
  FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
  WHERE a.attname = 'updated_at' AND a.attgenerated = ''
    AND coalesce(nullif(t.typbasetype, 0), t.oid) IN ('pg_catalog.timestamp'::regtype, 'pg_catalog.timestamptz'::regtype)`;

/**
 * The tables whose columns this transaction may have changed are those that it has locked against
 * all others. Looking only at them keeps the cost of a migration apart from the size of the schema.
 */
const lockedTables = `
  SELECT c.oid, n.nspname, c.relname, EXISTS (SELECT ${stampedColumn} AND a.attrelid = c.oid),
    (SELECT pg_catalog.bool_or(g.tgname = '${triggerName}' AND p.proname = '${functionName}')
     FROM pg_catalog.pg_trigger g JOIN pg_catalog.pg_proc p ON p.oid = g.tgfoid
     WHERE g.tgrelid = c.oid AND (p.proname = '${functionName}' OR g.tgname = '${triggerName}'))
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.oid = ANY (ARRAY(SELECT relation FROM pg_catalog.pg_locks
      WHERE pid = pg_catalog.pg_backend_pid() AND mode = 'AccessExclusiveLock'))
    AND c.relkind IN ('r', 'p') AND NOT c.relispartition AND c.relpersistence <> 't'
    AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend
      WHERE classid = 'pg_catalog.pg_class'::regclass AND objid = c.oid AND deptype = 'e')
  ORDER BY 2, 3`;

/** Gives a table its trigger in the transaction that gives it `updated_at`, and takes it with the column. */
export class UpdatedAtTriggers {
  readonly #connection: Connection;
  readonly #function: string;
  /** The tables that had the column before. One whose trigger was dropped on purpose stays so. */
  readonly #stamped = new Set<string>();

  constructor(connection: Connection, schema: string) {
    this.#connection = connection;
    this.#function = `${quoteName(schema, functionName)}()`;
  }

  static async watch(connection: Connection, schema: string): Promise<UpdatedAtTriggers> {
    const triggers = new UpdatedAtTriggers(connection, schema);
    for (const [oid] of await connection.rows(`SELECT a.attrelid ${stampedColumn}`))
      triggers.#stamped.add(String(oid));
    return triggers;
  }

  /** Returns the function's source, and whether it had to be created. */
  async ensureFunction(): Promise<{ source: string; created: boolean }> {
    const source = await this.#source();
    if (source !== undefined) return { source, created: false };
    await this.#connection.rows(
      `CREATE FUNCTION ${this.#function} RETURNS trigger LANGUAGE plpgsql AS $$${body}$$`,
    );
    return { source: body, created: true };
  }

  /** A dump, or a history from before poi, may create a function of the same name. poi's own gives way. */
  async adjust(text: string, node: Node | undefined): Promise<string> {
    const created = node && 'CreateFunctionStmt' in node ? node.CreateFunctionStmt : undefined;
    if (!created || created.replace || namesIn(created.funcname).at(-1) !== functionName)
      return text;
    return (await this.#source()) === body ? text.replace(/^create/i, '$& OR REPLACE') : text;
  }

  /** Call it before COMMIT, and what it returns after: that gives what there is to tell. */
  async synchronise(): Promise<() => string[]> {
    const tables = await this.#connection.rows(lockedTables);
    const told: string[] = [];
    for (const [oid, schema, name, stamped, ours] of tables) {
      const table = quoteName(schema ?? '', name ?? '');
      const shown = schema === 'public' ? name : `${schema}.${name}`;
      if (stamped === 't' && ours === null && !this.#stamped.has(String(oid))) {
        if (/updated_at/i.test((await this.ensureFunction()).source)) {
          await this.#connection.rows(
            `CREATE TRIGGER ${triggerName} BEFORE UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION ${this.#function}`,
          );
          told.push(
            `Added the trigger ${triggerName} to ${shown}, to keep its updated_at current.`,
          );
        } else {
          told.push(
            `${shown} gets no trigger: this database's own ${functionName}() does not set updated_at.`,
          );
        }
      } else if (stamped === 'f' && ours === 't' && this.#stamped.has(String(oid))) {
        await this.#connection.rows(`DROP TRIGGER ${triggerName} ON ${table}`);
        told.push(
          `Removed the trigger ${triggerName} from ${shown}, which no longer has updated_at.`,
        );
      }
    }
    return () => {
      for (const [oid, , , stamped] of tables)
        this.#stamped[stamped === 't' ? 'add' : 'delete'](String(oid));
      return told;
    };
  }

  #source(): Promise<string | undefined> {
    return this.#connection.value(
      `SELECT prosrc FROM pg_catalog.pg_proc WHERE oid = pg_catalog.to_regprocedure(${quoteText(this.#function)})`,
    );
  }
}
