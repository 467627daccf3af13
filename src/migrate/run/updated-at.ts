import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import type { Config } from '../../project/config.js';
import {
  functionName,
  functionSource,
  type LockedTable,
  lockedTables,
  sharesTriggerWith,
  tablesWithUpdatedAt,
  triggerName,
} from '../../schema/lookups/updated-at.js';
import { qualified } from '../../schema/schema.js';
import { type Node, namesIn, nodeAs, relationName } from '../../sqltext/parser.js';
import type { SqlStatement } from '../../sqltext/split.js';

/** The clock and not `now()`, so that two updates in one transaction can be told apart. */
const body = `
BEGIN
  NEW.updated_at := pg_catalog.clock_timestamp();
  RETURN NEW;
END
`;

type Settings = Pick<Config, 'historyTable' | 'tenants'>;

/**
 * The tables with the column are read once per connection. Reading them per tenant would scan every
 * other tenant's columns each time.
 */
const tablesByConnection = new WeakMap<Connection, Set<string>>();

/** Adds the trigger in the transaction that gives a table `updated_at`, and drops it with the column. */
export class UpdatedAtTriggers {
  readonly #connection: Connection;
  readonly #settings: Settings;
  /**
   * The tables that already had the column. They get no new trigger, so one that was dropped on
   * purpose stays dropped.
   */
  #withColumn = new Set<string>();
  /** The open transaction's changes to that set, and the notices to show once it commits. */
  readonly #pending = new Map<string, boolean>();
  #messages: string[] = [];

  constructor(connection: Connection, settings: Settings) {
    this.#connection = connection;
    this.#settings = settings;
  }

  static async watch(connection: Connection, settings: Settings): Promise<UpdatedAtTriggers> {
    const triggers = new UpdatedAtTriggers(connection, settings);
    triggers.#withColumn =
      tablesByConnection.get(connection) ?? (await tablesWithUpdatedAt(connection));
    tablesByConnection.set(connection, triggers.#withColumn);
    return triggers;
  }

  /** Returns the function's source, and whether it had to be created. */
  async ensureFunction(table?: LockedTable): Promise<{ source: string; created: boolean }> {
    const source = await this.#source(table);
    if (source !== undefined) return { source, created: false };
    await this.#connection.rows(
      `CREATE FUNCTION ${this.#functionFor(table)} RETURNS trigger LANGUAGE plpgsql AS $$${body}$$`,
    );
    return { source: body, created: true };
  }

  /**
   * A dump or an older migration may create the function or the trigger itself. Adding OR REPLACE
   * lets it replace poi's.
   */
  async adjust(text: string, node: Node | undefined): Promise<string> {
    return node && (await this.#createsOurs(node))
      ? text.replace(/^create/i, '$& OR REPLACE')
      : text;
  }

  /** A table can't become a partition while it has a trigger of the same name as its parent's. */
  async before(node: Node | undefined): Promise<void> {
    const { relation, cmds = [] } = nodeAs(node, 'AlterTableStmt') ?? {};
    const { subtype, def } = nodeAs(cmds[0], 'AlterTableCmd') ?? {};
    if (subtype !== 'AT_AttachPartition') return;
    const partition = relationName(nodeAs(def, 'PartitionCmd')?.name);
    if (await sharesTriggerWith(this.#connection, partition, relationName(relation)))
      await this.#connection.rows(`DROP TRIGGER ${triggerName} ON ${partition}`);
  }

  /** A trigger that outlived its column would fail the script's next UPDATE. */
  async after({ node, text }: SqlStatement): Promise<void> {
    if (node && ('AlterTableStmt' in node || 'RenameStmt' in node) && /updated_at/i.test(text))
      for (const table of await lockedTables(this.#connection)) await this.#removeIfStale(table);
  }

  /** Call it last before COMMIT, with the value of `lockedRelations`. */
  async synchronise(locked: string | null, { add }: { add: boolean }): Promise<void> {
    const relations = Object.entries(JSON.parse(locked ?? '{}'));
    if (!relations.some(([oid, named]) => named || this.#hadColumn({ oid }))) return;
    for (const table of await lockedTables(this.#connection)) {
      await this.#removeIfStale(table);
      if (add && table.hasUpdatedAt && table.trigger === 'none' && !this.#hadColumn(table))
        await this.#add(table);
      this.#pending.set(table.oid, table.hasUpdatedAt);
    }
  }

  /** Returns the notices to show. */
  committed(): string[] {
    const messages = this.#messages;
    for (const [oid, hasColumn] of this.#pending)
      this.#withColumn[hasColumn ? 'add' : 'delete'](oid);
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

  async #add(table: LockedTable): Promise<void> {
    const shown = qualified(table.schema, table.name);
    if (!/updated_at/i.test((await this.ensureFunction(table)).source)) {
      this.#messages.push(
        `${shown} gets no trigger: this database's own ${functionName}() does not set updated_at.`,
      );
      return;
    }
    // OR REPLACE is for its partitions, which may have had the trigger as tables of their own.
    await this.#connection.rows(
      `CREATE OR REPLACE TRIGGER ${triggerName} BEFORE UPDATE ON ${quoteName(table.schema, table.name)} FOR EACH ROW EXECUTE FUNCTION ${this.#functionFor(table)}`,
    );
    this.#messages.push(
      `Added the trigger ${triggerName} to ${shown}, to keep its updated_at current.`,
    );
  }

  async #removeIfStale(table: LockedTable): Promise<void> {
    if (table.hasUpdatedAt || table.trigger !== 'ours' || !this.#hadColumn(table)) return;
    await this.#connection.rows(
      `DROP TRIGGER ${triggerName} ON ${quoteName(table.schema, table.name)}`,
    );
    this.#pending.set(table.oid, false);
    this.#messages.push(
      `Removed the trigger ${triggerName} from ${qualified(table.schema, table.name)}, which no longer has updated_at.`,
    );
  }

  #hadColumn({ oid }: Pick<LockedTable, 'oid'>): boolean {
    return this.#pending.get(oid) ?? this.#withColumn.has(oid);
  }

  /**
   * The function lives in the history's schema. With tenants it lives in the table's, so that
   * dropping a tenant can't take a shared table's trigger.
   */
  #functionFor(table: LockedTable | undefined): string {
    const { tenants, historyTable } = this.#settings;
    const schema = table && tenants !== undefined ? table.schema : historyTable.schema;
    return `${quoteName(schema, functionName)}()`;
  }

  #source(table?: LockedTable): Promise<string | undefined> {
    return functionSource(this.#connection, this.#functionFor(table));
  }
}
