import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { listed } from '../base/words.js';
import {
  type CommandContext,
  type CommonOptions,
  mustKnowOptions,
  type Where,
} from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { withTenants } from '../migrate/context.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { identityOf } from '../migrate/files/migration.js';
import { asRecorded, type Folder, readFolder } from '../migrate/formats/read-folder.js';
import {
  adoptionNote,
  type ForeignHistory,
  findForeignHistories,
  isAdoptionNote,
  nonEmptyHistories,
  nothingAdopted,
  withoutServices,
} from '../migrate/history/foreign.js';
import { History } from '../migrate/history/history.js';
import { isLeftForUp, type OfTenant, type TenantOptions } from '../migrate/tenants.js';
import { foreignHistoriesOf } from '../migrate/unadopted.js';
import { editConfig } from '../project/edit-config.js';
import type { Project } from '../project/project.js';

export interface AdoptOptions extends CommonOptions, TenantOptions {
  /** The other tool's table, as `table` or `schema.table`, if poi can't find it or finds several. */
  readonly from?: string | undefined;
  /** Takes over nothing, and notes that the other histories in this database are not this project's. */
  readonly none?: boolean | undefined;
  readonly dryRun?: boolean | undefined;
}

export interface Adoption extends Where {
  /** Empty with `none`, as `table` is. */
  readonly tool: string;
  /** The other tool's table, which is left as it was. */
  readonly table: string;
  /** Those that are now recorded as applied, and were not before. */
  readonly migrations: readonly (MigrationName & OfTenant)[];
  /** What was set in poi.config.json. */
  readonly settings: Readonly<Record<string, string | boolean>>;
}

/** What `adopt` is about to do. */
interface Takeover extends Pick<Adoption, 'tool' | 'table' | 'settings'> {
  readonly history: History;
  readonly rows: readonly (MigrationName & { readonly checksum: string })[];
  readonly note: string;
}

/** Takes over another tool's history. It runs no migration, and can be repeated. */
export async function adopt(options: AdoptOptions = {}): Promise<Adoption> {
  mustKnowOptions('adopt', options, 'from', 'none', 'dryRun', 'tenant');
  if (options.none && options.from !== undefined)
    throw new PoiError('usage', 'Only one of --from and --none can be given.');
  return await withTenants(options, options.dryRun ? 'read' : 'write', async (tenants) => {
    const all = await tenants.each((each) => adoptIn(each, options));
    const { tool, table } = all.find((each) => each.tool) ?? assertDefined(all[0]);
    if (!tool && !options.none) throw noHistory(options.from);
    const migrations = all.flatMap((each) => each.migrations);
    const settings = Object.fromEntries(all.flatMap((each) => Object.entries(each.settings)));
    return { tool, table, migrations, settings };
  });
}

async function adoptIn(
  context: CommandContext,
  options: AdoptOptions,
): Promise<Omit<Adoption, keyof Where>> {
  const { project, connection, tenant, historyProblem } = context;
  if (historyProblem) throw historyProblem;
  if (!options.none && (await isLeftForUp(context, options)))
    return { tool: '', table: '', migrations: [], settings: {} };
  const { history, rows, note, tool, table, ...takeover } = options.none
    ? await planNone(context)
    : await planTakeover(context, options.from);
  const settings = {
    ...(history.name !== project.config.historyTable && { historyTable: history.name.name }),
    ...takeover.settings,
  };

  if (!options.dryRun) {
    await connection.rows('BEGIN');
    try {
      if (!history.exists) await history.create();
      const insertions = rows.map((row) => history.insertSql({ ...row, durationMs: 0 }));
      await connection.rows([...insertions, history.commentSql(note)].join(';'));
      if (Object.keys(settings).length > 0) editConfig(project.root, settings);
    } catch (error) {
      if (connection.usable) await connection.rows('ROLLBACK');
      throw error;
    }
    await connection.rows('COMMIT');
  }
  const migrations = rows.map(({ version, name }) => ({
    ...(tenant && { tenant }),
    version,
    name,
  }));
  return { tool, table, migrations, settings };
}

async function planNone({ connection, project }: CommandContext): Promise<Takeover> {
  // Renaming the table for this one database would hide the history of the project's others.
  const history = await History.read(connection, project.config.historyTable);
  const note =
    history.comment && isAdoptionNote(history.comment) ? history.comment : nothingAdopted;
  return { tool: '', table: '', history, rows: [], note, settings: {} };
}

