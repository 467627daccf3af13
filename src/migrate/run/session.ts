import { onAbort } from '../../base/abort.js';
import { interrupted, stopLimit } from '../../base/interrupt.js';
import { quoteName } from '../../base/quote.js';
import { redact } from '../../base/redact.js';
import type { CommandContext } from '../../context/context.js';
import type { Connection } from '../../db/connection/connection.js';
import { DatabaseError } from '../../db/wire/database-error.js';
import type { FoundIndex } from '../../schema/lookups/indexes.js';
import { storedSettings } from '../../schema/lookups/settings.js';
import { lockedRelations } from '../../schema/lookups/updated-at.js';
import { kindOf } from '../../sqltext/classify.js';
import { nodeAs } from '../../sqltext/parser.js';
import type { Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import { locatedError } from './failure.js';
import { type Guard, mustBeIntact } from './guard.js';
import { invalidIndexesOf, mustNotHaveSkippedInvalid } from './indexes.js';
import { LockRetry } from './lock-retry.js';
import type { SchemaIsolation } from './schema-isolation.js';
import { StoredSettings } from './stored-settings.js';
import type { UpdatedAtTriggers } from './updated-at.js';

/** `DISCARD ALL` without its release of advisory locks, in a form that can run in a transaction. */
const resetSessionSql =
  'RESET SESSION AUTHORIZATION; RESET ROLE; RESET ALL; CLOSE ALL; UNLISTEN *; DEALLOCATE ALL; DISCARD SEQUENCES; DISCARD TEMP';

/** Hooks into a script's run, on the same connection. `verify` uses them. */
export interface Observer {
  /** A transaction is open, and nothing has run in it. */
  began?(): void;
  /** Wraps each statement of a script. For a batch of INSERTs it is called once, with the first. */
  sending?(statement: SqlStatement, send: () => Promise<void>): Promise<void>;
  /** Only the history row is left to write. Throwing rolls the script back. */
  committing?(): Promise<void>;
}

/** The connection on which migrations run, with what they need both in and outside a transaction. */
export class MigrationSession {
  readonly connection: Connection;
  readonly lockRetry: LockRetry;
  readonly settings: StoredSettings;
  observer: Observer | undefined;
  /** False for a squashed migration, which creates exactly the `updated_at` triggers that the old ones left. */
  addsTriggers = true;
  /** Makes the server notice, even in a long statement, that the runner has been killed. */
  #connectionCheck = '; SET client_connection_check_interval = 1000';
  #showsNotices = false;
  readonly #removeNoticeListener: () => void;

  constructor(
    private readonly context: Pick<CommandContext, 'target' | 'connection' | 'emit' | 'signal'>,
    private readonly isolation: SchemaIsolation | undefined,
    private readonly triggers: UpdatedAtTriggers | undefined,
  ) {
    this.connection = context.connection;
    this.lockRetry = new LockRetry(context);
    this.settings = StoredSettings.of(context.connection, context.target);
    this.#removeNoticeListener = this.connection.onNotice(({ severity, message, detail, hint }) => {
      if (!this.#showsNotices) return;
      const notes = [detail && `Detail: ${detail}`, hint && `Hint: ${hint}`].filter(Boolean);
      this.notify(redact([`${severity}: ${message}`, ...notes].join('\n')));
    });
  }

  /** Call it once, before any script. */
  async startConnectionCheck(): Promise<void> {
    await this.connection.rows(this.#connectionCheck).catch((error: unknown) => {
      // A server on Windows does not support this setting.
      if (!(error instanceof DatabaseError)) throw error;
      this.#connectionCheck = '';
    });
  }

  close(): void {
    this.lockRetry.close();
    this.#removeNoticeListener();
  }

  /** SQL that undoes whatever a script has done to the session. */
  get reset(): string {
    return `${resetSessionSql}${this.#connectionCheck}`;
  }

  notify(message: string): void {
    this.context.emit({ type: 'notice', message });
  }

  /**
   * @param work Ends with `checkBeforeCommit`, and returns the SQL of poi's own bookkeeping, to run last.
   */
  async transaction(opening: string, work: () => Promise<string>): Promise<void> {
    const { triggers, context } = this;
    try {
      await this.connection.rows(`BEGIN; ${opening}`);
      this.observer?.began?.();
      const bookkeeping = await work();
      await this.observer?.committing?.();
      if (context.signal?.aborted) throw interrupted();
      await this.connection.rows(`${bookkeeping}; COMMIT`);
      for (const message of triggers?.committed() ?? []) this.notify(message);
    } catch (error) {
      triggers?.rolledBack();
      if (this.connection.usable) await this.connection.rows('ROLLBACK').catch(() => {});
      throw error;
    }
  }

  /** Runs SQL on the script's behalf: its notices are shown, and an interrupt cancels it on the server. */
  async runCancellable<T>(work: () => Promise<T>): Promise<T> {
    const { signal } = this.context;
    if (signal?.aborted) throw interrupted();
    this.#showsNotices = true;
    const running = work();
    let cancelling: Promise<void> | undefined;
    const stopWatching = onAbort(signal, () => {
      cancelling = this.connection.cancel(running, stopLimit);
    });
    try {
      return await running;
    } catch (error) {
      throw signal?.aborted && error instanceof DatabaseError ? interrupted() : error;
    } finally {
      this.#showsNotices = false;
      stopWatching();
      await cancelling;
    }
  }

  send(script: Script, statement: SqlStatement): Promise<void> {
    return this.observed(statement, () => this.#send(script, statement));
  }

  observed(statement: SqlStatement, send: () => Promise<void>): Promise<void> {
    return this.observer?.sending?.(statement, send) ?? send();
  }

  /** The extended protocol takes one statement only, so a wrong split could never hide a COMMIT. */
  async #send(script: Script, statement: SqlStatement): Promise<void> {
    const { text, node, data } = statement;
    if (kindOf(node) === 'encoding' || this.#isFromNewerDump(text)) return;
    const { triggers, isolation } = this;
    const sent = (await triggers?.adjust(text, node)) ?? text;
    const request = { text: sent, values: [], discardRows: true, ...(data && { copyFrom: data }) };
    const send = () => this.runCancellable(() => this.connection.send(request));
    try {
      await (isolation ? isolation.around(node, send) : send());
    } catch (error) {
      throw locatedError(error, script, statement, sent);
    }
    // The statement may have changed the encoding with `set_config` or in a DO block, which would
    // silently garble the rest of the file.
    if (/client_encoding/i.test(text)) await this.connection.rows("SET client_encoding = 'UTF8'");
    await mustNotHaveSkippedInvalid(this.connection, node);
    await this.settings.afterStatement(node);
    await isolation?.mustKeepTenantFirst(script, statement);
    // Only a replay has an observer, and its database has another name than the one that scripts use.
    if (this.observer) await this.settings.copyHere(statement);
  }

  /** As `send`, inside a transaction. */
  async sendInTransaction(script: Script, statement: SqlStatement): Promise<void> {
    const { node } = statement;
    if (nodeAs(node, 'IndexStmt')?.if_not_exists)
      await this.dropInvalidIndexes(await invalidIndexesOf(this.connection, node));
    await this.triggers?.before(node);
    await this.send(script, statement);
    await this.triggers?.after(statement);
  }

  async dropInvalidIndexes(indexes: readonly FoundIndex[]): Promise<void> {
    const concurrently = this.connection.inTransaction ? '' : 'CONCURRENTLY ';
    for (const { schema, name } of indexes) {
      await this.runCancellable(() =>
        this.connection.rows(`DROP INDEX ${concurrently}${quoteName(schema, name)}`),
      );
      this.notify(`Dropped the invalid index ${name}, which a failed build had left.`);
    }
  }

  /**
   * Checks deferred constraints under the script's own role and settings, then runs `reset`. Throws
   * if the script has damaged the history or lost the lock. Adds and removes `updated_at` triggers.
   * It is one round trip unless a table with `updated_at` has changed.
   */
  async checkBeforeCommit(reset: string, guard: Guard): Promise<void> {
    const { triggers } = this;
    const [stored = null, locked = null] = await this.runCancellable(() =>
      mustBeIntact(this.connection, guard, {
        before: `SET CONSTRAINTS ALL IMMEDIATE; ${reset};`,
        also: triggers ? [storedSettings, lockedRelations] : [storedSettings],
      }),
    );
    this.settings.observe(stored);
    await triggers?.synchronise(locked, { add: this.addsTriggers });
  }

  /** Runs `reset`, at the end of a script that ran outside a transaction. */
  async resetSession(): Promise<void> {
    const stored = await this.connection.value(`${this.reset}; SELECT ${storedSettings}`);
    this.settings.observe(stored ?? null);
  }

  /** pg_dump 17 and later turn off a timeout that earlier servers don't have, and would refuse. */
  #isFromNewerDump(text: string): boolean {
    return text === 'SET transaction_timeout = 0' && this.connection.serverVersion < 170000;
  }
}
