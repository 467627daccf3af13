// Whoever can write to the history can make a migration run again, or never.
import { groupBy } from '../../base/collections.js';
import { quoteName, quoteText } from '../../base/quote.js';
import { listed } from '../../base/words.js';
import type { Connection } from '../../db/connection/connection.js';

/** Of the table `c`. Reading stays as it was granted, for backups and for `status`. */
const writeGrants = `
  FROM pg_catalog.pg_class c, pg_catalog.aclexplode(c.relacl) g
  WHERE g.grantee <> c.relowner AND g.privilege_type <> 'SELECT'`;

const granteeName = `CASE g.grantee WHEN 0 THEN 'PUBLIC' ELSE g.grantee::pg_catalog.regrole::text END`;

/** SQL that takes from a new table the write privileges that default privileges have given it. */
export function revokingWrites(table: string): string {
  return `DO ${quoteText(`DECLARE command text; BEGIN
    FOR command IN
      SELECT pg_catalog.format('REVOKE %s ON %s FROM %s',
        pg_catalog.string_agg(g.privilege_type, ', '), c.oid::pg_catalog.regclass, ${granteeName})
      ${writeGrants} AND c.oid = pg_catalog.to_regclass(${quoteText(table)}) GROUP BY c.oid, g.grantee
    LOOP EXECUTE command; END LOOP; END`)}`;
}

/**
 * Leaves out the roles that plainly run migrations: this one, the owner's members, and one that may
 * create tables beside the history, unless default privileges may be all that gave it its rights.
 */
const selectOpenings = `
  SELECT c.relname, ${granteeName}, g.privilege_type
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
  ORDER BY 1, 2, 3`;

/** A warning for each of two tables that other roles can write to. A grant may be deliberate, so it stays. */
export async function openTableWarnings(
  connection: Connection,
  schema: string,
  names: readonly [string, string],
): Promise<string[]> {
  const rows = await connection.rows(
    selectOpenings,
    names.map((name) => quoteName(schema, name)),
  );
  return Array.from(
    groupBy(rows, ([name]) => name ?? ''),
    ([name, grants]) => {
      const roles = [...new Set(grants.map(([, role]) => role ?? ''))];
      const privileges = [...new Set(grants.map(([, , privilege]) => privilege))];
      return (
        `${listed(roles)} can write to ${schema}.${name}, and so make a migration run twice or not at all.\n` +
        "Run this as the table's owner, leaving out any role that runs migrations:\n" +
        `  REVOKE ${privileges.join(', ')} ON ${quoteName(schema, name)} FROM ${roles.join(', ')};`
      );
    },
  );
}
