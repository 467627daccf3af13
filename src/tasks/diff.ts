import { resolve } from 'node:path';
import type { AuthoredUp } from '../authoring/diff/author.js';
import { type DecisionOptions, Decisions } from '../authoring/diff/decisions.js';
import { findDown, resultFor, type WrittenDown, writeDowns } from '../authoring/downs/save.js';
import { assertDefined } from '../base/collections.js';
import { messageOf, PoiError } from '../base/errors.js';
import { type CommandContext, type CommonOptions, mustKnowOptions } from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { withContext } from '../migrate/context.js';
import { whyNoPlaceForDown } from '../migrate/downs.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { draftComments } from '../migrate/files/down-text.js';
import { wholeFile } from '../migrate/files/entries.js';
import { labelOf, type Migration } from '../migrate/files/migration.js';
import { readFolder } from '../migrate/formats/read-folder.js';
import { readState, type State } from '../migrate/history/state.js';
import { mustBeUnedited, mustHaveUsableFolder } from '../migrate/plan.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { scaffoldMarks } from '../migrate/run/inspect.js';
import { storeDowns } from '../migrate/store-downs.js';
import { chooseEnvironment } from '../project/environment.js';
import { displayPath, openProject, type Project } from '../project/project.js';
import type { HistoryOptions } from '../scratch/history.js';
import type { ReplayOptions } from '../scratch/replay.js';
import { checkedName, writeMigration } from './new-migration.js';
import type { Generated } from './regenerate.js';
import { type RunOptions, regenerate } from './run-migrations.js';

export interface DiffOptions
  extends CommonOptions,
    ReplayOptions,
    DecisionOptions,
    Pick<RunOptions, 'generate' | 'onGenerated'> {
  /** Such as `addPhoneToUsers`. */
  readonly name: string;
  /** An SQL file, from `cwd`, that makes the wanted schema. Default: the development database has it. */
  readonly schema?: string | undefined;
  /** What to leave out: a schema, a name or `schema.name`. `*` matches any text. */
  readonly exclude?: readonly string[] | undefined;
  /** Writes and records nothing. */
  readonly dryRun?: boolean | undefined;
}

export interface Diff {
  /** The up gives the wanted schema, or there is no difference. */
  readonly ok: boolean;
  /** The up. Null if there is no difference. */
  readonly sql: string | null;
  /** What the up fails to do. With any, it is written as a draft, and is not recorded. */
  readonly todo: readonly string[];
  /** Null if nothing was written. */
  readonly migration: (MigrationName & { readonly file: string }) | null;
  readonly down: WrittenDown | null;
  /** It is recorded as applied in the development database. */
  readonly recorded: boolean;
  readonly generated: Generated | undefined;
}

type Context = Pick<CommandContext, 'project' | 'emit' | 'signal'>;

const keys = [
  'name',
  'schema',
  'rename',
  'drop',
  'ask',
  'exclude',
  'dryRun',
  'scratchUrl',
  'onProgress',
  'generate',
  'onGenerated',
];

/** Writes a migration from what was changed by hand in the development database, or from a schema file. */
export async function diff(options: DiffOptions): Promise<Diff> {
  mustKnowOptions('diff', options, ...keys);
  const name = checkedName(options.name);
  const decisions = new Decisions(options);
  const project = openProject(options.cwd);
  if (options.schema === undefined) {
    mustSuitDiff(project, options);
    return await withContext(options, options.dryRun ? 'read' : 'write', (context) =>
      diffDatabase(context, { ...options, name }, decisions),
    );
  }

  const { onEvent: emit = () => {}, signal, cwd = '.' } = options;
  const path = resolve(cwd, options.schema);
  const script = wholeFile({ path, file: displayPath(project, path) });
  const { upFromFile } = await import('./diff-up.js');
  const context = { project, emit, signal };
  const up = await upFromFile(context, script, options, decisions);
  if (!up || options.dryRun) return resultOf(up);
  const migration = writeUp(project, name, up);
  const down = up.todo.length > 0 ? null : await writeItsDown(context, migration, options);
  return resultOf(up, migration, { down });
}

