// The down script that is kept with each record, for when the files have changed or gone.

import { orElse, PoiError } from '../../base/errors.js';
import { redact } from '../../base/redact.js';
import { checksumOf } from '../files/checksum.js';
import { stampedUp } from '../files/down-text.js';
import { labelOf, type Migration, type MigrationScript } from '../files/migration.js';
import type { History, HistoryRow, StoredDown } from '../history/history.js';
import { type Inspection, inspect } from './inspect.js';

/** In characters. */
const longestStored = 1 << 20;

/** Why a record has no SQL for its down. The history stores these words. */
const omissions = {
  absent: 'it had no down when it was applied.',
  unreadable: 'its down could not be read when it was applied.',
  'too-large': 'its down is over 1 MiB, which is too large to be stored.',
  outdated: 'poi had written its down for an earlier text of its up.',
  password: 'its down holds a password, so it was not stored.',
};

/** The JSON in the history's `down` column. */
type Content =
  | { readonly sql: string; readonly noTransaction: boolean }
  | { readonly irreversible: string }
  | { readonly omitted: keyof typeof omissions };

/** Changes whenever a migration's down does. Empty if it has none that can be read. */
export function downChecksumOf({ down }: Migration): string {
  try {
    return down ? `${checksumOf(down)}${down.noTransaction ? ' no-transaction' : ''}` : '';
  } catch (error) {
    if (error instanceof PoiError) return '';
    throw error;
  }
}

/** A fault in the down is stored as such: it must not keep the up from running. */
export async function storedDownOf(migration: Migration, up?: Inspection): Promise<StoredDown> {
  const irreversible = up ? up.irreversible : await irreversibleIn(migration.up);
  const content = irreversible ? { irreversible: redact(irreversible) } : contentOf(migration);
  // Even while it is unchanged, an outdated down is not the one that undoes this up.
  const isOutdated = 'omitted' in content && content.omitted === 'outdated';
  const checksum = isOutdated ? 'outdated' : downChecksumOf(migration);
  // As ASCII, it fits a database of any encoding.
  const json = JSON.stringify(content).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return { checksum, json };
}

function contentOf({ up, down }: Migration): Content {
  if (!down) return { omitted: 'absent' };
  if (down.refusal) return { omitted: 'unreadable' };
  let sql = '';
  try {
    for (const piece of down.read()) {
      if (sql.length + piece.length > longestStored) return { omitted: 'too-large' };
      sql += piece;
    }
  } catch (error) {
    if (error instanceof PoiError) return { omitted: 'unreadable' };
    throw error;
  }
  const writtenFor = stampedUp(down.sections?.join('') ?? sql);
  if (writtenFor && !checksumOf(up).startsWith(writtenFor)) return { omitted: 'outdated' };
  return redact(sql) === sql ? { sql, noTransaction: down.noTransaction } : { omitted: 'password' };
}

/** Parses only a script that has the word. One that was never run by poi may not parse. */
async function irreversibleIn(up: MigrationScript): Promise<string | undefined> {
  for (const piece of up.read())
    if (/irreversible/i.test(piece)) return (await inspect(up).catch(() => {}))?.irreversible;
  return undefined;
}

/** A record's down, or the reason why it has none. */
export async function readStoredDown(
  history: History,
  row: HistoryRow,
): Promise<MigrationScript | string> {
  const json = row.downChecksum === undefined ? undefined : await history.readDown(row.version);
  if (json === undefined)
    return 'it was recorded without its down, as by `adopt` or an earlier poi.';
  const content = parseContent(json);
  if (!content) return `its stored down in ${history.label} is damaged.`;
  if ('irreversible' in content) return `it is marked poi:irreversible: ${content.irreversible}`;
  if ('omitted' in content) return omissions[content.omitted];
  const { sql, noTransaction } = content;
  return { file: `${labelOf(row)} (stored down)`, noTransaction, read: () => [sql] };
}

function parseContent(json: string): Content | undefined {
  const { sql, noTransaction, irreversible, omitted } = orElse(() => JSON.parse(json), null) ?? {};
  if (typeof sql === 'string') return { sql, noTransaction: noTransaction === true };
  if (typeof irreversible === 'string') return { irreversible };
  return Object.keys(omissions).includes(omitted) ? { omitted } : undefined;
}
