import { hash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import type { SchemaDump } from '../authoring/dump/dump.js';
import { PoiError } from '../base/errors.js';
import {
  type CommandContext,
  type CommonOptions,
  mustKnowOptions,
  type Where,
  whereOf,
} from '../context/context.js';
import { withContext } from '../migrate/context.js';
import { readFolder } from '../migrate/formats/read-folder.js';
import { findForeignHistories } from '../migrate/history/foreign.js';
import { readPlatform } from '../migrate/platform/file.js';
import { siblingsOf } from '../migrate/schema.js';
import { type TenantOptions, Tenants } from '../migrate/tenants.js';
import { displayPath } from '../project/project.js';
import { readText } from '../project/text-file.js';
import { discard, writeAtomically } from '../project/write-file.js';
import { listSchemas } from '../schema/lookups/schemas.js';
import { ownerOfTable } from '../schema/lookups/tables.js';
import { readObjects } from '../schema/snapshot/snapshot.js';
import { onScratchServer } from '../scratch/history.js';
import { placementOf } from '../scratch/placement.js';
import type { ReplayOptions } from '../scratch/replay.js';
import { isTenant } from '../url/search-path.js';

export interface DumpOptions
  extends CommonOptions,
    TenantOptions,
    Pick<ReplayOptions, 'scratchUrl'> {}

export interface Dump extends Where, SchemaDump {
  /** The SQL gives the whole schema: nothing is `missing`. */
  readonly ok: boolean;
}

/** The schema of a database, which it only reads, as SQL that has been loaded and compared with it. */
export async function dump(options: DumpOptions = {}): Promise<Dump> {
  mustKnowOptions('dump', options, 'scratchUrl', 'tenant');
  return await withContext(options, 'read', async (context) => {
    const { sql, missing } = await dumpOf(await enterSchema(context, options), options);
    return { ...whereOf(context), ok: missing.length === 0, sql, missing };
  });
}

async function enterSchema(
  context: CommandContext,
  options: TenantOptions,
): Promise<CommandContext> {
  return await (await Tenants.of(context, options)).enterFurthest();
}

async function dumpOf(context: CommandContext, { scratchUrl }: DumpOptions): Promise<SchemaDump> {
  const { connection, project, signal, tenant } = context;
  const { historyTable, tenants } = project.config;
  const [{ dumpSchema }, { readWholeSchema }] = await Promise.all([
    import('../authoring/dump/dump.js'),
    import('../authoring/dump/read.js'),
  ]);
  const migrator = (await ownerOfTable(connection, historyTable)) ?? context.target.user;
  const isOtherTenant = (name: string) =>
    tenants !== undefined && isTenant(tenants, name) && name !== tenant;
  const others = tenants
    ? (await listSchemas(connection)).filter(isOtherTenant)
    : await siblingsOf(context);
  const source = {
    project,
    signal,
    migrator,
    placement: await placementOf(context, migrator, readFolder(project).migrations),
    others: new Set(others),
    foreignTables: new Set((await findForeignHistories(connection)).map(({ table }) => table)),
  };
  await connection.rows('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
  const schema = await readWholeSchema(connection, project.config).finally(
    () => connection.usable && connection.rows('ROLLBACK'),
  );
  const server = context.environment.production ? undefined : context.target;
  const { sql, missing } = await onScratchServer({ server, scratchUrl, signal }, (url) =>
    dumpSchema({ ...source, schema }, url),
  );
  const notes = missing.map((sentence) => `-- Incomplete: ${sentence.replace(/\s+/g, ' ')}.\n`);
  return { sql: notes.length > 0 ? `${notes.join('')}\n${sql}` : sql, missing };
}

/**
 * Brings the file of the `dump` setting up to date, or with `check` only finds out whether it is.
 * The last dump that was proven is remembered, so that an unchanged schema costs one query.
 */
export async function refreshDumpFile(
  given: CommandContext,
  setting: string,
  { check }: { check: boolean },
): Promise<{ written: string[]; warnings: string[] }> {
  const context = await enterSchema(given, {});
  const { project, connection, searchPath } = context;
  const path = resolve(project.root, setting);
  const file = displayPath(project, path);
  const present = existsSync(path) ? readText(path, file) : undefined;
  if (present && !present.startsWith(header))
    throw new PoiError(
      'config_invalid',
      `"dump" in poi.config.json names ${file}, which poi did not write, so it is left as it is.\nDelete that file, or name another.`,
    );

  const inputs = JSON.stringify([
    createRequire(import.meta.url)('poi-pg/package.json').version,
    searchPath,
    project.config.historyTable,
    project.config.tenants,
    [...(readPlatform(project)?.read() ?? [])],
    (await readObjects(connection)).map(String).sort(),
  ]);
  const digestWith = (text = '') => hash('sha256', inputs + text);
  const memo = join(project.root, 'node_modules', '.cache', 'poi', 'dump');
  if (existsSync(memo) && readFileSync(memo, 'utf8') === digestWith(present))
    return { written: [], warnings: [] };

  const { sql, missing } = await dumpOf(context, {});
  const text = header + sql;
  if (!check && text !== present) writeAtomically(path, text);
  // Without the memo the next run is only slower.
  if (!check && missing.length === 0) discard(memo, () => writeAtomically(memo, digestWith(text)));
  return {
    written: text === present ? [] : [file],
    warnings: missing.map((sentence) => `${file} is incomplete: ${sentence}.`),
  };
}

const header = '-- The schema, as poi found it after the last migration. Edits here are lost.\n\n';
