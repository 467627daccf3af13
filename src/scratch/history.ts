// Replays a folder as far as some migrations. On a local server it keeps a template, so the next replay is short.
import { hash } from 'node:crypto';
import { PoiError } from '../base/errors.js';
import type { CommandContext } from '../context/context.js';
import { checksumOf } from '../migrate/files/checksum.js';
import type { Migration } from '../migrate/files/migration.js';
import { planUp } from '../migrate/plan.js';
import { readPlatform } from '../migrate/platform/file.js';
import type { Planned } from '../migrate/run/runner.js';
import type { Project } from '../project/project.js';
import { formatUrl } from '../url/format-url.js';
import { isSocket, type Target } from '../url/target.js';
import { testPlacement } from './placement.js';
import { Replay, type ReplayOptions, withProgress } from './replay.js';

export interface HistoryOptions extends ReplayOptions {
  /** The development database. Its server has the right version and extensions, so it is tried first if it is local. */
  readonly server?: Target | undefined;
}

/** Applies each migration up to the last chosen one. For those, `apply` has to do it. */
export async function replayHistory(
  context: Pick<CommandContext, 'project' | 'emit' | 'signal'>,
  { all, chosen }: { all: readonly Migration[]; chosen: ReadonlySet<Migration> },
  options: HistoryOptions,
  apply: (replay: Replay, up: Planned) => Promise<void>,
): Promise<void> {
  const { project } = context;
  const left = new Set(chosen);
  const needed = all.slice(0, all.findLastIndex((each) => chosen.has(each)) + 1);
  const run = (scratchUrl: string | undefined, templates: readonly string[]) =>
    Replay.with(
      { ...context, placement: testPlacement(project.config) },
      { scratchUrl },
      async (replay) => {
        const first = needed.findIndex((each) => left.has(each));
        const start = await replay.restore(templates.slice(0, first + 1));
        const plan = await planUp(
          needed.slice(start).map((migration) => ({ ...migration, migration })),
        );
        for (const up of withProgress(plan, options)) {
          const template = up.migration === needed.at(-1) && plan.length > 1 && templates.at(-1);
          if (template) await replay.saveAs(template);
          await (left.has(up.migration) ? apply(replay, up) : replay.apply(up));
          left.delete(up.migration);
        }
      },
    );

  if (needed.length === 0) return;
  await onScratchServer({ ...options, signal: context.signal }, (url, local) =>
    run(url, local ? templateNames(project, local, needed) : []),
  );
}

/** Does `work` on `server` if that is local, and otherwise, or if it fails there, on the usual scratch server. */
export async function onScratchServer<T>(
  { server, scratchUrl, signal }: HistoryOptions & Pick<CommandContext, 'signal'>,
  work: (scratchUrl: string | undefined, local?: Target) => Promise<T>,
): Promise<T> {
  if (scratchUrl === undefined && server?.addresses.every(isLocal)) {
    try {
      return await work(formatUrl(server), server);
    } catch (error) {
      // Such as a user without CREATEDB, or a migration that creates a role which that server has.
      if (!(error instanceof PoiError) || signal?.aborted) throw error;
    }
  }
  return await work(scratchUrl);
}

function isLocal(address: Target['addresses'][number]): boolean {
  return isSocket(address) || /^(localhost|127\.[\d.]+|::1)$/.test(address.host);
}

/** For each migration, the name of a database that has all those before it. It depends on all that made them. */
function templateNames(
  project: Project,
  { database }: Target,
  migrations: readonly Migration[],
): string[] {
  const { historyTable, updatedAtTrigger, tenants } = project.config;
  const digestOf = (...values: unknown[]) => hash('sha256', JSON.stringify(values)).slice(0, 16);
  let digest = digestOf(historyTable, updatedAtTrigger, tenants, [
    ...(readPlatform(project)?.read() ?? []),
  ]);
  return migrations.map(({ version, up }) => {
    const name = `poi_base_${digestOf(database).slice(0, 8)}_${digest}`;
    digest = digestOf(digest, version, checksumOf(up));
    return name;
  });
}
