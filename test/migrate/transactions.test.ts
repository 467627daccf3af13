import { describe, expect, inject, test } from 'vitest';
import { createRole, failure, Migrating, noTransaction } from './support.js';

const deferredKey = `CREATE TABLE parent (id int PRIMARY KEY);
  CREATE TABLE child (id int REFERENCES parent DEFERRABLE INITIALLY DEFERRED);`;

describe("a file's own BEGIN and COMMIT", () => {
  test.each([
    'BEGIN; CREATE TABLE t (); COMMIT; BEGIN; SELECT 1 / 0; COMMIT;',
    'START TRANSACTION; CREATE TABLE t (); END WORK; SELECT 1 / 0;',
    'CREATE TABLE t (); /* done */ commit and chain; SELECT 1 / 0;',
    'CREATE TABLE t (); -- done\n\tEnd; SELECT 1 / 0;',
  ])('leave it atomic: %s', async (sql) => {
    const project = await Migrating.of(sql);
    expect((await failure(project.up())).message).toMatch(/^division by zero/);
    expect(await project.tables()).toEqual([]);
  });

  test.each(['ROLLBACK', 'ABORT', "PREPARE TRANSACTION 'x'"])('%s is refused', async (ending) => {
    const project = await Migrating.of(`BEGIN; CREATE TABLE t (); ${ending};`);
    expect((await failure(project.up())).message).toContain('without committing it');
    expect(await project.states()).toEqual(['pending']);
  });

  test('savepoints work, and a BEGIN needs no COMMIT', async () => {
    const project = await Migrating.of(
      'BEGIN; CREATE TABLE a (); SAVEPOINT s; CREATE TABLE b (); ROLLBACK TO s;',
    );
    await project.up();
    expect(await project.tables()).toEqual(['a']);
  });

  test.each([
    'BEGIN ISOLATION LEVEL SERIALIZABLE;',
    'START /* a */ TRANSACTION READ WRITE, ISOLATION LEVEL SERIALIZABLE;',
    "BEGIN; SET LOCAL work_mem = '8MB'; SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;",
  ])('keep the isolation level: %s', async (opening) => {
    const project = await Migrating.of(
      `${opening} CREATE TABLE t AS SELECT current_setting('transaction_isolation'); COMMIT;`,
    );
    await project.up();
    expect(await project.value('TABLE t')).toBe('serializable');
  });

  test('a COMMIT runs the deferred checks, and they are deferred again after it', async () => {
    const childFirst = (id: number) =>
      `BEGIN; INSERT INTO child VALUES (${id}); INSERT INTO parent VALUES (${id}); COMMIT;`;
    const project = await Migrating.of(
      `BEGIN; COMMIT; ${deferredKey} ${childFirst(1)} ALTER TABLE child ADD note text; ${childFirst(2)}`,
    );
    await project.up();
    expect(await project.column('SELECT id FROM child')).toEqual([1, 2]);
  });

  test.each(['', noTransaction])('READ ONLY does not outlast its COMMIT: %j', async (directive) => {
    const project = await Migrating.of(
      `${directive}BEGIN READ ONLY; SELECT 1; COMMIT; CREATE TABLE t ();`,
    );
    await project.up();
    expect(await project.tables()).toEqual(['t']);
  });

  test('a COMMIT drops or empties the temporary tables that ask for it', async () => {
    const block = `BEGIN; CREATE TEMP TABLE gone ON COMMIT DROP AS SELECT 1;
      INSERT INTO emptied TABLE gone; INSERT INTO t TABLE emptied; COMMIT;`;
    const project = await Migrating.of(
      `CREATE TABLE t (n int); CREATE TEMP TABLE emptied (n int) ON COMMIT DELETE ROWS; ${block} ${block}`,
    );
    await project.up();
    expect(await project.column('TABLE t')).toEqual([1, 1]);
  });

  test('a COMMIT ends SET LOCAL, and not SET', async () => {
    const project = await Migrating.of(`CREATE SCHEMA side;
      BEGIN; SET LOCAL search_path = side; SET LOCAL app.mode = 'x'; CREATE TABLE a (); COMMIT;
      CREATE TABLE b AS SELECT current_setting('app.mode');
      BEGIN; SET LOCAL search_path = public; SET search_path = side; COMMIT;
      CREATE TABLE c ();`);
    await project.up();
    expect(await project.tables()).toEqual(['b', 'side.a', 'side.c']);
    expect(await project.value('TABLE b')).toBe('');
  });
});

