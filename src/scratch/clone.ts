import { quoteName, quoteText } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import { databaseSettings } from '../schema/lookups/settings.js';

/** Nobody may be connected to the template. Neither name may need quotes. */
export async function cloneDatabase(
  connection: Connection,
  template: string,
  copy: string,
): Promise<void> {
  await connection.rows(`CREATE DATABASE ${copy} TEMPLATE ${template}`);
  // A template's ALTER DATABASE settings are not copied with it. Only FROM CURRENT takes a list,
  // such as a search path, in the form in which it is stored.
  for (const { role, name, value } of await databaseSettings(connection, template))
    await connection.rows(
      `SELECT pg_catalog.set_config(${quoteText(name)}, ${quoteText(value)}, true);
       ALTER ROLE ${role} IN DATABASE ${copy} SET ${quoteName(name)} FROM CURRENT`,
    );
}
