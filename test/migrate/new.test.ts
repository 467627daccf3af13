import { newMigration, verify } from 'poi-pg/migrate';
import { expect, inject, test } from 'vitest';
import { failure, Migrating } from './support.js';

const create = (project: Migrating, name: string, ...columns: string[]) =>
  newMigration({ cwd: project.dir, name, columns });

test('a scaffold needs no database, and is not recorded until it is filled in', async () => {
  const offline = new Migrating();
  expect((await offline.poi('migrate', 'new', 'createUsers')).stdout).toMatch(
    /^migrations\/(\d{14})_createUsers\.up\.sql\nmigrations\/\1_createUsers\.down\.sql\n$/,
  );
  expect(offline.has('.poi')).toBe(false);

  const project = await Migrating.of('SELECT 1');
  const [file = ''] = (await create(project, 'later')).files;
  expect((await failure(project.up())).message).toContain('still the empty scaffold');
  expect(await project.states()).toEqual(['applied', 'pending']);
  project.write({ [file]: `${project.read(file)}SELECT 1;` });
  expect(await project.up()).toEqual(['later']);
});

test('columns become SQL that runs in both directions', async () => {
  const project = await Migrating.of();
  await create(project, 'createUsers', 'order:int:default=0', "motto:string:default=it's: ok");
  const { files } = await create(
    project,
    'createContacts',
    'email:text:unique',
    'user:references',
    'zip:text:null',
  );
  await create(
    project,
    'addPhoneToUsers',
    'phone:text',
    'boss:references=users',
    'pay:numeric(8,2)',
  );
  await create(project, 'removeZipFromContacts', 'zip:text');
  expect(files.map((file) => project.read(file))).toEqual([
    `create table contacts (
  id bigint generated always as identity primary key,
  email text not null unique,
  user_id bigint not null references users,
  zip text,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

create index on contacts (user_id);
`,
    'drop table contacts;\n',
  ]);

  await project.up();
  expect(await project.sql('INSERT INTO users DEFAULT VALUES RETURNING *')).toMatchObject([
    { id: '1', order: 0, motto: "it's: ok", phone: null, boss_id: null },
  ]);
  expect(await project.indexes('users')).toEqual(['users_boss_id_idx', 'users_pkey']);
  await project.down({ steps: 4 });
  expect(await project.tables()).toEqual([]);
});

test('a default that names the present is not frozen when the migration runs', async () => {
  const project = await Migrating.of();
  await create(
    project,
    'createVisits',
    'a:datetime:default=now',
    'b:date:default=today',
    'c:timestamp(0):default=CURRENT_TIMESTAMP',
    'd:text:default=now',
  );
  await project.up();
  expect(
    await project.column(`SELECT column_default FROM information_schema.columns
      WHERE table_name = 'visits' AND length(column_name) = 1 ORDER BY column_name`),
  ).toEqual(['now()', 'CURRENT_DATE', 'CURRENT_TIMESTAMP', "'now'::text"]);
});

test('a file says what it blocks, and what its down can only guess', async () => {
  const project = new Migrating();
  const texts = async (name: string, ...columns: string[]) =>
    (await create(project, name, ...columns)).files.map((file) => project.read(file));
  await texts('createUsers', 'name:text', 'age:int');
  expect((await texts('addCityToUsers', 'city:text:index'))[0]).toMatch(
    /^-- Reads and writes of users are blocked.*CREATE INDEX CONCURRENTLY/s,
  );
  expect((await texts('addNickToUsers', 'nick:text:unique'))[0]).toContain('USING INDEX');
  expect((await texts('addFaxToUsers', 'fax:text'))[0]).not.toContain('--');
  expect((await texts('removeAgeFromUsers', 'age:int:notnull'))[1]).not.toContain('--');
  expect((await texts('removeNameFromUsers', 'name:text'))[1]).toContain('name as nullable');

  const { findings } = await verify({ cwd: project.dir, scratchUrl: inject('serverUrl') });
  expect(findings.map(({ name, rule, allowed }) => [name, rule, allowed])).toEqual([
    ['addCityToUsers', 'index-build', false],
    ['addNickToUsers', 'index-build', false],
    ['removeAgeFromUsers', 'drop-column', false],
    ['removeNameFromUsers', 'drop-column', false],
    ['removeNameFromUsers', 'down-differs', false],
  ]);
});

test.each([
  [['../escape'], 'named with letters'],
  [['createUsers', 'email'], 'has no type'],
  [['createUsers', 'email:text:uniq'], 'unique'],
  [['createUsers', 'a:text', 'a:int'], 'given twice'],
  [['createUsers', 'a:text;drop'], 'not spelled like one'],
  [['createUsers', 'a:text:default=null'], 'write ":null"'],
  [['createUsers', 'a:text:null:notnull'], 'both null and notnull'],
  [['tidyUp', 'a:text'], 'which table'],
])('%j is refused, and nothing is written', async ([name = '', ...columns], message) => {
  const project = new Migrating();
  expect((await failure(create(project, name, ...columns))).message).toContain(message);
  expect(project.has('migrations')).toBe(false);
});

test.each([
  ['29991231235959_a.up.sql', /^30000101000000_b\.up\.sql$/],
  ['99999999999999_a.up.sql', /^100000000000000_b\.up\.sql$/],
  ['000099_a.up.sql', /^000100_b\.up\.sql$/],
  ['1600000000000_a.up.sql', /^\d{13}_b\.up\.sql$/],
  ['V2.10__a.sql', /^V3__b\.sql$/],
  ['2999-01-01-000000_a/up.sql', /^2999-01-01-000001_b\/up\.sql$/],
  ['0_init/migration.sql', /^\d{14}_b\/migration\.sql$/],
  ['2_a/migration.sql', /^3_b\/migration\.sql$/],
])('the version after %s is later, and in its style', async (existing, expected) => {
  const project = new Migrating().add({ [existing]: '' });
  const [file = ''] = (await create(project, 'b')).files;
  expect(file.replace('migrations/', '')).toMatch(expected);
});