async function planTakeover(context: CommandContext, from: string | undefined): Promise<Takeover> {
  const { project, emit } = context;
  const asFound = readFolder(project);
  const foreign = await chooseHistory(context, asFound, from);
  const history = await ownHistory(context);
  const inToolLayout = history.rows.length === 0 && readInToolLayout(project, asFound, foreign);
  const folder = asRecorded(inToolLayout || asFound, history.rows);
  for (const message of folder.warnings) emit({ type: 'warning', message });

  const versions = await foreign.applied(folder);
  const tool = assertDefined(foreign.tool);
  const inOrder = foreign.unordered ? versions.toSorted(folder.order) : versions;
  const applied = new Map(inOrder.map((version) => [identityOf(version), version]));
  const onDisk = new Map(folder.migrations.map((each) => [identityOf(each.version), each]));
  const absent = [...applied.values()].filter((version) => !onDisk.has(identityOf(version)));
  if (absent.length > 0 && absent.length === applied.size) {
    throw new PoiError(
      'migration_not_found',
      `None of the migrations that ${foreign.table} lists is in ${folder.file} as SQL.\n` +
        'Point "migrations" in poi.config.json at their folder. If they are code, save `pg_dump --schema-only` as the first migration and run `poi migrate baseline`.',
    );
  }
  if (absent.length > 0)
    emit({
      type: 'warning',
      message: `${tool} has applied ${listed(absent)}, which poi finds no file for.`,
    });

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
      };
    });
  const settings = {
    // The files were written without poi's trigger, and a new database must come out like this one.
    ...(project.config.updatedAtTrigger && { updatedAtTrigger: false }),
    ...(inToolLayout && { layout: assertDefined(inToolLayout.layout) }),
  };
  return { tool, table: foreign.table, history, rows, note, settings };
}

/** The folder in the tool's layout, if that runs other files than poi found, or in another order. */
function readInToolLayout(
  project: Project,
  found: Folder,
  { layout }: ForeignHistory,
): Folder | undefined {
  if (!layout || project.config.layout || layout === found.layout) return undefined;
  const theirs = readFolder(project, layout);
  if (!theirs.migrations.some((migration) => migration.layout === layout)) return undefined;
  const differs = theirs.migrations.some(
    ({ version }, at) => version !== found.migrations[at]?.version,
  );
  if (layout === 'drizzle' || found.layout === 'plain') return differs ? theirs : undefined;
  // A layout without markers would run a down section as part of the up script.
  const downs = ({ migrations }: Folder) => migrations.filter(({ down }) => down).length;
  return theirs.migrations.length > found.migrations.length && downs(theirs) >= downs(found)
    ? theirs
    : undefined;
}

/**
 * poi's history table. Unless one is configured or in use, it is poi_migrations, since other tools
 * and old migrations use schema_migrations.
 */
async function ownHistory({ connection, project: { config } }: CommandContext): Promise<History> {
  const isDefault =
    !config.historyTable.qualified && config.historyTable.name === 'schema_migrations';
  const configured = await History.read(connection, config.historyTable).catch((error: unknown) => {
    if (!(isDefault && error instanceof PoiError && error.code === 'history_foreign')) throw error;
  });
  if (configured && (!isDefault || configured.rows.length > 0)) return configured;
  return await History.read(connection, { ...config.historyTable, name: 'poi_migrations' });
}

async function chooseHistory(
  context: CommandContext,
  folder: Folder,
  from: string | undefined,
): Promise<ForeignHistory> {
  const { connection } = context;
  const found = await historiesFor(context, from);
  const all = from === undefined ? withoutServices(found, folder) : found;
  // An empty history must not be chosen over one that has rows: `up` would then repeat those migrations.
  const nonEmpty = await nonEmptyHistories(connection, all);
  const candidates = nonEmpty.length > 0 ? nonEmpty : all;
  const fitting = candidates.filter(({ layout }) =>
    folder.migrations.some((migration) => migration.layout === layout),
  );
  // These two also read golang-migrate's files.
  const isShared = candidates.some(({ layout }) => layout === 'sqlx' || layout === 'atlas');
  const choices =
    fitting.length > 0 && !(isShared && fitting[0]?.layout === 'golang-migrate')
      ? fitting
      : candidates;
  if (choices.length === 1) return assertDefined(choices[0]);
  if (choices.length > 1) {
    throw new PoiError(
      'history_foreign',
      `There are several histories: ${listed(choices.map(({ table }) => table))}.\nChoose one with --from.`,
    );
  }
  throw noHistory(from);
}

function noHistory(from: string | undefined): PoiError {
  return new PoiError(
    'migration_not_found',
    `${from === undefined ? "This database has no other tool's history that poi knows" : `"${from}" is not a table with the columns of a tool that poi knows`}.\n` +
      'Name its table with --from; or, to record migrations as applied without one, run `poi migrate baseline`.',
  );
}

/** One schema must not take over the history of another, which may have got further. */
async function historiesFor(
  context: CommandContext,
  from: string | undefined,
): Promise<ForeignHistory[]> {
  const { connection, project, tenant } = context;
  const { of } = project.config.historyTable;
  const found = await (from === undefined
    ? foreignHistoriesOf(context)
    : findForeignHistories(connection, { named: from }));
  if (of === undefined) return found;
  const own = found.filter(({ schema }) => schema === of);
  if (own.length > 0 || tenant !== undefined) return own;
  if (from !== undefined || found.length === 0) return found;
  throw new PoiError(
    'history_foreign',
    `The URL's schema, ${of}, has no history of another tool. Other schemas have: ${listed(found.map(({ table }) => table))}.\n` +
      `If one of those lists the migrations of ${of}, name it with --from. If none does, run \`poi migrate adopt --none\`.`,
  );
}
