import type { CommandContext } from '../context/context.js';
import type { MigrationName } from '../context/events.js';
import { downStateOf } from '../migrate/downs.js';
import { checksumOf } from '../migrate/files/checksum.js';
import { downText } from '../migrate/files/down-text.js';
import { identityOf, type Migration } from '../migrate/files/migration.js';
import type { State } from '../migrate/history/state.js';
import { storedDownOf } from '../migrate/run/stored-down.js';

interface Applied {
  /** With the text that it had then. */
  readonly migration: Migration;
  /** The migrations that it was applied on top of, and itself. */
  readonly history: readonly Migration[];
}

/** The migrations that `dev` has itself applied to one schema, and so may undo without asking. */
export class OwnMigrations {
  readonly #applied = new Map<string, Applied>();

  has({ version }: MigrationName): boolean {
    return this.#applied.has(identityOf(version));
  }

  add(applied: Applied): void {
    this.#applied.set(identityOf(applied.migration.version), applied);
  }

  /**
   * Forgets those that another runner has undone or replaced. For one that was edited or deleted before
   * it had a down, it writes one from the up as it was applied, and stores that with the record.
   * Returns whether it did.
   */
  async review(context: CommandContext, { migrations, history }: State): Promise<boolean> {
    let hasStored = false;
    const recorded = new Map(
      migrations.flatMap((each) => (each.row ? [[identityOf(each.row.version), each]] : [])),
    );
    for (const [identity, applied] of this.#applied) {
      const { migration } = applied;
      const { row, state } = recorded.get(identity) ?? {};
      if (row?.checksum !== checksumOf(migration.up)) this.#applied.delete(identity);
      else if (
        (state === 'edited' || state === 'missing') &&
        history.storesDowns &&
        !migration.repeatable &&
        /^(absent|scaffold|blank|outdated)$/.test(downStateOf(migration)) &&
        row.downChecksum === (await storedDownOf(migration)).checksum
      ) {
        const down = await storedDownOf({ ...migration, down: await author(context, applied) });
        await context.connection.rows(history.updateDownSql(row.version, down));
        hasStored = true;
      }
    }
    return hasStored;
  }
}

async function author(
  context: CommandContext,
  { migration, history }: Applied,
): Promise<Migration['down']> {
  const { authorDowns } = await import('../authoring/downs/author.js');
  let text = '';
  await authorDowns(context, history, new Set([migration]), {
    server: context.target,
    onDown(_, down) {
      text = downText(down, { stamped: false });
    },
  });
  return { file: migration.up.file, noTransaction: false, read: () => [text] };
}
