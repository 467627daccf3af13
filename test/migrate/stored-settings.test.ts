// ALTER DATABASE and ALTER ROLE ... SET must reach later files as they would with a run for each file.
import { drift, verify } from 'poi-pg/migrate';
import { expect, inject, test } from 'vitest';
import {
  createRole,
  failure,
  Migrating,
  noTransaction,
  passGate,
  patient,
  until,
} from './support.js';

const altering = (what: string, change: string) =>
  `DO $$ BEGIN EXECUTE format($f$ALTER ${what} %I ${change}$f$, current_database()); END $$;`;
const database = (change: string) => altering('DATABASE', change);
const user = (change: string) => altering('ROLE SESSION_USER IN DATABASE', change);

const look = `INSERT INTO public.seen (settings) VALUES (concat_ws(' | ', current_user,
  current_setting('search_path'), current_setting('work_mem'), current_setting('TimeZone'),
  current_setting('transaction_isolation'), current_setting('default_text_search_config'),
  nullif(current_setting('app.mode', true), '')));`;

const withOptions = (project: Migrating, options: string) =>
  `${project.url}${project.url?.includes('?') ? '&' : '?'}options=${encodeURIComponent(options)}`;

async function seenBy(files: string[], { before = '', options = '', separately = false }) {
  const project = await Migrating.of(...files);
  await project.sql(`CREATE TABLE seen (id int GENERATED ALWAYS AS IDENTITY, settings text);
    GRANT ALL ON seen TO PUBLIC; CREATE SCHEMA app; ${before}`);
  const url = options ? withOptions(project, options) : project.url;
  if (separately) for (const _ of files) await project.up({ url, steps: 1 });
  else await project.up({ url });
  const seen = await project.column('SELECT settings FROM public.seen ORDER BY id');
  return {
    seen,
    tables: await project.column(
      `SELECT schemaname FROM pg_tables WHERE tablename ~ '^plain' ORDER BY tablename`,
    ),
  };
}

const set =
  database(`SET search_path = app, "My App", public`) + database(`SET app.mode = 'it''s \\ on=1'`);

test.each([
  [
    'SET',
    [
      set + look,
      'CREATE TABLE plain1 ();',
      look,
      'CREATE TABLE plain2 ();',
      noTransaction + look,
      look,
    ],
    {},
  ],
  ['outside a transaction', [noTransaction + set + look, look], {}],
  ['RESET', [set, look, database('RESET search_path'), look, database('RESET ALL'), look], {}],
  [
    'RESET of what the run began with',
    [look, database('RESET ALL'), look, look],
    { before: set + database(`SET work_mem = 7168`) },
  ],
  [
    'a role before its database',
    [user(`SET work_mem = '5MB'`), database(`SET work_mem = '6MB'`), look, user('RESET ALL'), look],
    {},
  ],
  [
    'the options of the URL before both',
    [set + user(`SET work_mem = '5MB'`) + database(`SET timezone = 'Asia/Tokyo'`), look],
    { options: '-c search_path=public --app.mode=mine --work-mem=9MB' },
  ],
  [
    "a file's own SET and RESET",
    [
      set,
      `SET search_path = public; ${look} RESET search_path; ${look}`,
      `RESET ALL; ${look}`,
      `${noTransaction}DISCARD ALL; ${look}`,
    ],
    {},
  ],
  [
    'the isolation level',
    [database(`SET default_transaction_isolation = serializable`), look, look],
    {},
  ],
  [
    'a value that is valid only for a while',
    [
      database(`SET default_text_search_config = 'app.words'`),
      `CREATE TEXT SEARCH CONFIGURATION app.words (COPY = simple); ${look}`,
      `DROP TEXT SEARCH CONFIGURATION app.words; ${look}`,
      'SELECT 1',
    ],
    {},
  ],
])('%s', async (_, files, setup) => {
  const [together, apart] = await Promise.all([
    seenBy(files, setup),
    seenBy(files, { ...setup, separately: true }),
  ]);
  expect(together).toEqual(apart);
  expect(together.seen).not.toEqual([]);
});

test('a stored role runs the later files, and the history is still written', async () => {
  const role = await createRole(inject('serverUrl'));
  const project = await Migrating.of(
    `GRANT CREATE ON SCHEMA public TO ${role}; ${user(`SET role = ${role}`)}`,
    'CREATE TABLE a ();',
    `${noTransaction}CREATE TABLE b ();`,
    'CREATE TABLE c AS SELECT 1',
    'CREATE TABLE d ();',
  );
  expect(await project.up()).toHaveLength(5);
  expect(
    await project.column(
      `SELECT tablename::text FROM pg_tables WHERE tableowner = '${role}' ORDER BY 1`,
    ),
  ).toEqual(['a', 'b', 'c', 'd']);
});

test('a runner that waited for the lock has what its rival set, and keeps the lock', async () => {
  const project = await Migrating.of(
    `${patient}SELECT ${passGate}; CREATE SCHEMA app; ${database('SET search_path = app')}`,
    `CREATE TABLE t AS SELECT count(*)::int AS locks FROM pg_locks WHERE classid = 7368553 AND pid = pg_backend_pid()`,
  );
  const gate = await project.closeGate();
  const first = project.up({ steps: 1 });
  await project.untilBlocked();
  const second = project.up();
  await until(() => project.said.includes('Waiting for the migration lock'));
  await gate.open();
  expect([await first, await second]).toEqual([['m1'], ['m2']]);
  expect(await project.value('SELECT locks FROM app.t')).toBe(1);
});

test('a value that the user may not set stops the run, and the next run goes on', async () => {
  const role = await createRole(inject('serverUrl'));
  const project = await Migrating.of(
    'SELECT tune()',
    `CREATE TABLE t AS SELECT current_setting('log_temp_files') AS v`,
  );
  await project.sql(`GRANT CREATE ON SCHEMA public TO ${role};
    CREATE FUNCTION tune() RETURNS void SECURITY DEFINER LANGUAGE plpgsql AS $body$ BEGIN ${database('SET log_temp_files = 1024')} END $body$`);
  const url = withOptions(project, `-c role=${role}`);
  expect((await failure(project.up({ url }))).message).toMatch(
    /changed log_temp_files.*Run the command again/s,
  );
  expect(await project.up({ url })).toEqual(['m2']);
  expect(await project.value('SELECT v FROM t')).toBe('1MB');
});

test.each([
  ['from a DO block', () => database('SET search_path = app'), () => database('RESET search_path')],
  [
    'by its name',
    (name: string) => `ALTER DATABASE ${name} SET search_path = app;`,
    (name: string) => `ALTER DATABASE "${name}" RESET ALL;`,
  ],
])('verify and drift follow a search path that is set %s', async (_, setting, resetting) => {
  const project = await Migrating.of();
  const name = String(await project.value('SELECT current_database()'));
  project.migration(
    'm1',
    `CREATE SCHEMA app; ${setting(name)}`,
    `DROP SCHEMA app; ${resetting(name)}`,
  );
  project.migration('m2', 'CREATE TABLE t (n int);', 'DROP TABLE app.t;');
  await project.up();
  expect(await project.sql('TABLE app.t')).toEqual([]);
  const [verified, drifted] = await Promise.all([
    verify({ cwd: project.dir }),
    drift(project.options),
  ]);
  expect([verified.findings, drifted.differences]).toEqual([[], []]);
});
