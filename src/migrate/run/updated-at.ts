import { quoteName, quoteText } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import type { Config } from '../../project/config.js';
import { type Node, namesIn, relationName } from '../../sqltext/parser.js';
import type { SqlStatement } from '../../sqltext/split.js';

export const functionName = 'update_modified_column';
export const triggerName = 'trg_update_modified_column';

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

/**
 * An expression for `synchronise`: each locked relation, and whether it has a column of that name.
 * Most migrations concern no such table, and this takes a fraction of the time to plan.
 */
export const lockedRelations = `(
  SELECT pg_catalog.json_object_agg(relation, (SELECT true FROM pg_catalog.pg_attribute WHERE attrelid = relation AND attname = 'updated_at'))
  FROM pg_catalog.pg_lock_status()
  WHERE pid = pg_catalog.pg_backend_pid() AND mode = 'AccessExclusiveLock' AND locktype = 'relation')`;

interface WatchedTable {
  readonly oid: string;
  readonly schema: string;
  readonly qualified: string;
  readonly shown: string;
  /** It has the column. */
  readonly stamped: boolean;
  /** `other` has the trigger's name or its function, and not both. */
  readonly trigger: 'none' | 'ours' | 'other';
}

type Settings = Pick<Config, 'historyTable' | 'tenants'>;

/** Read once for each session: for each of many tenants, it would scan the columns of all the others. */
const stampedTables = new WeakMap<Connection, Set<string>>();

/** Gives a table its trigger in the transaction that gives it `updated_at`, and takes it with the column. */
export class UpdatedAtTriggers {
  readonly #connection: Connection;
  readonly #settings: Settings;
  /** The tables that had the column before. One whose trigger was dropped on purpose stays so. */
  #stamped = new Set<string>();
  /** What the open transaction changes in that set, and what there is to tell once it commits. */
  readonly #pending = new Map<string, boolean>();
  #messages: string[] = [];

  constructor(connection: Connection, settings: Settings) {
    this.#connection = connection;
    this.#settings = settings;
  }

  static async watch(connection: Connection, settings: Settings): Promise<UpdatedAtTriggers> {
    const triggers = new UpdatedAtTriggers(connection, settings);
    triggers.#stamped =
      stampedTables.get(connection) ??
      new Set(
        (await connection.rows(`SELECT a.attrelid ${stampedColumn}`)).map(([oid]) => String(oid)),
      );
    stampedTables.set(connection, triggers.#stamped);
    return triggers;
  }

  /** Returns the function's source, and whether it had to be created. */
  async ensureFunction(table?: WatchedTable): Promise<{ source: string; created: boolean }> {
    const source = await this.#source(table);
    if (source !== undefined) return { source, created: false };
    await this.#connection.rows(
      `CREATE FUNCTION ${this.#functionFor(table)} RETURNS trigger LANGUAGE plpgsql AS $$${body}$$`,
    );
    return { source: body, created: true };
  }

  /** A dump, or a history from before poi, may create the function or the trigger. poi's own give way. */
  async adjust(text: string, node: Node | undefined): Promise<string> {
    return node && (await this.#createsOurs(node))
      ? text.replace(/^create/i, '$& OR REPLACE')
      : text;
  }

  /** A table can't become a partition while it has a trigger of the same name as its parent's. */
  async before(node: Node | undefined): Promise<void> {
    if (!(node && 'AlterTableStmt' in node)) return;
    const { relation, cmds: [first] = [] } = node.AlterTableStmt;
    const { subtype, def } = first && 'AlterTableCmd' in first ? first.AlterTableCmd : {};
    if (subtype !== 'AT_AttachPartition' || !(def && 'PartitionCmd' in def)) return;
    const partition = relationName(def.PartitionCmd.name);
    const count = await this.#connection.value(
      `SELECT count(*) FROM pg_catalog.pg_trigger WHERE tgname = '${triggerName}' AND tgparentid = 0 AND tgrelid = pg_catalog.to_regclass($1)
         AND EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgname = '${triggerName}' AND tgrelid = pg_catalog.to_regclass($2))`,
      [partition, relationName(relation)],
    );
    if (count === '1') await this.#connection.rows(`DROP TRIGGER ${triggerName} ON ${partition}`);
  }

