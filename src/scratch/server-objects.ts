import { PoiError } from '../base/errors.js';
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import { sqlStateOf } from '../db/wire/database-error.js';
import { firstUserOid } from '../schema/sql.js';

const dependentObjectsStillExist = '2BP01';

/** A row of a catalog that all databases of a server share. */
interface ServerRow {
  readonly label: string;
  /** The roles and databases that it is about, by OID. */
  readonly subjects: readonly string[];
  readonly isRole: boolean;
}

/** Keyed by content, so that a changed row counts as a new one. */
type ServerRows = ReadonlyMap<string, ServerRow>;

const selectServerRows = (roles: 'pg_authid' | 'pg_roles') => `
  SELECT pg_catalog.md5(r::text), 'the role ' || rolname, oid::text, true FROM pg_catalog.${roles} r
  UNION ALL
  SELECT m::text, 'the members of the role ' || roleid::regrole, roleid || ' ' || member, false
  FROM pg_catalog.pg_auth_members m
  UNION ALL
  SELECT s::text, 'the settings of a role or a database', setdatabase || ' ' || setrole, false
  FROM pg_catalog.pg_db_role_setting s
  UNION ALL
  SELECT d::text, 'the comment on a role or a database', objoid::text, false FROM pg_catalog.pg_shdescription d
  UNION ALL
  SELECT (oid, datname, datdba, datacl, datconnlimit, datallowconn, datistemplate)::text,
    'the database ' || datname, oid::text, false
  FROM pg_catalog.pg_database
  UNION ALL
  SELECT t::text, 'the tablespace ' || spcname, oid::text, false FROM pg_catalog.pg_tablespace t`;

/** From 15 on. */
const andParameters = `
  UNION ALL
  SELECT p::text, 'the rights on the parameter ' || parname, oid::text, false FROM pg_catalog.pg_parameter_acl p`;

/**
 * Roles belong to a whole server, and outlive a database. On a `shared` server, this keeps count
 * of those that a replay makes, and keeps it away from all others. On a throwaway one, all are its own.
 */
export class ServerObjects {
  /** The server has other uses than this replay. */
  readonly shared: boolean;
  readonly #admin: Connection;
  readonly #query: string;
  readonly #owned = new Map<string, 'role' | 'database'>();
  #committed: ServerRows = new Map();

  private constructor(admin: Connection, query: string, { shared }: { shared: boolean }) {
    this.shared = shared;
    this.#admin = admin;
    this.#query = query;
  }

  static async watch(admin: Connection, options: { shared: boolean }): Promise<ServerObjects> {
    // Only pg_authid shows a changed password.
    const [[mayRead, parameters] = []] = await admin.rows(
      `SELECT pg_catalog.has_table_privilege('pg_catalog.pg_authid', 'SELECT'),
         pg_catalog.to_regclass('pg_catalog.pg_parameter_acl')`,
    );
    const query = selectServerRows(mayRead === 't' ? 'pg_authid' : 'pg_roles');
    return new ServerObjects(admin, parameters ? query + andParameters : query, options);
  }

  /** Whether this replay has made a role. */
  get hasRoles(): boolean {
    return [...this.#owned.values()].includes('role');
  }

  claim(kind: 'role' | 'database', oid: string): void {
    this.#owned.set(oid, kind);
  }

  /** Call it before a commit. What the transaction has changed is what no other session sees yet. */
  async review(transaction: Connection): Promise<void> {
    if (!this.shared) return;
    if (symmetricDifference(await this.#read(transaction), this.#committed).length === 0) return;
    // Other sessions may commit meanwhile, so the transaction's view is read between two reads of the committed state.
    const earlier = await this.#read(this.#admin);
    const inside = await this.#read(transaction);
    this.#committed = await this.#read(this.#admin);
    const sinceEarlier = new Set(symmetricDifference(inside, earlier).map(([content]) => content));
    const changed = symmetricDifference(inside, this.#committed)
      .filter(([content]) => sinceEarlier.has(content))
      .map(([, row]) => row);

    const existing = new Set([...earlier.values()].flatMap(({ subjects }) => subjects));
    for (const { isRole, subjects } of changed)
      for (const oid of subjects) if (isRole && !existing.has(oid)) this.claim('role', oid);
    const foreign = changed.find(({ subjects }) => !subjects.some((oid) => this.#owned.has(oid)));
    if (!foreign) return;
    throw new PoiError(
      'scratch_failed',
      `It changes ${foreign.label}, and that would outlast the scratch database.\n` +
        'Leave out --scratch-url, so that the replay has a server to itself.',
    );
  }

  /** Call it once no database refers to them. */
  async dropRoles(): Promise<void> {
    const names = await this.#admin.rows(
      `SELECT rolname FROM pg_catalog.pg_roles
       WHERE oid = ANY ($1::oid[]) OR (NOT $2 AND oid >= ${firstUserOid}) ORDER BY oid DESC`,
      [`{${[...this.#owned.keys()]}}`, String(this.shared)],
    );
    for (const [name] of names) {
      const role = quoteName(name ?? '');
      // It may hold a right on another database. Only an embedded server lets that happen.
      if (!this.shared) await this.#admin.rows(`DROP OWNED BY ${role}`);
      await this.#admin.rows(`DROP ROLE IF EXISTS ${role}`).catch((error: unknown) => {
        // A replay or a test database beside this one has found the role there, and uses it.
        if (!this.shared || sqlStateOf(error) !== dependentObjectsStillExist) throw error;
      });
    }
    this.#owned.clear();
  }

  async #read(connection: Connection): Promise<ServerRows> {
    const rows = await connection.rows(this.#query);
    return new Map(
      rows.map(([content, label, subjects, isRole]) => [
        content ?? '',
        { label: label ?? '', subjects: subjects?.split(' ') ?? [], isRole: isRole === 't' },
      ]),
    );
  }
}

function symmetricDifference(a: ServerRows, b: ServerRows): [string, ServerRow][] {
  return [...a, ...b].filter(([content]) => a.has(content) !== b.has(content));
}
