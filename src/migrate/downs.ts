// Whose a migration's down is, and how poi's own is put in its place.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PoiError } from '../base/errors.js';
import { EditableFile } from '../project/editable-file.js';
import { checksumOf } from './files/checksum.js';
import { stampedUp, stampFor } from './files/down-text.js';
import { labelOf, type Migration, type MigrationScript } from './files/migration.js';
import { downSectionEdits, type Markers, sectionsOf } from './files/sections.js';
import { formats } from './formats/index.js';
import { downFileBeside } from './formats/plain.js';
import type { Folder } from './formats/read-folder.js';
import { scaffoldMarks } from './run/inspect.js';

/**
 * `scaffold`: as `new` left it. `blank`: empty, or as another tool's `new` left it. `current` and
 * `outdated`: as poi wrote it, for this up or for an earlier text of it. `handwritten`: any other.
 */
export type DownState = 'absent' | 'scaffold' | 'blank' | 'current' | 'outdated' | 'handwritten';

/** What sqlx and Diesel put into a new down, or nothing. */
const blanks = [
  '',
  '-- Add down migration script here',
  '-- This file should undo anything in `up.sql`',
];

export function downStateOf(migration: Migration): DownState {
  const { up, down, layout } = migration;
  if (!down) return 'absent';
  const [head = '', more] = down.sections ? [writtenText(down)] : down.read();
  // A person's down may be too large to hold in memory.
  if (more !== undefined && !head.includes('-- Written ')) return 'handwritten';
  const text = more === undefined ? head : writtenText(down);
  const stamped = stampedUp(text);
  if (stamped) return checksumOf(up).startsWith(stamped) ? 'current' : 'outdated';
  const marker = down.sections && formats[layout].markers?.pattern;
  const body = text
    .split('\n')
    .filter((line) => !marker?.test(line))
    .join('\n')
    .trim();
  if (body === scaffoldMarks.down) return 'scaffold';
  return blanks.includes(body) ? 'blank' : 'handwritten';
}

/** Whether `up` writes such a down by itself. */
export function awaitsFilling(state: DownState): boolean {
  return state === 'scaffold' || state === 'outdated';
}

export function writtenText(script: MigrationScript): string {
  return [...(script.sections ?? script.read())].join('');
}

/** Undefined if the migration's layout has a place for a down. */
export function whyNoPlaceForDown(migration: Migration): string | undefined {
  const { layout, up, down } = migration;
  const { markers, downFile } = formats[layout];
  if (down || downFile) return undefined;
  if (!markers) {
    const file = downFileBeside(up.file);
    return `${layout === 'plain' ? 'the tool of these plain files may' : `${layout} would`} run a down file as a migration. If only poi runs them, create an empty ${file} first`;
  }
  const isMarked = (line: string) => markers.pattern.test(line);
  if (writtenText(up).split('\n').some(isMarked)) return undefined;
  return `it has no \`${markers.up}\` line, so ${layout} would run a down section as part of the up`;
}

interface NewDown {
  /** From `downText`. */
  readonly text: string;
  /** It runs outside a transaction. */
  readonly stepwise: boolean;
}

/** Writes a down, whole or not at all, over any that is there. Returns its file. */
export function saveDown(folder: Folder, migration: Migration, down: NewDown): string {
  const { markers, downFile, settingsFile } = formats[migration.layout];
  const reason = whyNoPlaceForDown(migration);
  if (reason) throw new PoiError('usage', `${labelOf(migration)} gets no down: ${reason}.`);
  const nameOf = ({ file }: MigrationScript) => file.slice(folder.file.length + 1);
  const up = new EditableFile(join(folder.path, nameOf(migration.up)));
  if (markers && (!migration.down || migration.down.sections)) {
    saveSection(up, migration, markers, down);
    return migration.up.file;
  }

  const name = migration.down ? nameOf(migration.down) : (downFile?.(migration.entry) ?? '');
  const path = join(folder.path, name);
  const { noTransactionMark } = formats[folder.layout ?? migration.layout];
  const text =
    down.stepwise && noTransactionMark ? `${noTransactionMark}\n${down.text}` : down.text;
  const save = () =>
    (existsSync(path) ? new EditableFile(path) : up).saveAs(path, stampFor(migration, text)(text));
  if (settingsFile) withSetting(path + settingsFile.suffix, settingsFile, down.stepwise, save);
  else save();
  return `${folder.file}/${name}`;
}

function saveSection(
  file: EditableFile,
  migration: Migration,
  markers: Markers,
  { text, stepwise }: NewDown,
): void {
  const section = markers.downSection?.(text, stepwise) ?? `${markers.down}\n${text}`;
  const read = (whole: string) => sectionsOf(migration.up.file, whole, markers);
  const editsFor = (written: string) => downSectionEdits(file.lines, markers, written);
  const { up, down } = read(file.textAfter(editsFor(section))) ?? {};
  // A line of a function's body, for one, may look like a marker.
  if (
    !up ||
    !down ||
    !writtenText(down).includes(section) ||
    checksumOf(up) !== checksumOf(migration.up) ||
    up.noTransaction !== migration.up.noTransaction
  )
    throw new PoiError(
      'migration_invalid',
      `The down can't be put into ${migration.up.file} without changing its up.\nWrite it by hand.`,
    );
  file.edit(editsFor(stampFor(migration, writtenText(down))(section)));
}

/** Adds or removes the line of a settings file that has the down run outside a transaction. */
function withSetting(
  path: string,
  { line, pattern }: { line: string; pattern: RegExp },
  wanted: boolean,
  save: () => void,
): void {
  const settings = new EditableFile(path);
  const kept = settings.lines.filter((each) => each !== '' && !pattern.test(each));
  const changes = wanted !== settings.lines.some((each) => each.replace(/\s/g, '') === line);
  const lines = wanted ? [...kept, line] : kept;
  if (changes && lines.length > 0) settings.saveAs(path, `${lines.join('\n')}\n`);
  else if (changes) rmSync(path);
  try {
    save();
  } catch (error) {
    if (changes) settings.restore();
    throw error;
  }
}
