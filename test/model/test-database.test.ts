import { sql } from 'poi-pg';
import { createTestDatabase } from 'poi-pg/testing';
import { expect, inject, test } from 'vitest';
import { atEnd, Project } from '../support/project.js';
import { query } from '../support/query.js';

const serverUrl = inject('serverUrl');

test('a test database has the settings that migrations give their database', async () => {
  const project = await Project.create();
  project.migration(
    'settings',
    `create schema "My App"; create table "My App".notes as select 1 as n;
     do $$ begin
       execute format('alter database %I set search_path = "My App", public', current_database());
     end $$`,
  );
  const { db, url, drop } = await createTestDatabase(project.options);
  const family = /poi_[\da-f]{8}_/.exec(url)?.[0];
  const kin = () =>
    query(serverUrl, 'SELECT datname FROM pg_database WHERE starts_with(datname, $1)', [family]);
  atEnd(async () => {
    for (const { datname } of await kin())
      await query(serverUrl, `DROP DATABASE ${datname} WITH (FORCE)`);
  });
  expect(await db.all(sql`select n from notes`)).toEqual([{ n: 1 }]);
  await drop();

  // Options that are refused leave no clone behind.
  await expect(createTestDatabase({ ...project.options, poolSize: 0 })).rejects.toMatchObject({
    code: 'usage',
  });
  expect(await kin()).toEqual([{ datname: expect.stringContaining('_template_') }]);
});
