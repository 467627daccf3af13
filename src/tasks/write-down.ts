import {
  type FoundDown,
  findDown,
  resultFor,
  type WrittenDown,
  writeDowns,
} from '../authoring/downs/save.js';
import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import { printable } from '../base/words.js';
import type { CommandContext, CommonOptions } from '../context/context.js';
import { awaitsFilling, whyNoPlaceForDown } from '../migrate/downs.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { todosOf } from '../migrate/files/down-text.js';
import { labelOf, type Migration } from '../migrate/files/migration.js';
import { folderError } from '../migrate/folder-check.js';
import { readFolder } from '../migrate/formats/read-folder.js';
import { matchOne } from '../migrate/match.js';
import { type Inspection, inspect } from '../migrate/run/inspect.js';
import { storeDowns } from '../migrate/store-downs.js';
import { openProject } from '../project/project.js';
import type { ReplayOptions } from '../scratch/replay.js';
import { verify } from './verify.js';

export interface WriteDownOptions
  extends Pick<CommonOptions, 'cwd' | 'signal' | 'onEvent'>,
    ReplayOptions {
  /** A fuzzy pattern or a regular expression: that one migration alone. */
  readonly version?: string | undefined;
  /** Also overwrites a person's down: each that `verify` finds faulty, or the one that `version` names. */
  readonly replace?: boolean | undefined;
  /** Changes no file. */
  readonly dryRun?: boolean | undefined;
}

export interface WrittenDowns {
  /** None is a draft, and none has failed. */
  readonly ok: boolean;
  readonly dryRun: boolean;
  /** In the order of their migrations. Those that needed nothing are left out, unless `version` names one. */
  readonly downs: readonly WrittenDown[];
}

const keys = [
  'cwd',
  'signal',
  'onEvent',
  'scratchUrl',
  'onProgress',
  'version',
  'replace',
  'dryRun',
];

/**
 * Writes the downs that are missing or outdated, and proves each in a scratch database. It connects
 * to no environment's database.
 */
export async function writeDown(options: WriteDownOptions = {}): Promise<WrittenDowns> {
  mustKnowKeys(options, keys, 'writeDown()');
  const { onEvent: emit = () => {}, signal, version, replace = false, dryRun = false } = options;
  const project = openProject(options.cwd);
  const folder = readFolder(project);
  for (const message of folder.warnings) emit({ type: 'warning', message });
  const error = folderError(project, folder, { mustExist: true });
  if (error) throw error;

  const all = folder.migrations;
  const named = version === undefined ? undefined : matchOne(version, all);
  const force = replace && named !== undefined;
  const found = new Map((named ? [named] : all).map((each) => [each, findDown(each)]));
  const faulty = replace && !named ? await faultyVersions(all, options) : new Set();
  const downs: WrittenDown[] = [];
  const chosen = new Map<Migration, FoundDown>();
  for (const [migration, down] of found) {
    const { state } = down;
    const isKept =
      (state === 'handwritten' || state === 'current') && !force && !faulty.has(migration.version);
    const needless = isKept ? keptBecause[state] : await whyNoDownIsNeeded(migration);
    const reason = needless ?? whyNoPlaceForDown(migration);
    const todo = isKept ? await todosOfDraft(migration) : undefined;
    if (todo) downs.push(resultFor(migration, { outcome: 'draft', todo }));
    else if (!reason) chosen.set(migration, down);
    else if (named || !needless) downs.push(resultFor(migration, { reason }));
  }

  try {
    const saving = { ...options, force, onWritten: (down: WrittenDown) => void downs.push(down) };
    if (chosen.size > 0) await writeDowns({ project, emit, signal }, { all, chosen }, saving);
  } catch (failure) {
    // The error would hide that these files have changed.
    for (const { file } of downs.filter(({ written }) => written && !dryRun))
      emit({ type: 'notice', message: `Wrote ${file}.` });
    throw failure;
  }
  downs.sort((a, b) => folder.order(a.version, b.version));
  const ok = downs.every(({ outcome }) => outcome === 'proven' || outcome === 'skipped');
  return { ok, dryRun, downs };
}

