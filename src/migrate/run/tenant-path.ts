import { PoiError } from '../../base/errors.js';
import type { Connection } from '../../db/connection.js';
import { joined } from '../../db/search-path.js';
import { splitSearchPath } from '../../project/search-path.js';
import { excerpt, type Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';

/** Keeps a script's own objects in its tenant's schema, and extensions out of it. */
export class TenantPath {
  readonly #connection: Connection;
  readonly #tenant: string;

  constructor(connection: Connection, tenant: string) {
    this.#connection = connection;
    this.#tenant = tenant;
  }

  /** Whether a script has to be sent a statement at a time. */
  concerns(text: string): boolean {
    return mayChangePath.test(text) || /\bextension\b/i.test(text);
  }

  /** A database has each extension once. In a tenant, no other would find it, and it would be dropped with that one. */
  async around({ node }: SqlStatement, send: () => Promise<unknown>): Promise<unknown> {
    if (!(node && 'CreateExtensionStmt' in node)) return await send();
    const path = (await this.#connection.value('SHOW search_path')) ?? '';
    const shared = splitSearchPath(path).filter((schema) => schema !== this.#tenant);
    await this.#setPath(joined([...shared, 'public']));
    await send();
    return await this.#setPath(path);
  }

  /** Otherwise the tenant's history would list a migration that ran in another schema. */
  async mustLeadToTenant(script: Script, { text, place }: SqlStatement): Promise<void> {
    if (!mayChangePath.test(text)) return;
    const [first] = splitSearchPath((await this.#connection.value('SHOW search_path')) ?? '');
    if (first === this.#tenant) return;
    throw new PoiError(
      'migration_invalid',
      `This statement takes the search path away from the tenant's schema.\n${excerpt(script, place)}\n` +
        "Remove it. Name a tenant's tables without a schema, and shared tables with theirs.",
    );
  }

  #setPath(path: string): Promise<unknown> {
    return this.#connection.rows(`SELECT pg_catalog.set_config('search_path', $1, false)`, [path]);
  }
}

const mayChangePath = /search_path|\bset\s+(?:(?:local|session)\s+)?schema\b/i;