function mustSuitDiff(project: Project, { env }: DiffOptions): void {
  if (chooseEnvironment(project, env).production)
    throw new PoiError(
      'usage',
      '`diff` is for development, and this is production.\n`poi migrate drift` lists what was changed here by hand.',
    );
  if (project.config.tenants !== undefined)
    throw new PoiError(
      'usage',
      "With tenants, a change by hand is in one schema and would be recorded for all.\nSave that tenant's schema with `poi migrate dump --tenant NAME`, and pass it as --schema.",
    );
}

async function diffDatabase(
  context: CommandContext,
  options: DiffOptions,
  decisions: Decisions,
): Promise<Diff> {
  const { project, connection, target } = context;
  const state = await readState({ ...context, emit: () => {} });
  mustHaveUsableFolder(context, state);
  mustBeAllApplied(state);
  const { upFromDatabase } = await import('./diff-up.js');
  const up = await upFromDatabase(context, state.folder.migrations, options, decisions);
  if (!up || options.dryRun) return resultOf(up);

  await prepareDatabase(context, state);
  const migration = writeUp(project, options.name, up);
  if (up.todo.length > 0) return resultOf(up, migration);
  // The database then has all that running the up would have given it.
  const triggers = up.triggers.map((sql) => sql.replace(/^CREATE/, '$& OR REPLACE'));
  const { version, name } = migration;
  const row = { version, name, checksum: checksumOf(migration.up), durationMs: 0 };
  await connection
    .rows([...triggers, state.history.insertSql(row)].join(';'))
    .catch((error: unknown) => {
      throw new PoiError(
        'history_invalid',
        `${migration.up.file} was written, but not recorded: ${messageOf(error)}\nRecord it with \`poi migrate baseline --version ${migration.version}\`.`,
        { cause: error },
      );
    });
  const down = await writeItsDown(context, migration, { ...options, server: target });
  await storeDowns(context);
  const generated =
    (options.generate ?? context.environment.generate)
      ? await regenerate(context, options)
      : undefined;
  return resultOf(up, migration, { down, recorded: true, generated });
}

/** Otherwise what a migration does would pass for a change by hand, or for its undoing. */
function mustBeAllApplied(state: State): void {
  mustBeUnedited(state);
  const others = state.migrations.filter((each) => each.state !== 'applied');
  if (others.length === 0) return;
  const lines = others.map((each) => `  ${labelOf(each)} is ${each.state}\n`);
  throw new PoiError(
    'migration_invalid',
    `Nothing was written, because the database and the files are not in step:\n${lines.join('')}Run \`poi migrate sync\` first. If the database has a pending one's changes already, record it with \`poi migrate baseline\`.`,
  );
}

function writeUp(project: Project, name: string, { sql, todo }: AuthoredUp): Migration {
  const up = todo.length > 0 ? `${draftComments(todo)}\n${sql}` : sql;
  const { version } = writeMigration(project, name, { up, down: `${scaffoldMarks.down}\n` });
  return assertDefined(readFolder(project).migrations.find((each) => each.version === version));
}

/** The up is proven and written by now, so a failure is only reported. */
async function writeItsDown(
  context: Context,
  { entry }: Migration,
  options: HistoryOptions,
): Promise<WrittenDown | null> {
  const all = readFolder(context.project).migrations;
  const migration = assertDefined(all.find((each) => each.entry === entry));
  let written: WrittenDown | null = null;
  try {
    const reason = whyNoPlaceForDown(migration);
    if (reason) return resultFor(migration, { reason });
    const onWritten = (down: WrittenDown) => {
      written = down;
    };
    const chosen = new Map([[migration, findDown(migration)]]);
    await writeDowns(context, { all, chosen }, { ...options, onWritten });
  } catch (error) {
    if (!(error instanceof PoiError)) throw error;
    return resultFor(migration, { outcome: 'failed', reason: error.message });
  }
  return written;
}

function resultOf(up: AuthoredUp | undefined, written?: Migration, more: Partial<Diff> = {}): Diff {
  const { sql = null, todo = [] } = up ?? {};
  const migration = written
    ? { version: written.version, name: written.name, file: written.up.file }
    : null;
  const nothing = { down: null, recorded: false, generated: undefined };
  return { ok: todo.length === 0, sql, todo, migration, ...nothing, ...more };
}