  /** A trigger that outlived its column would fail the script's next UPDATE. */
  async after({ node, text }: SqlStatement): Promise<void> {
    if (node && ('AlterTableStmt' in node || 'RenameStmt' in node) && /updated_at/i.test(text))
      for (const table of await this.#lockedTables()) await this.#removeIfStale(table);
  }

  /** Call it last before COMMIT, with the value of `lockedRelations`. */
  async synchronise(locked: string | null): Promise<void> {
    const relations = Object.entries(JSON.parse(locked ?? '{}'));
    if (!relations.some(([oid, named]) => named || this.#wasStamped({ oid }))) return;
    for (const table of await this.#lockedTables()) {
      await this.#removeIfStale(table);
      if (table.stamped && table.trigger === 'none' && !this.#wasStamped(table))
        await this.#add(table);
      this.#pending.set(table.oid, table.stamped);
    }
  }

  /** Returns what there is to tell. */
  committed(): string[] {
    const messages = this.#messages;
    for (const [oid, stamped] of this.#pending) this.#stamped[stamped ? 'add' : 'delete'](oid);
    this.rolledBack();
    return messages;
  }

  rolledBack(): void {
    this.#pending.clear();
    this.#messages = [];
  }

  async #createsOurs(node: Node): Promise<boolean> {
    if ('CreateTrigStmt' in node) {
      const { trigname, replace, isconstraint } = node.CreateTrigStmt;
      return trigname === triggerName && !replace && !isconstraint;
    }
    if (!('CreateFunctionStmt' in node)) return false;
    const { funcname, replace } = node.CreateFunctionStmt;
    return !replace && namesIn(funcname).at(-1) === functionName && (await this.#source()) === body;
  }

  async #add(table: WatchedTable): Promise<void> {
    const { qualified, shown } = table;
    if (!/updated_at/i.test((await this.ensureFunction(table)).source)) {
      this.#messages.push(
        `${shown} gets no trigger: this database's own ${functionName}() does not set updated_at.`,
      );
      return;
    }
    // OR REPLACE is for its partitions, which may have had the trigger as tables of their own.
    await this.#connection.rows(
      `CREATE OR REPLACE TRIGGER ${triggerName} BEFORE UPDATE ON ${qualified} FOR EACH ROW EXECUTE FUNCTION ${this.#functionFor(table)}`,
    );
    this.#messages.push(
      `Added the trigger ${triggerName} to ${shown}, to keep its updated_at current.`,
    );
  }

  async #removeIfStale(table: WatchedTable): Promise<void> {
    if (table.stamped || table.trigger !== 'ours' || !this.#wasStamped(table)) return;
    await this.#connection.rows(`DROP TRIGGER ${triggerName} ON ${table.qualified}`);
    this.#pending.set(table.oid, false);
    this.#messages.push(
      `Removed the trigger ${triggerName} from ${table.shown}, which no longer has updated_at.`,
    );
  }

  #wasStamped({ oid }: Pick<WatchedTable, 'oid'>): boolean {
    return this.#pending.get(oid) ?? this.#stamped.has(oid);
  }

  async #lockedTables(): Promise<WatchedTable[]> {
    const rows = await this.#connection.rows(lockedTables);
    return rows.map(([oid, schema, name, stamped, ours]) => ({
      oid: String(oid),
      schema: String(schema),
      qualified: quoteName(schema ?? '', name ?? ''),
      shown: schema === 'public' ? `${name}` : `${schema}.${name}`,
      stamped: stamped === 't',
      trigger: ours === null ? 'none' : ours === 't' ? 'ours' : 'other',
    }));
  }

  /** It is beside the history, except that a shared table must not lose its trigger when a tenant is dropped. */
  #functionFor(table: WatchedTable | undefined): string {
    const { tenants, historyTable } = this.#settings;
    const schema = table && tenants !== undefined ? table.schema : historyTable.schema;
    return `${quoteName(schema, functionName)}()`;
  }

  #source(table?: WatchedTable): Promise<string | undefined> {
    return this.#connection.value(
      `SELECT prosrc FROM pg_catalog.pg_proc WHERE oid = pg_catalog.to_regprocedure(${quoteText(this.#functionFor(table))})`,
    );
  }
}
