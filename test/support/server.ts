// One PostgreSQL server for the whole run: the one at POI_TEST_URL, or else an embedded one.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { cleanEnvironment, poiBin } from './command.js';
import { query } from './query.js';
import { samplesAbsent } from './sample-folder.js';

declare module 'vitest' {
  interface ProvidedContext {
    serverUrl: string;
    scratch: string;
  }
}

export default async function setup({ provide }: TestProject) {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'poi-test-')));
  writeFileSync(join(scratch, 'poi.config.json'), '{}');
  const db = (command: string) =>
    execFileSync(process.execPath, [poiBin, 'db', command], {
      cwd: scratch,
      env: cleanEnvironment(),
      encoding: 'utf8',
      stdio: 'pipe',
    });

  const serverUrl = process.env.POI_TEST_URL ?? db('url').trim();
  if (!process.env.POI_TEST_URL) {
    await query(serverUrl, 'ALTER SYSTEM SET fsync = off');
    await query(serverUrl, 'SELECT pg_reload_conf()');
  }
  if (samplesAbsent)
    console.log(
      'The tests on public samples are skipped. CONTRIBUTING.md says where to get those.',
    );
  provide('serverUrl', serverUrl);
  provide('scratch', scratch);

  return () => {
    db('stop');
    rmSync(scratch, { recursive: true, force: true });
  };
}
