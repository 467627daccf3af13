import { kindOf } from '../../sqltext/classify.js';
import { nodeAs } from '../../sqltext/parser.js';
import type { Script } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import { InsertBatch } from './inserts.js';
import { EmulatedCommit } from './on-commit.js';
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
  const commit = new EmulatedCommit(session, script);
  const inserts = new InsertBatch(session, script);
  for (const statement of statements) {
    if (await inserts.take(statement)) continue;
    const kind = kindOf(statement.node);
    if (kind === 'begin') {
      await setIsolationLevel(session, script, statement);
    } else if (kind === 'commit') {
      await commit.run();
    } else {
      if (kind === 'setting') await commit.rememberSetting(statement);
      await session.sendInTransaction(script, statement);
      await commit.rememberTable(statement.node);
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
