// A transaction that awaits a statement on another connection, which waits for that transaction's
// lock, hangs for ever. The server sees only half of the cycle, so its deadlock detection is no help.
import { PoiError } from '../../base/errors.js';
import { quoteText } from '../../base/quote.js';
import type { Connection } from '../connection/connection.js';
import type { Section } from './section.js';

/** A running statement, and the part of a transaction inside whose callback it was sent. */
interface Wait {
  readonly section: Section;
  readonly connection: Connection;
  readonly text: string;
}

/** Waits whose transaction has gone idle. Two transactions can each block the other's statement. */
const stalled = new Set<Wait>();

/** Calls `stop` if the statement proves to be blocked by its own transaction. Returns a function that stops watching. */
export function watchForSelfDeadlock(wait: Wait, stop: (reason: PoiError) => void): () => void {
  const stopWatching = wait.section.session.onIdle(async () => {
    // Once the transaction has ended, its connection may be someone else's.
    if (!wait.section.open) return;
    stalled.add(wait);
    if (!((await isBlocked(wait)) && stalled.delete(wait))) return;
    stop(
      new PoiError(
        'transaction_misused',
        'A statement on `db` was cancelled: it was waiting for a lock that the transaction around it holds, so neither could finish.\n' +
          "Inside db.transaction(...) and in hooks, use the callback's own `tx`. Or send the statement after the commit.",
      ),
    );
  });
  return () => {
    stopWatching();
    stalled.delete(wait);
  };
}

/** Asks on the transaction's own connection, which is idle, since the pool may have no other. */
async function isBlocked(wait: Wait): Promise<boolean> {
  const awaited = Array.from(stalled, ({ section, connection }) =>
    section.open && !connection.proxied
      ? `(${section.session.connection.pid}, ${connection.pid})`
      : '(0, 0)',
  );
  const query = `
    WITH RECURSIVE chain (pid) AS (
      ${processOf(wait)}
      UNION
      SELECT next FROM chain, pg_catalog.unnest(pg_catalog.pg_blocking_pids(pid) || ARRAY(
        SELECT statement FROM (VALUES ${awaited}) AS awaited (holder, statement) WHERE holder = pid)) AS next
    )
    SELECT FROM chain WHERE pid = pg_catalog.pg_backend_pid()`;
  // Queued together, so that no statement of the user's falls between them, and a refusal harms nothing.
  const { connection } = wait.section.session;
  const [, answer] = await Promise.allSettled([
    connection.rows('SAVEPOINT poi_check; SELECT pg_catalog.pg_stat_clear_snapshot()'),
    connection.rows(query),
    connection.rows('ROLLBACK TO poi_check; RELEASE poi_check'),
  ]);
  return answer.status === 'fulfilled' && answer.value.length > 0;
}

/** Behind a pooler, only its text tells which server process runs a statement. */
function processOf({ connection, text }: Wait): string {
  if (!connection.proxied) return `SELECT ${connection.pid}`;
  return `SELECT pid FROM pg_catalog.pg_stat_activity
    WHERE wait_event_type = 'Lock' AND pg_catalog.starts_with(${quoteText(text.slice(0, 2000))}, query)`;
}
