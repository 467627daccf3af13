import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { CommonOptions } from '../context/context.js';
import type { Migration } from '../migrate/files/migration.js';
import { folderError } from '../migrate/folder-check.js';
import { type Folder, readFolder } from '../migrate/formats/read-folder.js';
import { matchOne } from '../migrate/match.js';
import { planUp } from '../migrate/plan.js';
import { openProject, type Project } from '../project/project.js';
import { testPlacement } from '../scratch/placement.js';
import { Replay, type ReplayOptions, withProgress } from '../scratch/replay.js';
import type { VerifyFinding } from '../verify/findings/findings.js';
import { Rehearsal, type VerifiedMigration } from '../verify/rehearsal.js';
import { changedSince } from '../verify/since.js';

export interface VerifyOptions
  extends Pick<CommonOptions, 'cwd' | 'signal' | 'onEvent'>,
    ReplayOptions {
  /** A fuzzy pattern or a regular expression: that one migration alone. */
  readonly version?: string | undefined;
  /** A git reference: only the migrations that were added or edited since. */
  readonly since?: string | undefined;
}

export interface Verification {
  /** Every finding is allowed. */
  readonly ok: boolean;
  /** The scratch server's version of PostgreSQL. Null if there was nothing to verify. */
  readonly scratchVersion: string | null;
  /** Those that were chosen, up to the first whose up fails. */
  readonly migrations: readonly VerifiedMigration[];
  readonly findings: readonly VerifyFinding[];
}

const keys = ['cwd', 'signal', 'onEvent', 'scratchUrl', 'onProgress', 'version', 'since'];

/**
 * Replays the migrations in a scratch database, and finds out whether each can be undone, and what
 * it would do to a live app. It connects to no environment's database.
 */
export async function verify(options: VerifyOptions = {}): Promise<Verification> {
  mustKnowKeys(options, keys, 'verify()');
  const { onEvent: emit = () => {}, signal } = options;
  const project = openProject(options.cwd);
  const folder = readFolder(project);
  for (const message of folder.warnings) emit({ type: 'warning', message });
  const chosen = new Set(await choose(project, folder, options));
  const all = folder.migrations;
  const needed = all.slice(0, all.findLastIndex((each) => chosen.has(each)) + 1);
  if (needed.length === 0) return { ok: true, scratchVersion: null, migrations: [], findings: [] };

  const plan = await planUp(needed.map((migration) => ({ ...migration, migration })));
  const placement = testPlacement(project.config);
  return await Replay.with({ project, emit, signal, placement }, options, async (replay) => {
    const scratchVersion = await replay.serverVersion();
    const rehearsal = new Rehearsal(replay, emit, { expectsDowns: all.some(({ down }) => down) });
    for (const up of withProgress(plan, options)) {
      const applied = await (chosen.has(up.migration)
        ? rehearsal.applyAndCheck(up)
        : rehearsal.applyUnchecked(up));
      if (!applied) break;
    }
    const { migrations, findings } = rehearsal;
    return { ok: findings.every(({ allowed }) => allowed), scratchVersion, migrations, findings };
  });
}

async function choose(
  project: Project,
  folder: Folder,
  { version, since }: VerifyOptions,
): Promise<readonly Migration[]> {
  if (version !== undefined && since !== undefined)
    throw new PoiError('usage', 'Only one of --version and --since can be given.');
  // In CI, a wrong folder must not pass for a sound history.
  const error = folderError(project, folder, { mustExist: true });
  if (error) throw error;
  if (version !== undefined) return [matchOne(version, folder.migrations)];
  return since === undefined ? folder.migrations : await changedSince(since, project, folder);
}