const keptBecause = {
  current: 'poi wrote its down for this very up',
  handwritten: 'a person wrote its down. To overwrite that, add --replace',
};

async function whyNoDownIsNeeded(migration: Migration): Promise<string | undefined> {
  if (migration.repeatable) return 'it is repeatable';
  const up = await inspect(migration.up);
  if (up.irreversible || (await inspectDown(migration))?.irreversible)
    return 'it is marked poi:irreversible';
  return up.empty ? 'its up has no SQL yet' : undefined;
}

/** Undefined also for a down that is too faulty to be inspected. */
async function inspectDown({ down }: Migration): Promise<Inspection | undefined> {
  return await (down && inspect(down).catch(() => undefined));
}

async function todosOfDraft(migration: Migration): Promise<string[] | undefined> {
  const down = await inspectDown(migration);
  return down?.draft ? todosOf(down.script) : undefined;
}

/** Those whose down fails its round trip, in a way that its author has not accepted. */
async function faultyVersions(
  all: readonly Migration[],
  { cwd, signal, scratchUrl, onProgress }: WriteDownOptions,
): Promise<Set<string>> {
  if (!all.some(({ down }) => down)) return new Set();
  const { findings } = await verify({ cwd, signal, scratchUrl, onProgress });
  const broken = findings.find(({ rule }) => rule === 'up-fails');
  if (broken)
    throw new PoiError(
      'scratch_failed',
      `${labelOf(broken)} fails in the scratch database, so no down was written: ${broken.message}\n${broken.advice}`,
    );
  const faults = findings.filter(
    ({ rule, allowed }) => !allowed && /^(down|redo)-(fails|differs)$/.test(rule),
  );
  return new Set(faults.map(({ version }) => version));
}

/** For `fillDowns`. A migration whose files were edited since it was applied is left out. */
export async function writeDownsAfterUp(
  context: CommandContext,
  applied: readonly Migration[],
): Promise<void> {
  const { project, emit, target } = context;
  const checksums = new Map(applied.map(({ entry, up }) => [entry, checksumOf(up)]));
  const all = readFolder(project).migrations;
  const chosen = new Map<Migration, FoundDown>();
  for (const each of all.filter(({ entry }) => checksums.has(entry))) {
    const down = findDown(each);
    const isAsApplied = checksums.get(each.entry) === checksumOf(each.up);
    if (isAsApplied && awaitsFilling(down.state) && !(await whyNoDownIsNeeded(each)))
      chosen.set(each, down);
  }
  if (chosen.size === 0) return;
  const onWritten = (down: WrittenDown) =>
    emit({
      type: down.outcome === 'proven' ? 'notice' : 'warning',
      message: describeDown(down, { dryRun: false }).join('\n'),
    });
  try {
    await writeDowns(context, { all, chosen }, { server: target, onWritten });
  } finally {
    await storeDowns(context);
  }
}

/** A line, and below it one for each thing to know or to do. */
export function describeDown(down: WrittenDown, { dryRun }: { dryRun: boolean }): string[] {
  const { outcome, file, written, reason, lost, todo } = down;
  const what = outcome === 'proven' ? 'a proven down' : 'a draft of the down';
  const title = written
    ? dryRun
      ? `Would write ${what} for ${labelOf(down)}.`
      : `Wrote ${what}: ${file}`
    : outcome === 'draft'
      ? `${file} is still a draft.`
      : `No down was written for ${labelOf(down)}: ${reason?.replace(/\.$/, '')}.`;
  const details = [
    ...(written && reason ? [`It is worse than the down that it replaces: ${reason}.`] : []),
    ...(written ? lost.map((each) => `Lost for good: ${each}.`) : []),
    ...(outcome === 'draft' ? todo.map((each) => `To do: ${each}`) : []),
  ];
  return [title, ...details.map((each) => `  ${each}`)].map(printable);
}
