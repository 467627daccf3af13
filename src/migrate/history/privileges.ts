// Whoever can write to the history can make a migration run again, or never.

import { groupBy } from '../../base/collections.js';
import { quoteName, quoteText } from '../../base/quote.js';
import { listed } from '../../base/words.js';
import type { Connection } from '../../db/connection/connection.js';
import {
  granteeName,
  unexpectedWriteGrants,
  writeGrants,
} from '../../schema/lookups/privileges.js';

/** SQL that revokes the write privileges that default privileges gave a new table. SELECT stays, for backups and `status`. */
export function revokeWritesSql(table: string): string {
  return `DO ${quoteText(`DECLARE command text; BEGIN
    FOR command IN
      SELECT pg_catalog.format('REVOKE %s ON %s FROM %s',
        pg_catalog.string_agg(g.privilege_type, ', '), c.oid::pg_catalog.regclass, ${granteeName})
      ${writeGrants} AND c.oid = pg_catalog.to_regclass(${quoteText(table)}) GROUP BY c.oid, g.grantee
    LOOP EXECUTE command; END LOOP; END`)}`;
}

/** A warning for each of two tables that other roles can write to. A grant may be deliberate, so it stays. */
export async function writeGrantWarnings(
  connection: Connection,
  schema: string,
  names: readonly [string, string],
): Promise<string[]> {
  const all = await unexpectedWriteGrants(connection, schema, names);
  return Array.from(
    groupBy(all, ({ table }) => table),
    ([name, grants]) => {
      const roles = [...new Set(grants.map(({ role }) => role))];
      const privileges = [...new Set(grants.map(({ privilege }) => privilege))];
      return (
        `${listed(roles)} can write to ${schema}.${name}, and so make a migration run twice or not at all.\n` +
        "Run this as the table's owner, leaving out any role that runs migrations:\n" +
        `  REVOKE ${privileges.join(', ')} ON ${quoteName(schema, name)} FROM ${roles.join(', ')};`
      );
    },
  );
}
