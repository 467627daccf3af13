import { spawn } from 'node:child_process';
import { appendFileSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, PoiError } from '../base/errors.js';
import { serverAccount } from '../project/embedded/account.js';
import { locateBinaries } from '../project/embedded/binaries.js';
import { createCluster } from '../project/embedded/cluster.js';
import { EmbeddedFailure, EmbeddedUnavailable } from '../project/embedded/failure.js';
import { databaseAt, startPostmaster, stopPostmaster } from '../project/embedded/postmaster.js';
import type { Target } from '../url/target.js';

/** Nothing here has to survive a crash, and autovacuum would make one run differ from the next. */
const settings = `
fsync = off
synchronous_commit = off
full_page_writes = off
autovacuum = off
jit = off
max_locks_per_transaction = 1024
`;

/** Its standard input closes when poi ends, even by SIGKILL. Lines 1 and 5 of postmaster.pid name the process and its sockets. */
const cleanupScript = `
  read -r _
  sleep 1
  if [ -f "$1/data/postmaster.pid" ]; then
    sockets=$(sed -n 5p "$1/data/postmaster.pid")
    kill -QUIT "$(sed -n 1p "$1/data/postmaster.pid")"
    sleep 1
    rmdir "$sockets"
  fi
  rm -rf "$1" || { sleep 5; rm -rf "$1"; }`;

/** Runs `work` with an embedded server that is made for it, and erased however it ends. */
export async function withThrowawayServer<T>(work: (server: Target) => Promise<T>): Promise<T> {
  const folder = await explaining(async () =>
    realpathSync(mkdtempSync(join(tmpdir(), 'poi-scratch-'))),
  );
  const data = join(folder, 'data');
  const janitor = spawn('/bin/sh', ['-c', cleanupScript, 'poi-janitor', folder], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  }).on('error', () => {});
  try {
    return await work(await explaining(() => start(data, join(folder, 'postgres.log'))));
  } finally {
    try {
      await stopPostmaster(data);
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
      janitor.kill();
    } finally {
      janitor.stdin.destroy();
    }
  }
}

async function start(data: string, log: string): Promise<Target> {
  const account = serverAccount();
  const binaries = locateBinaries(account);
  await createCluster(data, binaries, account);
  appendFileSync(join(data, 'postgresql.conf'), settings);
  return databaseAt(await startPostmaster(data, log, binaries, account), 'postgres').target;
}

async function explaining<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const advises = error instanceof EmbeddedFailure || error instanceof EmbeddedUnavailable;
    const reason = advises ? error.reason : messageOf(error);
    throw new PoiError(
      'scratch_failed',
      `There is no scratch server to replay the migrations on: ${reason}\nName one with --scratch-url.`,
      { cause: error },
    );
  }
}
