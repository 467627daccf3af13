import { quoteName, quoteText } from '../../base/quote.js';
import { deferredChecksSql, relationNameOf, relationOid } from '../../schema/lookups/tables.js';
import { type Node, nodeAs } from '../../sqltext/parser.js';
import type { Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import { locatedError } from './failure.js';
import type { MigrationSession } from './session.js';

/** Does what a script's own COMMIT would do, inside poi's transaction. */
export class EmulatedCommit {
  readonly #session: MigrationSession;
  readonly #script: Script;
  /** The values that SET LOCAL has overridden. */
  readonly #settings = new Map<string, string | null>();
  /**
   * The temporary tables that a COMMIT drops or empties, which the catalog does not say. By OID,
   * since a script may drop or rename one itself.
   */
  readonly #tables = new Map<string, 'DROP' | 'TRUNCATE'>();

  constructor(session: MigrationSession, script: Script) {
    this.#session = session;
    this.#script = script;
  }

  /** Call it before a SET or a RESET runs. */
  async rememberSetting(statement: SqlStatement): Promise<void> {
    const { node } = statement;
    if (!(node && 'VariableSetStmt' in node)) return;
    const { name = '', kind, is_local: isLocal } = node.VariableSetStmt;
    if (kind === 'VAR_RESET_ALL') this.#settings.clear();
    if (!isLocal) this.#settings.delete(name);
    if (!isLocal || kind === 'VAR_SET_MULTI' || this.#settings.has(name)) return;
    // A SELECT would fix the isolation level. SHOW does not, but it fails on an unset custom setting.
    const query = name.includes('.')
      ? `SELECT pg_catalog.current_setting(${quoteText(name)}, true)`
      : `SHOW ${quoteName(name)}`;
    try {
      this.#settings.set(name, (await this.#session.connection.value(query)) ?? null);
    } catch (error) {
      throw locatedError(error, this.#script, statement, query);
    }
  }

  /** Call it after each statement has run. */
  async rememberTable(node: Node | undefined): Promise<void> {
    const [table, into] = [nodeAs(node, 'CreateStmt'), nodeAs(node, 'CreateTableAsStmt')?.into];
    const name = (table?.relation ?? into?.rel)?.relname;
    const action = table?.oncommit ?? into?.onCommit;
    if (!name || (action !== 'ONCOMMIT_DROP' && action !== 'ONCOMMIT_DELETE_ROWS')) return;
    const oid = await relationOid(this.#session.connection, quoteName('pg_temp', name));
    if (oid) this.#tables.set(oid, action === 'ONCOMMIT_DROP' ? 'DROP' : 'TRUNCATE');
  }

  async run(): Promise<void> {
    const { connection } = this.#session;
    const checks = await deferredChecksSql(connection);
    if (checks !== '') await this.#session.runCancellable(() => connection.rows(checks));
    for (const [oid, verb] of this.#tables) {
      const name = await relationNameOf(connection, oid);
      if (name) await connection.rows(`${verb} TABLE ${quoteName('pg_temp', name)} CASCADE`);
      else this.#tables.delete(oid);
    }
    for (const setting of [...this.#settings].reverse())
      await connection.rows('SELECT pg_catalog.set_config($1, $2, true)', setting);
    this.#settings.clear();
  }
}
