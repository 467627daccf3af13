// Writes authored downs into the migrations folder, and never over what a person saved meanwhile.
import { PoiError } from '../../base/errors.js';
import type { CommandContext } from '../../context/context.js';
import type { MigrationName } from '../../context/events.js';
import { type DownState, downStateOf, saveDown, writtenText } from '../../migrate/downs.js';
import { checksumOf } from '../../migrate/files/checksum.js';
import { commentLine, downText } from '../../migrate/files/down-text.js';
import type { Migration } from '../../migrate/files/migration.js';
import { readFolder } from '../../migrate/formats/read-folder.js';
import { inspect } from '../../migrate/run/inspect.js';
import type { Project } from '../../project/project.js';
import type { HistoryOptions } from '../../scratch/history.js';
import { typeOf } from '../../sqltext/parser.js';
import type { AuthoredDown } from './author.js';

/** What became of one migration's down. */
export interface WrittenDown extends MigrationName {
  /** `draft`: `down` refuses it until a person has finished it. `skipped`: it was left as it is. */
  readonly outcome: 'proven' | 'draft' | 'skipped' | 'failed';
  /** The down's file, or the up's if it has none. */
  readonly file: string;
  /** It was written now, or would be but for the dry run. */
  readonly written: boolean;
  /** Why it was skipped or failed, or how it is worse than the down that it replaces. */
  readonly reason: string | null;
  /** What poi came up with, without the comments. */
  readonly sql: string | null;
  /** What the up drops, and no down can bring back. */
  readonly lost: readonly string[];
  /** What is left for a person to do. */
  readonly todo: readonly string[];
}

/** Skipped, unless `more` says otherwise. */
export function resultFor(migration: Migration, more: Partial<WrittenDown>): WrittenDown {
  const { version, name, up, down = up } = migration;
  const nothing = { written: false, reason: null, sql: null, lost: [], todo: [] };
  return { version, name, outcome: 'skipped', file: down.file, ...nothing, ...more };
}

interface SaveOptions {
  readonly dryRun?: boolean | undefined;
  /** A person's down is replaced even by a worse one. */
  readonly force?: boolean | undefined;
}

/** A migration's down as it was when poi chose to write it. */
export interface FoundDown {
  readonly state: DownState;
  readonly text: string | undefined;
}

/** If the replay fails part-way, the downs before that are still written, and passed to `onWritten`. */
export async function writeDowns(
  context: Pick<CommandContext, 'project' | 'emit' | 'signal'>,
  { all, chosen }: { all: readonly Migration[]; chosen: ReadonlyMap<Migration, FoundDown> },
  options: HistoryOptions & SaveOptions & { onWritten(down: WrittenDown): void },
): Promise<void> {
  const authored = new Map<Migration, AuthoredDown>();
  const { authorDowns } = await import('./author.js');
  try {
    await authorDowns(context, all, new Set(chosen.keys()), {
      ...options,
      onDown: (migration, down) => void authored.set(migration, down),
    });
  } finally {
    for (const [migration, before] of chosen) {
      const down = authored.get(migration);
      if (!down) continue;
      const result = await save(context.project, migration, before, down, options).catch(
        (error: unknown) => {
          if (!(error instanceof PoiError)) throw error;
          return resultFor(migration, { outcome: 'failed', reason: error.message });
        },
      );
      options.onWritten(result);
    }
  }
}

/** To be called before the down is judged, so that only what was judged is overwritten. */
export function findDown(migration: Migration): FoundDown {
  return { state: downStateOf(migration), text: migration.down && writtenText(migration.down) };
}

async function save(
  project: Project,
  migration: Migration,
  before: FoundDown,
  authored: AuthoredDown,
  { dryRun, force }: SaveOptions,
): Promise<WrittenDown> {
  const down = withoutCarriageReturns(authored);
  const skip = (reason: string) => resultFor(migration, { ...down, reason });
  if (before.state === 'blank' && down.sql === '' && !force)
    return skip('its down is empty, and poi has no SQL to put there');
  const worse = before.state === 'handwritten' ? await howWorse(migration, down) : undefined;
  if (worse && !force)
    return skip(`its down is faulty, but ${worse}. To replace it anyway, name it with --version`);
  const script = { file: 'the down', noTransaction: false, read: () => [down.sql] };
  const { stepwise } = await inspect(script);
  const text = worse
    ? `${downText(down, { stamped: false })}\n-- It replaces this down:\n${commentedOut(before.text)}`
    : downText(down);

  // Nothing is awaited between this reading and the writing.
  const folder = readFolder(project);
  const now = folder.migrations.find(({ entry }) => entry === migration.entry);
  if (!now || checksumOf(now.up) !== checksumOf(migration.up) || findDown(now).text !== before.text)
    return skip('it was edited while poi was writing its down');
  return resultFor(now, {
    ...down,
    ...(!dryRun && { file: saveDown(folder, now, { text, stepwise }) }),
    outcome: down.todo.length > 0 ? 'draft' : 'proven',
    written: true,
    reason: worse ? `${worse}. The old one is kept below it, in comments` : null,
  });
}

/** poi reads CRLF in a file as LF, so the file would not hold what was proven. */
function withoutCarriageReturns(down: AuthoredDown): AuthoredDown {
  if (!down.sql.includes('\r\n')) return down;
  const todo = "A string had a carriage return before a line break. Write that as E'\\r\\n'.";
  return { ...down, sql: down.sql.replace(/\r+\n/g, '\n'), todo: [...down.todo, todo] };
}

/** In what way poi's down is less than the one that a person wrote. */
async function howWorse(migration: Migration, down: AuthoredDown): Promise<string | undefined> {
  if (down.todo.length > 0) return "poi's is only a draft";
  const old = migration.down && (await inspect(migration.down).catch(() => undefined));
  const handlesRows = [...(old?.statements() ?? [])].some(({ node }) =>
    /^(Insert|Update|Delete|Merge|Copy|Truncate|Do|Call|Select)Stmt$/.test(typeOf(node)),
  );
  return handlesRows ? "the old down may change rows, and poi's does not" : undefined;
}

function commentedOut(text = ''): string {
  const lines = text.trimEnd().split('\n');
  return lines.map((line) => commentLine('-- | ', line)).join('');
}
