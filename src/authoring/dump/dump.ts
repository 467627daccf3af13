// Writes a database's schema as SQL, loads that into a scratch database, and compares the two.
import { messageOf, PoiError } from '../../base/errors.js';
import { compareSnapshots, type Mismatch } from '../../schema/snapshot/compare.js';
import { readObjects, type SchemaObject, snapshotOf } from '../../schema/snapshot/snapshot.js';
import { describeMismatch, inNewSql } from '../../schema/snapshot/wording.js';
import { isScriptFault, type Replay } from '../../scratch/replay.js';
import type { LeftOut } from '../engine/delta.js';
import { type BlankContext, homeOf, loadSchema, textOf, withBlankDatabase } from './load.js';
import { readWholeSchema, type WholeSchema } from './read.js';
import { creationOf } from './statements.js';

export interface DumpSource extends BlankContext {
  readonly schema: WholeSchema;
  /** The role that ran the migrations. */
  readonly migrator: string;
  /** Other tenants, and other schemas with a history of their own. */
  readonly others: ReadonlySet<string>;
  /** The history tables of other tools, as `schema.table`. */
  readonly foreignTables: ReadonlySet<string>;
}

export interface SchemaDump {
  readonly sql: string;
  /** A sentence for each way in which the SQL does not give the database's schema. */
  readonly missing: readonly string[];
}

export function dumpSchema(
  source: DumpSource,
  scratchUrl: string | undefined,
): Promise<SchemaDump> {
  const { project, schema, migrator, placement } = source;
  return withBlankDatabase(source, scratchUrl, async (replay) => {
    const blank = await readWholeSchema(replay.connection, project.config);
    const isLeftOut = leftOutMatcher(source, replay);
    const statements = creationOf(
      { ...blank, extracted: { ...blank.extracted, user: migrator } },
      schema,
      isLeftOut,
    ).flatMap(withoutOwner);

    const home = homeOf(placement);
    const load = async (): Promise<SchemaDump> => {
      const sql = await textOf(statements, home, schema);
      const renames = await loadSchema(replay, sql, schema);
      const comparing = { ...project.config, migrators: [migrator, blank.extracted.user] };
      const mismatches = await compareSnapshots(
        snapshotOf(schema.objects, comparing),
        snapshotOf(await readObjects(replay.connection), comparing),
        replay.connection,
        { columnOrder: true },
      );
      const missing = mismatches
        .filter((each) => isPartOfDump(each) && !isLeftOut(describe(each.object)))
        .map((each) => describeMismatch(each, inNewSql));
      return { sql: sql + (await textOf(renames, home, schema)), missing };
    };
    return await load().catch((error: unknown) => {
      if (!isScriptFault(error)) throw error;
      const reason = messageOf(error).replace(/\nRolled back\.$/, '');
      throw new PoiError(
        'dump_failed',
        `The dump does not load in a scratch database: ${reason}\nIf that server lacks an extension or is of another version, name one with --scratch-url. Otherwise use pg_dump for this schema.`,
        { cause: error },
      );
    });
  });
}

function withoutOwner(sql: string): string[] {
  if (/^ALTER .* OWNER TO (CURRENT_USER|"(?:[^"]|"")+")$/.test(sql)) return [];
  // Who owns public depends on the version that made the database.
  if (/^(GRANT|REVOKE) .* ON SCHEMA "public" \w+ (CURRENT_USER|"pg_database_owner")$/.test(sql))
    return [];
  return [sql.replace(/^(CREATE SCHEMA .*) AUTHORIZATION "(?:[^"]|"")+"$/, '$1')];
}

/** A dump has no owners, versions, passwords, rows or settings of the server. */
function isPartOfDump(mismatch: Mismatch): boolean {
  const { kind } = mismatch.object;
  if (mismatch.change !== 'changed') return kind !== 'setting';
  if (kind === 'extension') return mismatch.fact === 'schema';
  return (
    !/^(setting|user mapping)$/.test(kind) &&
    !/^(ownerRole|populated|tablespace)$/.test(mismatch.fact)
  );
}

function describe({ kind, schema, owner, name, facts }: SchemaObject): Parameters<LeftOut>[0] {
  const runs = facts().function ?? facts().definition?.split(' EXECUTE FUNCTION ')[1];
  return { kind, schema, table: owner ?? name, runs: runs?.split('.')[0]?.replaceAll('"', '') };
}

/** In the host's schemas, only policies and triggers are the project's, as for `drift`. */
function leftOutMatcher({ project, others, foreignTables }: DumpSource, replay: Replay): LeftOut {
  const schemasIn = (stage: 'blank' | 'provided') =>
    [...snapshotOf(replay.platformObjects?.[stage] ?? [], project.config).values()]
      .filter(({ kind }) => kind === 'schema')
      .map(({ name }) => name);
  const usual = schemasIn('blank');
  const hosts = new Set(schemasIn('provided').filter((name) => !usual.includes(name)));
  return ({ kind, schema, table, runs }) => {
    if (kind === 'subscription' || foreignTables.has(`${schema}.${table}`)) return true;
    if (/^event ?trigger$/i.test(kind)) return hosts.has(runs ?? '');
    if (!hosts.has(schema ?? '')) return others.has(schema ?? '');
    return kind !== 'policy' && (kind !== 'trigger' || hosts.has(runs ?? ''));
  };
}
