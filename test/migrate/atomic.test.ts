// A file runs in one transaction with its history row, a statement at a time.
import { expect, test } from 'vitest';
import { failure, Migrating, patient, until } from './support.js';

const stamped = 'CREATE TABLE model (n int, updated_at timestamptz);';

const withTriggers = (project: Migrating) =>
  project.column(
    `SELECT tgrelid::regclass::text COLLATE "C" FROM pg_trigger WHERE tgconstraint = 0 ORDER BY 1`,
  );

test('a file is sent a statement at a time, can be interrupted, and is recorded with its time', async () => {
  const project = await Migrating.of('CREATE TABLE t (n int);');
  await project.up();
  project.migration('m2', `${patient}CREATE TABLE u ();\nALTER TABLE t ADD m int; -- the end`);
  const reader = await project.session('BEGIN; SELECT FROM t');
  const stop = new AbortController();
  const running = failure(project.up({ signal: stop.signal }));
  const pid = await project.untilBlocked();
  expect(await project.value(`SELECT query FROM pg_stat_activity WHERE pid = ${pid}`)).toBe(
    'ALTER TABLE t ADD m int',
  );
  stop.abort();
  expect(await running).toMatchObject({ code: 'aborted' });
  expect(await project.tables()).toEqual(['t']);

  await reader.query('COMMIT');
  expect(await project.up()).toEqual(['m2']);
  expect(await project.value('SELECT bool_and(duration_ms > 0) FROM schema_migrations')).toBe(true);
});

test.each([
  ['a syntax error', 'CREATE TABLE t (n int,);', 1, 23],
  ['an unknown type', 'CREATE TABLE t ();\nCREATE TABLE u (é int, n nothing);', 2, 26],
  ['an error without a position', 'CREATE TABLE t ();\n\nCREATE TABLE t ();', 3, 1],
  ['a quote that is never closed', "CREATE TABLE t ();\nCOMMENT ON TABLE t IS 'open;", 2, 23],
  ['a comment that is never closed', 'CREATE TABLE t ();\n/* open;', 2, 1],
])('%s is found at its own place', async (_, sql, line, column) => {
  const project = await Migrating.of(sql);
  const error = await failure(project.up());
  expect(error).toMatchObject({ line, column });
  expect(error.message).not.toContain('INSERT');
  expect(await project.tables()).toEqual([]);
  expect(await project.states()).toEqual(['pending']);
});

test("a file that poi's parser rejects gets the server's error, with line and caret", async () => {
  const project = await Migrating.of('CREATE TABLE t ();\nCREATE TABEL u ();\nCREATE TABLE v ();');
  const error = await failure(project.up());
  expect(error.cause).toMatchObject({ sqlState: '42601' });
  expect(error.message).toBe(
    [
      'syntax error at or near "TABEL" (42601)',
      `  ${project.file(1)}:2:8`,
      '  2 | CREATE TABEL u ();',
      '    |        ^',
      'Rolled back.',
    ].join('\n'),
  );
  expect(await project.tables()).toEqual([]);
});

test('a history that refuses the row rolls the script back, and no line is blamed', async () => {
  const project = await Migrating.of('CREATE TABLE t ();');
  await project.up();
  await project.sql("ALTER TABLE schema_migrations ADD CHECK (name <> 'm2')");
  project.migration('m2', 'CREATE TABLE u ();');
  expect(await failure(project.up())).toMatchObject({
    line: undefined,
    message: expect.stringContaining('23514'),
  });
  expect(await project.tables()).toEqual(['t']);
});

test('a table that gets updated_at without naming it gets its trigger', async () => {
  const ways = [
    'CREATE TABLE a (LIKE model);',
    'CREATE TABLE b () INHERITS (model);',
    'CREATE TABLE c AS TABLE model;',
    'CREATE TABLE d OF shape;',
    `CREATE TABLE e (U&"updated!005fat" UESCAPE '!' timestamp);`,
    'ALTER TABLE one ADD n int DEFAULT make();',
  ];
  const project = await Migrating.of(
    `${stamped} CREATE TYPE shape AS (updated_at timestamp); CREATE TABLE one AS SELECT;
     CREATE FUNCTION make() RETURNS int LANGUAGE plpgsql AS $$ BEGIN CREATE TABLE f (LIKE model); RETURN 1; END $$`,
    ...ways,
  );
  await project.up();
  expect(await withTriggers(project)).toEqual(['a', 'b', 'c', 'd', 'e', 'f', 'model']);
});

test('so does one that an event trigger gives it to', async () => {
  const project = await Migrating.of(
    'CREATE TABLE earlier ();',
    `CREATE FUNCTION stamp() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN ALTER TABLE t ADD updated_at timestamp; END $$;
     CREATE EVENT TRIGGER stamp ON ddl_command_end WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION stamp()`,
    'CREATE TABLE t ();',
  );
  await project.up();
  expect(await withTriggers(project)).toEqual(['t']);
});

test('a temporary table ends with its file', async () => {
  const project = await Migrating.of('CREATE TABLE pg_temp.t ();', 'CREATE TABLE pg_temp.t ();');
  expect(await project.up()).toEqual(['m1', 'm2']);
});

test('the history is guarded', async () => {
  const project = await Migrating.of(
    'ALTER TABLE Schema_Migrations RENAME TO old; CREATE TABLE t ();',
  );
  expect(await failure(project.up())).toMatchObject({ code: 'history_invalid' });
});

test('no line of an empty script is blamed for the history either', async () => {
  const project = await Migrating.of('CREATE TABLE t ();');
  await project.up();
  await project.sql("ALTER TABLE schema_migrations ADD CHECK (name <> 'm2')");
  project.migration('m2', '-- Nothing is left to do.');
  expect(await failure(project.up())).toMatchObject({ line: undefined });
});

test('a statement after a comment that ends in a lone CR is seen', async () => {
  const project = await Migrating.of(
    'CREATE SCHEMA other',
    'CREATE TABLE a ( -- none\r); SET search_path = other;\nCREATE TABLE b ();',
    'CREATE TABLE c ();',
  );
  await project.up();
  expect(await project.tables()).toEqual(['a', 'c', 'other.b']);
});

test('a file that is blocked starts again, and leaves no gap in the order', async () => {
  const project = await Migrating.of('CREATE TABLE t ();');
  await project.up();
  project.migration('m2', '-- poi:lock-timeout 50ms\nCREATE TABLE u ();\nALTER TABLE t ADD n int;');
  const reader = await project.session('BEGIN; SELECT FROM t');
  const running = project.up();
  await until(async () => project.said.includes('retrying'));
  await reader.query('COMMIT');
  expect(await running).toEqual(['m2']);
  expect(await project.value('SELECT max(applied_order) FROM schema_migrations')).toBe(2);
});
