import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { relationNameOf, relationOid } from '../../schema/lookups/tables.js';
import { type Node, nodeAs } from '../../sqltext/parser.js';

/** A script's temporary tables that a COMMIT drops or empties. The catalog does not say which do. */
export class OnCommitTables {
  readonly #connection: Connection;
  /** By OID, since a script may drop or rename one itself. */
  readonly #verbs = new Map<string, 'DROP' | 'TRUNCATE'>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Call it after each statement has run. */
  async remember(node: Node | undefined): Promise<void> {
    const [table, into] = [nodeAs(node, 'CreateStmt'), nodeAs(node, 'CreateTableAsStmt')?.into];
    const name = (table?.relation ?? into?.rel)?.relname;
    const action = table?.oncommit ?? into?.onCommit;
    if (!name || (action !== 'ONCOMMIT_DROP' && action !== 'ONCOMMIT_DELETE_ROWS')) return;
    const oid = await relationOid(this.#connection, quoteName('pg_temp', name));
    if (oid) this.#verbs.set(oid, action === 'ONCOMMIT_DROP' ? 'DROP' : 'TRUNCATE');
  }

  async commit(): Promise<void> {
    for (const [oid, verb] of this.#verbs) {
      const name = await relationNameOf(this.#connection, oid);
      if (name) await this.#connection.rows(`${verb} TABLE ${quoteName('pg_temp', name)} CASCADE`);
      else this.#verbs.delete(oid);
    }
  }
}