describe('a failure at COMMIT', () => {
  test('by a deferred constraint records nothing', async () => {
    const project = await Migrating.of(`${deferredKey} INSERT INTO child VALUES (1);`);
    expect((await failure(project.up())).message).toMatch(/foreign key.*m1\.up\.sql.*Rolled back/s);
    expect(await project.tables()).toEqual([]);
    expect(await project.states()).toEqual(['pending']);
  });

  test('by a trigger on the history row undoes the migration', async () => {
    const project = await Migrating.of(`CREATE TABLE t ();
      CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'refused'; END $$;
      CREATE CONSTRAINT TRIGGER late AFTER INSERT ON schema_migrations INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION refuse();`);
    expect((await failure(project.up())).message).toMatch(/^refused.*Rolled back/s);
    expect(await project.tables()).toEqual([]);
    expect(await project.states()).toEqual(['pending']);
  });
});

describe.each([
  ['in a transaction', ''],
  ['outside one', noTransaction],
])('%s', (_, directive) => {
  test.each(['ROLE', 'SESSION AUTHORIZATION'])(
    'SET %s and the rest of a session reach neither the history, the next file nor generation',
    async (kind) => {
      const role = await createRole(inject('serverUrl'));
      const session = `current_user::text AS who, current_setting('search_path') AS path,
        current_setting('TimeZone') AS zone, to_regclass('scratch')::text AS scratch`;
      const project = await Migrating.of(
        `${directive}CREATE TEMP TABLE scratch (); CREATE TEMP TABLE schema_migrations (n int);
         PREPARE p AS SELECT 1; DECLARE c CURSOR WITH HOLD FOR SELECT 1;
         SET search_path = ''; SET TIME ZONE 'Asia/Tokyo'; SET ${kind} ${role}; SELECT 1;`,
        `PREPARE p AS SELECT 1; DECLARE c CURSOR FOR SELECT 1; CREATE TABLE views AS SELECT ${session};
         SET search_path = ''; SET ${kind} ${role};`,
      );
      await project.up({ generate: true });
      expect(await project.sql('TABLE views')).toEqual(await project.sql(`SELECT ${session}`));
      expect(await project.states()).toEqual(['applied', 'applied']);
      expect(project.list('autogen/tables')).toEqual(['View.ts']);
    },
  );

  test.each([
    'DROP TABLE schema_migrations',
    'ALTER TABLE schema_migrations RENAME TO old',
    'TRUNCATE schema_migrations',
    'DROP SCHEMA public CASCADE',
    'DO $$ BEGIN DROP TABLE schema_migrations; CREATE TABLE schema_migrations (version text); END $$',
  ])('%s is rolled back', async (sql) => {
    const project = await Migrating.of('CREATE TABLE t ()', `${directive}${sql}`);
    expect((await failure(project.up())).message).toContain('"historyTable"');
    expect(await project.states()).toEqual(['applied', 'pending']);
    expect(await project.tables()).toEqual(['t']);
  });

  test('a script that lets go of the migration lock does not leave the next without it', async () => {
    const project = await Migrating.of(
      directive ? 'DISCARD ALL' : 'SELECT pg_advisory_unlock_all()',
      `CREATE TABLE held AS SELECT classid::int, objid::int FROM pg_locks
       WHERE locktype = 'advisory' AND pid = pg_backend_pid()`,
    );
    await project.up();
    expect(await project.sql('TABLE held')).toEqual([{ classid: 7368553, objid: 1 }]);
  });
});

test('with historyTable, a migration may do as it likes with schema_migrations', async () => {
  const project = await Migrating.of(
    'CREATE TABLE schema_migrations (); DROP TABLE schema_migrations',
  );
  project.configure({ historyTable: 'Our Books.applied' });
  await project.up();
  expect(await project.column('SELECT name FROM "Our Books".applied')).toEqual(['m1']);
});
