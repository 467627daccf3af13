import { known } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { listed } from '../base/words.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { type Folder, readFolder } from '../migrate/files/folder.js';
import { identityOf, type MigrationName } from '../migrate/files/migration.js';
import { adoptionNote, type ForeignHistory, findForeignHistories } from '../migrate/foreign.js';
import { History } from '../migrate/history.js';
import {
  type CommonOptions,
  mustKnowOptions,
  type Site,
  type Where,
  whereOf,
  withSite,
} from '../migrate/site.js';
import { editConfig } from '../project/edit-config.js';
import { displayPath } from '../project/project.js';

export interface AdoptOptions extends CommonOptions {
  /** The other tool's table, as `table` or `schema.table`, if poi can't find it or finds several. */
  readonly from?: string | undefined;
  readonly dryRun?: boolean | undefined;
}

export interface Adoption extends Where {
  readonly tool: string;
  /** The other tool's table, which is left as it was. */
  readonly table: string;
  /** Those that are now recorded as applied, and were not before. */
  readonly migrations: readonly MigrationName[];
  /** What was set in poi.config.json. */
  readonly settings: Readonly<Record<string, string | boolean>>;
}

/** Takes over another tool's history. It runs no migration, and can be repeated. */
export async function adopt(options: AdoptOptions = {}): Promise<Adoption> {
  mustKnowOptions('adopt', options, 'from', 'dryRun');
  return await withSite(options, options.dryRun ? 'read' : 'write', async (site) => {
    const { project, connection, emit } = site;
    const folder = readFolder(project);
    for (const message of folder.warnings) emit({ type: 'warning', message });
    const foreign = chooseHistory(
      await findForeignHistories(connection, options.from),
      folder,
      options.from,
    );
    const versions = await foreign.applied(folder);
    const applied = new Map(versions.map((version) => [identityOf(version), version]));

    const onDisk = new Map(
      folder.migrations.map((migration) => [identityOf(migration.version), migration]),
    );
    const absent = [...applied]
      .filter(([identity]) => !onDisk.has(identity))
      .map(([, version]) => version);
    if (absent.length > 0 && absent.length === applied.size) {
      throw new PoiError(
        'migration_not_found',
        `None of the migrations that ${foreign.table} lists is in ${displayPath(project, folder.path)} as SQL.\n` +
          'Point "migrations" in poi.config.json at their folder. If they are code, save `pg_dump --schema-only` as the first migration and run `poi migrate baseline`.',
      );
    }
    if (absent.length > 0)
      emit({
        type: 'warning',
        message: `${foreign.tool} has applied ${listed(absent)}, which poi finds no file for.`,
      });

    const history = await ownHistory(site);
    const recorded = new Set(history.rows.map(({ version }) => identityOf(version)));
    const note = adoptionNote(foreign, versions);
    const rows = [...applied]
      .filter(([identity]) => history.comment !== note && !recorded.has(identity))
      .map(([identity, version]) => {
        const migration = onDisk.get(identity);
        return {
          version: migration?.version ?? version,
          name: migration?.name ?? '',
          checksum: migration ? checksumOf(migration.up) : '',
          durationMs: 0,
        };
      });
    const settings = {
      ...(history.name !== project.config.historyTable && { historyTable: history.name.name }),
      // The files were written without poi's trigger, and a new database must come out like this one.
      ...(project.config.updatedAtTrigger && { updatedAtTrigger: false }),
    };

    if (!options.dryRun) {
      await connection.rows('BEGIN');
      if (!history.exists) await history.create();
      await connection.rows(
        [...rows.map((row) => history.insertion(row)), history.commenting(note)].join(';'),
      );
      if (Object.keys(settings).length > 0) editConfig(project.root, settings);
      await connection.rows('COMMIT');
    }
    return {
      ...whereOf(site),
      tool: foreign.tool,
      table: foreign.table,
      migrations: rows.map(({ version, name }) => ({ version, name })),
      settings,
    };
  });
}

/** Unless a table was chosen or is in use, one whose name no other tool and no old migration has. */
async function ownHistory({ connection, project: { config } }: Site): Promise<History> {
  const isDefault =
    config.historyTable.schema === 'public' && config.historyTable.name === 'schema_migrations';
  const configured = await History.read(connection, config.historyTable).catch((error: unknown) => {
    if (!(isDefault && error instanceof PoiError && error.code === 'history_foreign')) throw error;
  });
  if (configured && (!isDefault || configured.rows.length > 0)) return configured;
  return await History.read(connection, { schema: 'public', name: 'poi_migrations' });
}

function chooseHistory(
  found: readonly ForeignHistory[],
  { migrations }: Folder,
  from: string | undefined,
): ForeignHistory {
  const fitting = found.filter(({ layout }) =>
    migrations.some((migration) => migration.layout === layout),
  );
  const choices = fitting.length > 0 ? fitting : found;
  if (choices.length === 1) return known(choices[0]);
  if (choices.length > 1) {
    throw new PoiError(
      'history_foreign',
      `There are several histories: ${listed(choices.map(({ table }) => table))}.\nChoose one with --from.`,
    );
  }
  throw new PoiError(
    'migration_not_found',
    `${from === undefined ? "This database has no other tool's history that poi knows" : `"${from}" is no history table that poi knows and may read`}.\n` +
      'Name its table with --from; or, to record migrations as applied without one, run `poi migrate baseline`.',
  );
}
