import { status } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { poolerAbsent, poolerFor } from '../support/pooler.js';
import { failure, Migrating } from './support.js';

describe.skipIf(poolerAbsent).concurrent('behind PgBouncer', () => {
  test.each([
    'pool_mode = transaction',
    'pool_mode = transaction\ndefault_pool_size = 1',
    'pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3',
    'pool_mode = statement',
  ])('up is refused and status works, with %j', async (settings) => {
    const project = await Migrating.of('CREATE TABLE t ()');
    const url = await poolerFor(project.url, settings);
    expect((await failure(project.up({ url }))).code).toBe('pooler_unsupported');
    expect((await status({ ...project.options, url })).migrations).toMatchObject([
      { state: 'pending' },
    ]);
    expect(await project.up()).toEqual(['m1']);
  });

  test.each([
    'pool_mode = session',
    'pool_mode = session\nserver_reset_query =',
    'pool_mode = session\ndefault_pool_size = 1\nquery_wait_timeout = 0',
  ])('up works and leaves no lock, with %j', async (settings) => {
    const project = await Migrating.of(
      ['CREATE TABLE t (n int); SELECT pg_sleep(0.4)', 'DROP TABLE t'],
      ['CREATE INDEX CONCURRENTLY ON t (n)', 'SELECT 1'],
    );
    expect(await project.up({ url: await poolerFor(project.url, settings) })).toEqual(['m1', 'm2']);
    expect(await project.down()).toEqual(['m2']);
  });
});
