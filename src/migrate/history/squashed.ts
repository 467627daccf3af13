// A database that ran the migrations which a squash replaced keeps their records. They count as one.
import { PoiError } from '../../base/errors.js';
import { counted } from '../../base/words.js';
import type { MigrationName } from '../../context/events.js';
import { checksumOf } from '../files/checksum.js';
import { identityOf, type Migration } from '../files/migration.js';
import { type Replaced, replacedBy, squashName } from '../files/replaces.js';
import type { HistoryRow } from './history.js';

/**
 * Puts one record in place of those that the folder's squashed migration replaces, in `rows` alone.
 * Throws for a database that has only some of them.
 *
 * @param unfinished The migration that stopped part-way, if any did.
 */
export function foldSquashed(
  migrations: readonly Migration[],
  rows: HistoryRow[],
  unfinished: MigrationName | undefined,
): { migration: Migration; row: HistoryRow } | undefined {
  const migration = migrations.findLast(
    ({ name, up }, index) =>
      ((index === 0 && rows.length > 0) || name.startsWith(squashName)) &&
      replacedBy(up).length > 0,
  );
  if (!migration) return undefined;
  const replaced = replacedBy(migration.up);
  const versions = new Set([...replaced, migration].map(({ version }) => identityOf(version)));
  const isCovered = ({ version }: MigrationName) => versions.has(identityOf(version));
  const others = migrations.filter((each) => each !== migration);
  const leftover = others.find(isCovered);
  if (leftover)
    throw new PoiError(
      'migration_invalid',
      `${migration.up.file} replaces ${leftover.up.file}, which is still there.\nDelete the migrations that it replaces.`,
    );

  // A record may have another spelling of its version, and is then known by its checksum.
  const taken = new Set(
    others.flatMap(({ version, alias = version }) => [version, alias].map(identityOf)),
  );
  const checksums = new Set(replaced.map(({ checksum }) => checksum));
  const own = rows.filter(
    (row) =>
      isCovered(row) ||
      (checksums.has(row.checksum.slice(0, 8)) && !taken.has(identityOf(row.version))),
  );
  if (unfinished && isCovered(unfinished) && unfinished.name !== migration.name)
    throw partWay(migration, `stopped part-way through ${unfinished.version}`);
  const last = own.at(-1);
  if (!last) return undefined;

  const checksum = checksumOf(migration.up);
  const ranItself = own.find(
    (row) =>
      row.checksum === checksum ||
      (row.name === migration.name && !checksums.has(row.checksum.slice(0, 8))),
  );
  const { lacking, edited } = ranItself ? { lacking: [], edited: false } : compare(replaced, own);
  if (lacking[0])
    throw partWay(
      migration,
      `lacks ${counted(lacking.length, 'migration')}, from ${lacking[0].version} on`,
    );
  // It keeps a version that the table has, by which `repair` can update it.
  const row = ranItself ?? {
    ...last,
    name: migration.name,
    checksum: edited ? last.checksum : checksum,
  };
  rows.splice(0, rows.length, row, ...rows.filter((each) => !own.includes(each)));
  return { migration, row };
}

/** Which of the replaced migrations have no record, and whether any was applied with other SQL. */
function compare(
  replaced: readonly Replaced[],
  rows: readonly HistoryRow[],
): { lacking: Replaced[]; edited: boolean } {
  const byVersion = new Map(rows.map((row) => [identityOf(row.version), row]));
  const versions = new Set(replaced.map(({ version }) => identityOf(version)));
  const respelt = rows.filter(({ version }) => !versions.has(identityOf(version)));
  let [lacking, edited]: [Replaced[], boolean] = [[], false];
  for (const each of replaced) {
    const isIts = ({ checksum }: HistoryRow) => checksum.startsWith(each.checksum);
    const row = byVersion.get(identityOf(each.version)) ?? respelt.find(isIts);
    if (each.isSquash) {
      if (rows.some(isIts)) [lacking, edited] = [[], false];
    } else if (!row) lacking.push(each);
    // `adopt` stores no checksum for a version whose file it can't find.
    else if (row.checksum !== '' && !isIts(row)) edited = true;
  }
  return { lacking, edited };
}

function partWay({ up }: Migration, state: string): PoiError {
  return new PoiError(
    'migration_conflict',
    `This database ran only some of the migrations that ${up.file} replaces: it ${state}. Nothing was run.\n` +
      'Check out the last commit before that squash, run `poi migrate up` there, and come back. Or start from an empty database.',
  );
}
