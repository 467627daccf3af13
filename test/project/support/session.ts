import { inspect } from 'node:util';
import { connect, sql } from 'poi-pg';
import { expect, inject } from 'vitest';

/** Every password in these tests holds this, so that one search finds any of them. */
export const secret = 'hunter2';

/** Connects as an app does, and returns the session as the server sees it. */
export async function session(url?: string) {
  const db = connect({ cwd: inject('scratch'), url });
  try {
    return await db.one(sql`
      SELECT current_user::text AS role, current_database()::text AS database, ssl AS tls,
        inet_client_addr() IS NULL AS socket, current_setting('application_name') AS application,
        current_setting('work_mem') AS memory
      FROM pg_stat_ssl WHERE pid = pg_backend_pid()`);
  } finally {
    mustHideSecret(db);
    await db.close();
  }
}

/** The message with which connecting fails. */
export async function refusal(url?: string) {
  const error = await session(url).then(
    () => expect.unreachable('it connected'),
    (reason: Error) => reason,
  );
  expect(error).toMatchObject({ code: expect.stringMatching(/connection_failed|config_invalid/) });
  mustHideSecret(error);
  return error.message;
}

export function mustHideSecret(value: unknown) {
  expect(inspect(value, { depth: null, showHidden: true })).not.toContain(secret);
  expect(JSON.stringify(value)).not.toContain(secret);
}
