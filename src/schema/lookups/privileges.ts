import { quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { selectRows } from '../sql.js';

/** Each privilege `g` besides SELECT that a role other than the owner has on the table `c`. */
export const writeGrants = `
  FROM pg_catalog.pg_class c, pg_catalog.aclexplode(c.relacl) g
  WHERE g.grantee <> c.relowner AND g.privilege_type <> 'SELECT'`;

export const granteeName = `CASE g.grantee WHEN 0 THEN 'PUBLIC' ELSE g.grantee::pg_catalog.regrole::text END`;

interface WriteGrant {
  readonly table: string;
  /** Quoted as in SQL, or PUBLIC. */
  readonly role: string;
  readonly privilege: string;
}

/**
 * The write privileges on two tables, apart from those of roles that evidently run migrations: the
 * current user, the owner's members, and a role that may create tables in the schema, unless
 * default privileges may be all that gave it its rights.
 */
export function unexpectedWriteGrants(
  connection: Connection,
  schema: string,
  tables: readonly [string, string],
): Promise<WriteGrant[]> {
  return selectRows(
    connection,
    `SELECT c.relname AS "table", ${granteeName} AS role, g.privilege_type AS privilege
     ${writeGrants} AND c.oid = ANY (ARRAY[pg_catalog.to_regclass($1), pg_catalog.to_regclass($2)])
       AND CASE WHEN g.grantee = 0 THEN true ELSE
         pg_catalog.pg_get_userbyid(g.grantee) <> current_user
         AND NOT pg_catalog.pg_has_role(g.grantee, c.relowner, 'USAGE')
         AND (NOT pg_catalog.has_schema_privilege(g.grantee, c.relnamespace, 'CREATE')
           OR pg_catalog.has_schema_privilege('public', c.relnamespace, 'CREATE')
           OR EXISTS (SELECT FROM pg_catalog.pg_default_acl d, pg_catalog.aclexplode(d.defaclacl) e
             WHERE d.defaclrole = c.relowner AND d.defaclnamespace IN (0, c.relnamespace)
               AND d.defaclobjtype = 'r' AND e.grantee = g.grantee AND e.privilege_type <> 'SELECT'))
       END
     ORDER BY 1, 2, 3`,
    tables.map((name) => quoteName(schema, name)),
  );
}
