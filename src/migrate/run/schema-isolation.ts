import { PoiError } from '../../base/errors.js';
import type { CommandContext } from '../../context/context.js';
import type { Connection } from '../../db/connection/connection.js';
import { searchPathOf, settingPath } from '../../db/session/search-path.js';
import { hasTypeOutside } from '../../schema/lookups/schemas.js';
import { type Node, namesIn } from '../../sqltext/parser.js';
import { excerpt, type Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import { splitSearchPath } from '../../url/search-path.js';
import { schemasWithHistory } from '../history/shared-history.js';

const mayChangePath = /search_path|\bset\s+(?:(?:local|session)\s+)?schema\b/i;

const droppedByName =
  /^OBJECT_(TABLE|FOREIGN_TABLE|VIEW|MATVIEW|INDEX|SEQUENCE|TYPE|DOMAIN|FUNCTION|PROCEDURE|ROUTINE)$/;

/**
 * Where many schemas get the same migrations, keeps a script from changing the schemas that follow
 * its own on the search path.
 */
export class SchemaIsolation {
  readonly #connection: Connection;
  readonly #schema: string;
  readonly #isTenant: boolean;

  private constructor(connection: Connection, schema: string, isTenant: boolean) {
    this.#connection = connection;
    this.#schema = schema;
    this.#isTenant = isTenant;
  }

  /** Needed for a tenant, and for a URL's schema if a later schema on the path has its own history. */
  static async of(
    context: Pick<CommandContext, 'project' | 'connection' | 'searchPath'>,
  ): Promise<SchemaIsolation | undefined> {
    const { connection, project, searchPath = '' } = context;
    const { tenants, historyTable } = project.config;
    const [first, ...behind] = splitSearchPath(searchPath);
    if (first !== historyTable.schema) return undefined;
    if (tenants !== undefined) return new SchemaIsolation(connection, first, true);
    const migrated = await schemasWithHistory(connection, historyTable.name);
    const hasMigratedFallback =
      !historyTable.qualified && behind.some((schema) => migrated.includes(schema));
    return hasMigratedFallback ? new SchemaIsolation(connection, first, false) : undefined;
  }

  async around(node: Node | undefined, send: () => Promise<unknown>): Promise<void> {
    const own = await this.#pathFor(node);
    if (own === undefined) return void (await send());
    const usual = await this.#path();
    await this.#setPath(own);
    await send();
    await this.#setPath(usual);
  }

  /**
   * Throws if a statement has changed the first schema of the path: the tenant's history would list
   * a migration that ran elsewhere.
   */
  async mustKeepTenantFirst(script: Script, { text, place }: SqlStatement): Promise<void> {
    if (!this.#isTenant || !mayChangePath.test(text)) return;
    if ((await this.#path())[0] === this.#schema) return;
    throw new PoiError(
      'migration_invalid',
      `This statement takes the search path away from the tenant's schema.\n${excerpt(script, place)}\n` +
        "Remove it. Name a tenant's tables without a schema, and shared tables with theirs.",
    );
  }

  /** The search path to use for one statement. Undefined if it needs no special one. */
  async #pathFor(node: Node | undefined): Promise<string[] | undefined> {
    // An extension is installed once per database. In one tenant's schema the others would not find it,
    // and it would be dropped with that tenant.
    if (node && 'CreateExtensionStmt' in node && this.#isTenant)
      return [...(await this.#path()).slice(1), 'public'];
    if (!(node && 'DropStmt' in node && droppedByName.test(node.DropStmt.removeType ?? '')))
      return undefined;
    // In a new schema, DROP TABLE IF EXISTS would find another's table of that name.
    return (await this.#needsSharedType(node.DropStmt.objects ?? []))
      ? undefined
      : (await this.#path()).slice(0, 1);
  }

  /** DROP FUNCTION names argument types too, and those may be in a shared schema. */
  async #needsSharedType(objects: readonly Node[]): Promise<boolean> {
    const types = objects
      .flatMap((each) => ('ObjectWithArgs' in each ? (each.ObjectWithArgs.objargs ?? []) : []))
      .map((type) => ('TypeName' in type ? namesIn(type.TypeName.names) : []))
      .flatMap((names) => (names.length === 1 ? names : []));
    return types.length > 0 && (await hasTypeOutside(this.#connection, this.#schema, types));
  }

  async #path(): Promise<string[]> {
    return splitSearchPath((await this.#connection.value('SHOW search_path')) ?? '');
  }

  async #setPath(path: readonly string[]): Promise<void> {
    await this.#connection.rows(
      settingPath(searchPathOf(path), { local: this.#connection.inTransaction }),
    );
  }
}
