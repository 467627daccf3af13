import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { query } from '../support/query.js';

/** The text of every file under a folder, by its path from there. */
export function filesIn(folder: string) {
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort();
  return Object.fromEntries(
    paths
      .filter((path) => statSync(join(folder, path)).isFile())
      .map((path) => [path, readFileSync(join(folder, path), 'utf8')]),
  );
}

export function digestOf(folder: string) {
  return createHash('sha256')
    .update(JSON.stringify(filesIn(folder)))
    .digest('hex');
}

/** What a project's `.poi/` holds while its server runs at `url`. */
export async function describeEmbedded(dir: string, url: string) {
  const [server] = await query(
    url,
    `SELECT current_setting('server_version_num')::int / 10000 AS major,
       current_user AS user, current_database() AS database,
       ARRAY(SELECT datname::text FROM pg_database WHERE NOT datistemplate ORDER BY 1) AS databases,
       pg_encoding_to_char(encoding) AS encoding, datlocale AS locale, datlocprovider AS provider
     FROM pg_database WHERE datname = current_database()`,
  );
  return { paths: embeddedPaths(dir), server };
}

/** The entries of `.poi/`, and those of each folder in it. */
export function embeddedPaths(dir: string) {
  const entries = (folder: string) =>
    statSync(join(dir, folder)).isDirectory()
      ? readdirSync(join(dir, folder)).map((name) => `${folder}/${name}`)
      : [];
  return entries('.poi')
    .flatMap((path) => [path, ...entries(path)])
    .sort();
}
