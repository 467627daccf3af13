import { join } from 'node:path';
import type { FileReplacement } from '../authoring/squash/files.js';
import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { redact } from '../base/redact.js';
import { type CommonOptions, mustKnowOptions } from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { withContext } from '../migrate/context.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { labelOf, type Migration } from '../migrate/files/migration.js';
import { folderError } from '../migrate/folder-check.js';
import { readFolder } from '../migrate/formats/read-folder.js';
import { matchOne } from '../migrate/match.js';
import { planUp } from '../migrate/plan.js';
import { chooseEnvironment, configuredDatabase } from '../project/environment.js';
import { displayPath, openProject, type Project } from '../project/project.js';
import { type Placement, placementOf, testPlacement } from '../scratch/placement.js';
import type { ReplayOptions } from '../scratch/replay.js';
import { hasPathInOptions } from '../url/search-path.js';

export interface SquashOptions extends CommonOptions, ReplayOptions {
  /** A fuzzy pattern or a regular expression: the last migration to replace. */
  readonly to: string;
  /** Proves the new migration, and changes no file. */
  readonly dryRun?: boolean | undefined;
}

/** The new migration. Paths are from the project's root. */
export interface Squash extends MigrationName {
  readonly dryRun: boolean;
  readonly replaced: readonly MigrationName[];
  readonly written: readonly string[];
  readonly removed: readonly string[];
  /** The text of the first file that is written, with its passwords hidden. */
  readonly sql: string;
  /** What the new migration fixes, where the old ones left it to each database. */
  readonly warnings: readonly string[];
}

/** Replaces the first migrations by one that is proven to give the same schema and rows. It changes no database. */
export async function squash(options: SquashOptions): Promise<Squash> {
  mustKnowOptions('squash', options, 'to', 'dryRun', 'scratchUrl', 'onProgress');
  const { to, dryRun = false, onEvent: emit = () => {}, signal, scratchUrl, onProgress } = options;
  if (!to) throw new PoiError('usage', 'squash needs --to, with the last migration to replace.');
  const opened = openProject(options.cwd);
  const folder = readFolder(opened);
  for (const message of folder.warnings) emit({ type: 'warning', message });
  const problem = folderError(opened, folder, { mustExist: true });
  if (problem) throw problem;
  const versioned = folder.migrations.filter(({ repeatable }) => !repeatable);
  const last = matchOne(to, versioned);
  const replacing = versioned.slice(0, versioned.indexOf(last) + 1);
  if (replacing.length < 2)
    throw new PoiError(
      'usage',
      `${labelOf(last)} is the first migration, so there is nothing to squash.\nGive --to a later one.`,
    );

  const planOf = (migrations: readonly Migration[]) =>
    planUp(migrations.map((migration) => ({ ...migration, migration })));
  const plan = await planOf(replacing);
  const place = await placeOf(opened, options, replacing);
  const [{ squashMigrations }, files] = await Promise.all([
    import('../authoring/squash/squash.js'),
    import('../authoring/squash/files.js'),
  ]);
  let found: { replacement: FileReplacement; migration: Migration } | undefined;
  const warnings = await files.withFolderCopy(opened, folder, (tryOut) =>
    squashMigrations({ ...place, emit, signal, scratchUrl, onProgress }, plan, async (sql) => {
      const replacement = files.replacementOf(opened, folder, replacing, sql);
      found = { replacement, migration: tryOut(replacement, replacing.length) };
      return assertDefined((await planOf([found.migration]))[0]);
    }),
  );
  const { replacement, migration } = assertDefined(found);
  mustBeUnchanged(replacing, readFolder(opened).migrations);

  const shown = (name: string) => displayPath(opened, join(folder.path, name));
  const removed = files.removedFiles(folder.path, replacement).map(shown);
  if (!dryRun) files.replaceFiles(folder.path, replacement);
  return {
    version: migration.version,
    name: migration.name,
    dryRun,
    replaced: replacing.map(({ version, name }) => ({ version, name })),
    written: Object.keys({ ...replacement.files, ...replacement.updated }).map(shown),
    removed,
    sql: redact(Object.values(replacement.files)[0] ?? ''),
    warnings,
  };
}

/** It connects only to learn where migrations run under a URL that names a schema. */
async function placeOf(
  project: Project,
  options: SquashOptions,
  migrations: readonly Migration[],
): Promise<{ project: Project; placement: Placement | undefined }> {
  const { target } =
    configuredDatabase(project, chooseEnvironment(project, options.env), options.url) ?? {};
  const namesSchema =
    target &&
    ((target.schema ?? 'public') !== 'public' || target.searchPath || hasPathInOptions(target));
  if (!namesSchema || project.config.tenants)
    return { project, placement: testPlacement(project.config) };
  return await withContext(options, 'read', async (context) => ({
    project: context.project,
    placement: await placementOf(context, context.target.user, migrations),
  }));
}

/** The replays take a while, and an edit that was made meanwhile must not be deleted. */
function mustBeUnchanged(replacing: readonly Migration[], now: readonly Migration[]): void {
  const changed = replacing.find(
    ({ entry, up }, at) => now[at]?.entry !== entry || checksumOf(now[at].up) !== checksumOf(up),
  );
  if (changed)
    throw new PoiError(
      'squash_failed',
      `Nothing was changed, because ${changed.up.file} was edited or moved meanwhile.\nSquash again.`,
    );
}
