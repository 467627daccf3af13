// Which down undoes a migration: that of its files, or the one that is stored with its record.

import { PoiError } from '../base/errors.js';
import type { Emit } from '../context/events.js';
import { checksumOf } from './files/checksum.js';
import { isProven, todosOf } from './files/down-text.js';
import { labelOf, type Migration } from './files/migration.js';
import { isSquashed } from './files/replaces.js';
import type { History } from './history/history.js';
import type { TrackedMigration } from './history/state.js';
import { type Inspection, inspect } from './run/inspect.js';
import type { PlannedDown } from './run/runner.js';
import { downChecksumOf, readStoredDown } from './run/stored-down.js';

interface DownOptions {
  readonly history: History;
  /**
   * Where an up was edited and no usable down is stored, the down file runs, though it may have been
   * written for the new up. This is told of that. Without it, such a migration is refused.
   */
  readonly warn?: Emit | undefined;
}

/** Checks every down script before any of them runs. */
export async function planDown(
  chosen: readonly TrackedMigration[],
  options: DownOptions,
): Promise<PlannedDown[]> {
  const plan: PlannedDown[] = [];
  for (const each of chosen)
    plan.push({ migration: each, direction: 'down', ...(await chooseDown(each, options)) });
  return plan;
}

async function chooseDown(
  tracked: TrackedMigration,
  { history, warn }: DownOptions,
): Promise<Pick<PlannedDown, 'inspection' | 'advice'>> {
  const { migration, row } = tracked;
  const label = labelOf(tracked);
  // A squashed migration's record may hold the down of the last one that it replaces.
  if (migration && (!row || row.checksum === checksumOf(migration.up) || isSquashed(migration)))
    return { inspection: await downOfFiles(migration) };

  const stored = row ? await usableStoredDown(history, row) : 'it has no record.';
  if (!migration) {
    if (typeof stored === 'string') {
      throw refusal(
        label,
        `its files are missing, and ${stored}`,
        'Check out the branch that has them, and undo it there with `poi migrate down`. If they were deleted on purpose, or once you have undone it by hand, drop its record with `poi migrate repair --forget`.',
      );
    }
    return { inspection: stored };
  }

  const isSameDown = migration.down && downChecksumOf(migration) === row?.downChecksum;
  // An empty down is often a placeholder, which the author has filled in since.
  const isPlaceholder = ({ empty, script }: Inspection) =>
    empty && !isProven(script) && migration.down && !isSameDown;
  if (typeof stored !== 'string' && !isPlaceholder(stored)) {
    return {
      inspection: stored,
      advice: `${migration.up.file} was edited, so this is the down that was stored with its record. To run the down file instead, first accept the edit: \`poi migrate repair --version ${migration.version}\`.`,
    };
  }
  const reason = typeof stored === 'string' ? stored : 'its stored down is empty.';
  if (!isSameDown && !warn) {
    throw refusal(
      label,
      `its up was edited, and ${reason}`,
      `Write the down for the up as it was applied, and run \`poi migrate redo --version ${migration.version}\`. Or undo the edit.`,
    );
  }
  const inspection = await downOfFiles(migration);
  if (!isSameDown) {
    warn?.({
      type: 'warning',
      message: `${label} was edited, and ${reason} So ${inspection.script.file} runs, which has to undo the up as it was applied.`,
    });
  }
  return { inspection };
}

/** Or the reason why it can't be run. */
async function usableStoredDown(
  ...record: Parameters<typeof readStoredDown>
): Promise<Inspection | string> {
  const script = await readStoredDown(...record);
  if (typeof script === 'string') return script;
  try {
    const inspection = await inspect(script);
    if (inspection.irreversible) return `it is marked poi:irreversible: ${inspection.irreversible}`;
    if (inspection.scaffold) return 'its stored down is the empty scaffold.';
    return inspection.draft ? describeDraft('its stored down', inspection) : inspection;
  } catch (error) {
    if (error instanceof PoiError) return `its stored down can't be run: ${error.message}`;
    throw error;
  }
}

async function downOfFiles(migration: Migration): Promise<Inspection> {
  const refuse = (reason: string, nextStep: string) =>
    refusal(labelOf(migration), reason, nextStep);
  const inspection = migration.down && (await inspect(migration.down));
  const irreversible = inspection?.irreversible ?? (await inspect(migration.up)).irreversible;
  if (irreversible)
    throw refuse(
      irreversible,
      'It is marked poi:irreversible. Write a new migration that goes forward.',
    );
  if (!inspection)
    throw refuse(
      `there is no down file or section for ${migration.up.file}.`,
      'Write one, or have poi do it: `poi migrate write-down`.',
    );
  if (inspection.scaffold)
    throw refuse(
      `${inspection.script.file} is still the empty scaffold.`,
      'Write the SQL that undoes it there, or have poi do it: `poi migrate write-down`.',
    );
  if (inspection.draft)
    throw refuse(
      describeDraft(inspection.script.file, inspection),
      'Finish it, and delete its poi:draft line.',
    );
  return inspection;
}

function describeDraft(subject: string, { script }: Inspection): string {
  return [`${subject} is a draft.`, ...todosOf(script)].join('\n  ');
}

function refusal(label: string, reason: string, nextStep: string): PoiError {
  return new PoiError(
    'migration_irreversible',
    `${label} can't be undone, so nothing was run: ${reason}\n${nextStep}`,
  );
}
