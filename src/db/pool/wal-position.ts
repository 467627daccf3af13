// For `readYourWrites`: how far into the primary's write-ahead log a replica has to be.

import { gracePeriod, onAbort, unlessAborted } from '../../base/abort.js';
import { PoiError } from '../../base/errors.js';
import type { Session } from '../session/session.js';
import { DatabaseError } from '../wire/database-error.js';
import type { Reply, Request } from '../wire/exchange.js';
import type { Pooled } from './pooled.js';

// A position has the timeline above the LSN's 64 bits. A standby that is left on the old timeline after
// a promotion may be further along, and still lack every new write.
const positionOf = (timeline: string, lsn: string) =>
  `${timeline} * ${2n ** 64n} + (${lsn} - '0/0')`;
const written = positionOf(
  `('x' || pg_catalog.left(pg_catalog.pg_walfile_name(pg_catalog.pg_current_wal_lsn()), 8))::bit(32)::bigint`,
  'pg_catalog.pg_current_wal_insert_lsn()',
);
/** The timeline of a standby's last restart point, which may lag but never leads. */
const replayed = positionOf(
  '(pg_catalog.pg_control_checkpoint()).timeline_id',
  'pg_catalog.pg_last_wal_replay_lsn()',
);
const behind = 'poi: this replica is behind';

/** The least time between two lookups that no read is waiting for. */
const lookupInterval = 50;
/** For how long a server that has refused to tell its position is not asked again. */
const restAfterRefusal = 60_000;

/** Follows the position on the primary that is past all the writes of one `connect()`. */
export class WritePosition {
  readonly #primary: Pooled;
  /** Reads share a lookup, so one on a dead connection must not last for ever. */
  readonly #timeout: number;
  readonly #stopped = new AbortController();
  /** Statements and transactions that have ended on the primary, and the last of those that succeeded. */
  #ended = 0;
  #acknowledged = 0;
  #known = { upTo: 0, position: 0n };
  #lookup: { readonly upTo: number; readonly done: Promise<void> } | undefined;
  #resting = false;
  #refusedUntil = 0;

  constructor(primary: Pooled, poolTimeout: number) {
    this.#primary = primary;
    this.#timeout = Math.min(poolTimeout + gracePeriod, 2 ** 31 - 1);
  }

  /** Ends a lookup that is still running a moment from now. */
  stop(): void {
    setTimeout(() => this.#stopped.abort(), gracePeriod).unref();
  }

  /** Asks for the position straight away: by the time of a read, the primary may be down. */
  noteWrite({ acknowledged }: { acknowledged: boolean }): void {
    this.#ended++;
    if (acknowledged) this.#acknowledged = this.#ended;
    this.#catchUp();
  }

  /** Undefined if the primary does not tell, and so has to serve the read itself. */
  async current(signal: AbortSignal | undefined): Promise<bigint | undefined> {
    const [ended, acknowledged] = [this.#ended, this.#acknowledged];
    // With the primary down, work that failed there must not keep the replicas from serving.
    const isEnough = () => this.#known.upTo >= (this.#primary.isDown ? acknowledged : ended);
    try {
      if (!isEnough()) await unlessAborted(this.#lookUp(ended), signal);
    } catch (error) {
      if (signal?.aborted || !isEnough()) throw error;
    }
    return isEnough() ? this.#known.position : undefined;
  }

  #catchUp(): void {
    if (this.#resting || this.#known.upTo >= this.#acknowledged) return;
    this.#resting = true;
    const upTo = this.#ended;
    const rest = () =>
      setTimeout(() => {
        this.#resting = false;
        if (this.#acknowledged > upTo) this.#catchUp();
      }, lookupInterval).unref();
    this.#lookUp(upTo).then(rest, rest);
  }

  /** Reads share a lookup, if it began after their writes had ended. */
  #lookUp(upTo: number): Promise<void> {
    if (this.#lookup && this.#lookup.upTo >= upTo) return this.#lookup.done;
    const lookup = { upTo, done: this.#ask(upTo) };
    const forget = () => {
      if (this.#lookup === lookup) this.#lookup = undefined;
    };
    this.#lookup = lookup;
    lookup.done.then(forget, forget);
    return lookup.done;
  }

  async #ask(upTo: number): Promise<void> {
    if (Date.now() < this.#refusedUntil) return;
    const lookup = new AbortController();
    const { signal } = lookup;
    const timer = setTimeout(() => lookup.abort(), this.#timeout);
    const stopWatching = onAbort(this.#stopped.signal, () => lookup.abort());
    try {
      const reply = await this.#primary.run(selecting(written), { signal, readOnly: true });
      if (upTo > this.#known.upTo) this.#known = { upTo, position: positionIn(reply) };
    } catch (error) {
      if (error instanceof DatabaseError) this.#refusedUntil = Date.now() + restAfterRefusal;
      else if (!signal.aborted) throw error;
    } finally {
      clearTimeout(timer);
      stopWatching();
    }
  }
}

/** By session, since one URL can lead to several standbys. Null where the server does not tell. */
const replayedBy = new WeakMap<Session, bigint | null>();

/** Throws an error that `isBehind` recognizes, unless the session's server has replayed that much. */
export async function mustHaveReplayed(
  session: Session,
  position: bigint,
  signal: AbortSignal | undefined,
): Promise<void> {
  let known = replayedBy.get(session);
  if (known !== null && (known ?? 0n) < position) {
    known = await session.run(selecting(replayed), signal).then(positionIn, (error: unknown) => {
      if (!(error instanceof DatabaseError)) throw error;
      return null;
    });
    replayedBy.set(session, known);
  }
  if ((known ?? 0n) < position) throw new PoiError('connection_failed', behind);
}

/**
 * SQL that fails, in a way that `isBehind` recognizes, on a server that has not replayed that much. Behind
 * a pooler, each transaction of a session can reach another standby.
 */
export function checkingReplay(position: bigint): string {
  return `SELECT (CASE WHEN ${replayed} >= ${position} THEN '0' ELSE '${behind}' END)::integer`;
}

export function isBehind(error: unknown): boolean {
  return error instanceof PoiError && error.message.includes(behind);
}

function selecting(position: string): Request {
  return { text: `SELECT ${position}`, values: [] };
}

function positionIn({ rows }: Reply): bigint {
  return BigInt(rows[0]?.[0] ?? 0);
}
