// poi's history and progress tables, in a database with default privileges or event triggers.
import { drift, status } from 'poi-pg/migrate';
import { expect, inject, test } from 'vitest';
import { createRole, failure, Migrating, noTransaction } from './support.js';

const as = (project: Migrating, role: string) =>
  `${project.url}${project.url?.includes('?') ? '&' : '?'}options=-c%20role%3D${role}`;

const privileges = (project: Migrating, role: string, table: string) =>
  project.column(`SELECT p FROM unnest('{SELECT,INSERT,UPDATE,DELETE,TRUNCATE,REFERENCES,TRIGGER}'::text[]) p
    WHERE has_table_privilege('${role}', '${table}', p)`);

test('they take no write rights from default privileges', async () => {
  const anon = await createRole(inject('serverUrl'));
  const project = await Migrating.of(
    'CREATE TABLE notes ()',
    `${noTransaction}SELECT 1; SELECT 1 / 0`,
  );
  project.configure({ historyTable: `public.it's $$ %s` });
  await project.sql(`ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO ${anon} WITH GRANT OPTION;
    ALTER DEFAULT PRIVILEGES GRANT DELETE ON TABLES TO PUBLIC`);
  expect((await failure(project.up())).message).toContain('division by zero');
  for (const table of [`"it''s $$ %s"`, `"it''s $$ %s_progress"`])
    expect(await privileges(project, anon, table)).toEqual(['SELECT']);
  expect(await privileges(project, anon, 'notes')).toHaveLength(7);

  project.edit(2, '1 / 0', '2');
  expect(await project.up()).toEqual(['m2']);
  expect(project.said).not.toContain('REVOKE');
  expect(await project.tables()).toHaveLength(2);
});

test('an open history gets a warning with a REVOKE that closes it, and spares a deploy role', async () => {
  const [anon, deployer] = [
    await createRole(inject('serverUrl')),
    await createRole(inject('serverUrl')),
  ];
  const project = await Migrating.of('SELECT 1');
  await project.up();
  await project.sql(`REVOKE CREATE ON SCHEMA public FROM PUBLIC; GRANT CREATE ON SCHEMA public TO ${deployer};
    GRANT ALL ON schema_migrations TO ${anon}, ${deployer}; GRANT DELETE ON schema_migrations TO PUBLIC`);
  await project.up();
  expect((await status(project.options)).upToDate).toBe(true);
  const [warning = '', ...others] = project.messages.splice(0);
  expect(others).toEqual([warning]);
  expect(warning).toContain(anon);
  expect(await privileges(project, anon, 'schema_migrations')).toHaveLength(7);

  await project.sql(/REVOKE .*/.exec(warning)?.[0] ?? '');
  expect(await privileges(project, anon, 'schema_migrations')).toEqual(['SELECT']);
  project.migration('m2', `${noTransaction}CREATE TABLE t ()`);
  const refusal = await failure(project.up({ url: as(project, anon) }));
  expect(refusal).toMatchObject({
    code: 'history_invalid',
    message: expect.stringContaining('GRANT'),
  });
  expect(await project.up({ url: as(project, deployer) })).toEqual(['m2']);
  await project.up();
  expect(project.messages).toEqual([]);
});

test('where no table may be dropped, the progress table stays empty and harms nothing', async () => {
  const reader = await createRole(inject('serverUrl'));
  const project = await Migrating.of(
    `create function no_drop() returns event_trigger language plpgsql as $$ begin raise exception 'tables are not dropped here'; end $$;
     create event trigger no_drop on ddl_command_start when tag in ('DROP TABLE') execute function no_drop();
     create table t(id int primary key);`,
    'create index concurrently i on t(id);',
  );
  expect(await project.up({ generate: true })).toEqual(['m1', 'm2']);
  expect(project.list('autogen/tables')).toEqual(['T.ts']);
  expect(
    (await drift({ ...project.options, scratchUrl: inject('serverUrl') })).differences,
  ).toEqual([]);
  await project.sql(`GRANT SELECT ON schema_migrations TO ${reader}`);
  expect((await status({ ...project.options, url: as(project, reader) })).upToDate).toBe(true);

  project.migration('m3', `${noTransaction}SELECT 1; SELECT 1 / 0`);
  await failure(project.up());
  expect(await project.states()).toEqual(['applied', 'applied', 'unfinished']);
  await project.repair({ unfinished: 'restart' });
  project.edit(3, '1 / 0', '2');
  expect(await project.up()).toEqual(['m3']);
  expect(await project.sql('TABLE schema_migrations_progress')).toEqual([]);
});
