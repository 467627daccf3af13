import { quoteName, quoteText } from '../../base/quote.js';
import { deferredChecksSql } from '../../schema/lookups/tables.js';
import { kindOf } from '../../sqltext/classify.js';
import { nodeAs } from '../../sqltext/parser.js';
import type { Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import { locatedError } from './failure.js';
import { InsertBatch } from './inserts.js';
import { OnCommitTables } from './on-commit.js';
import type { MigrationSession } from './session.js';

/**
 * Sends statements inside poi's transaction. The script's own BEGIN and COMMIT are not sent, but
 * their effects are emulated: the isolation level, deferred checks, the ON COMMIT of temporary
 * tables, and the end of each SET LOCAL.
 */
export async function sendStatements(
  session: MigrationSession,
  script: Script,
  statements: Iterable<SqlStatement>,
): Promise<void> {
  const locals = new LocalSettings(session, script);
  const temporaries = new OnCommitTables(session.connection);
  const inserts = new InsertBatch(session, script);
  for (const statement of statements) {
    if (await inserts.take(statement)) continue;
    const kind = kindOf(statement.node);
    if (kind === 'begin') {
      await setIsolationLevel(session, script, statement);
    } else if (kind === 'commit') {
      await runDeferredChecks(session);
      await temporaries.commit();
      await locals.restore();
    } else {
      if (kind === 'setting') await locals.remember(statement);
      await session.sendInTransaction(script, statement);
      await temporaries.remember(statement.node);
    }
  }
  await inserts.flush();
}

/** READ ONLY is left out: it would outlast the script's COMMIT, and forbid the history row. */
async function setIsolationLevel(
  session: MigrationSession,
  script: Script,
  statement: SqlStatement,
): Promise<void> {
  for (const mode of nodeAs(statement.node, 'TransactionStmt')?.options ?? []) {
    const { defname, arg } = nodeAs(mode, 'DefElem') ?? {};
    if (defname !== 'transaction_isolation') continue;
    const text = `SET TRANSACTION ISOLATION LEVEL ${nodeAs(arg, 'A_Const')?.sval?.sval}`;
    await session.send(script, { ...statement, text });
  }
}

async function runDeferredChecks(session: MigrationSession): Promise<void> {
  const sql = await deferredChecksSql(session.connection);
  if (sql !== '') await session.runCancellable(() => session.connection.rows(sql));
}

/** The values that SET LOCAL has overridden, to restore at the script's own COMMIT. */
class LocalSettings {
  readonly #session: MigrationSession;
  readonly #script: Script;
  readonly #previous = new Map<string, string | null>();

  constructor(session: MigrationSession, script: Script) {
    this.#session = session;
    this.#script = script;
  }

  async remember(statement: SqlStatement): Promise<void> {
    const { node } = statement;
    if (!(node && 'VariableSetStmt' in node)) return;
    const { name = '', kind, is_local: isLocal } = node.VariableSetStmt;
    if (kind === 'VAR_RESET_ALL') this.#previous.clear();
    if (!isLocal) this.#previous.delete(name);
    if (!isLocal || kind === 'VAR_SET_MULTI' || this.#previous.has(name)) return;
    // A SELECT would fix the isolation level. SHOW does not, but it fails on an unset custom setting.
    const query = name.includes('.')
      ? `SELECT pg_catalog.current_setting(${quoteText(name)}, true)`
      : `SHOW ${quoteName(name)}`;
    try {
      const value = await this.#session.connection.value(query);
      this.#previous.set(name, value ?? null);
    } catch (error) {
      throw locatedError(error, this.#script, statement, query);
    }
  }

  async restore(): Promise<void> {
    for (const setting of [...this.#previous].reverse())
      await this.#session.connection.rows('SELECT pg_catalog.set_config($1, $2, true)', setting);
    this.#previous.clear();
  }
}
