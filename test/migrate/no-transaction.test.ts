import { rmSync } from 'node:fs';
import { describe, expect, inject, test } from 'vitest';
import { createRole, failure, Migrating, noTransaction, passGate, patient } from './support.js';

const table = 'CREATE TABLE t (n int)';
const withDuplicates = `${table}; INSERT INTO t VALUES (1), (1)`;
const numbers = (project: Migrating) => project.column('SELECT n FROM t ORDER BY n');

describe('without the directive', () => {
  test.each([
    'CREATE INDEX CONCURRENTLY a ON t (n); CREATE INDEX CONCURRENTLY ON t (n); DROP INDEX CONCURRENTLY a',
    "SET statement_timeout = '1min'; VACUUM t; REINDEX TABLE CONCURRENTLY t",
    'COMMIT; CREATE INDEX CONCURRENTLY ON t (n); BEGIN;',
  ])('%s runs outside a transaction', async (sql) => {
    const project = await Migrating.of(table, sql);
    expect(await project.up()).toEqual(['m1', 'm2']);
    expect(await project.tables()).toEqual(['t']);
  });

  test('a mixed file stays atomic, and fails with advice', async () => {
    const project = await Migrating.of(`${table}; CREATE INDEX CONCURRENTLY ON t (n)`);
    expect((await failure(project.up())).message).toContain('`-- poi:no-transaction`');
    expect(await project.tables()).toEqual([]);
  });
});

describe('after a failure', () => {
  async function stopped() {
    const project = await Migrating.of(
      [table, 'DROP TABLE t'],
      `${noTransaction}INSERT INTO t VALUES (1);\nBEGIN; INSERT INTO t VALUES (2); SELECT 1 / 0; COMMIT;\nINSERT INTO t VALUES (3);`,
    );
    expect((await failure(project.up())).message).toContain('1 statement finished');
    return project;
  }

  test('up resumes, and repeats nothing', async () => {
    const project = await stopped();
    expect(await project.states()).toEqual(['applied', 'unfinished']);
    expect(await numbers(project)).toEqual([1]);
    project.edit(2, '1 / 0', '1');
    await project.up();
    expect(await numbers(project)).toEqual([1, 2, 3]);
    expect(await project.tables()).toEqual(['t']);
  });

  test('nothing else runs first, and the progress table gets no model', async () => {
    const project = await stopped();
    expect((await failure(project.down())).message).toContain('m2 stopped part-way up');
    await failure(project.up({ generate: true }));
    expect(project.list('autogen/tables')).toHaveLength(1);
  });

  test('an edit to a finished statement stops up, until repair accepts that one edit', async () => {
    const project = await stopped();
    expect(await project.repair()).toEqual([]);
    project.edit(2, '1 / 0', '1');
    project.edit(2, '(1)', '(10)');
    expect((await failure(project.up())).message).toContain('were edited since');
    expect(await project.repair()).toEqual(['m2 accepted']);
    project.edit(2, '(10)', '(11)');
    expect((await failure(project.up())).message).toContain('were edited since');
    await project.repair();
    await project.up();
    expect(await numbers(project)).toEqual([1, 2, 3]);
  });

  test('repair --restart begins again, and --skip needs a statement in doubt', async () => {
    const project = await stopped();
    expect((await failure(project.repair({ unfinished: 'skip' }))).message).toContain('in doubt');
    expect((await project.poi('migrate', 'repair', '--restart')).stdout).toContain(
      'first statement',
    );
    project.edit(2, '1 / 0', '1');
    await project.up();
    expect(await numbers(project)).toEqual([1, 1, 2, 3]);
  });

  test('it is still reported when its file is gone', async () => {
    const project = await stopped();
    rmSync(project.path(project.file(2)));
    expect(await project.states()).toEqual(['applied', 'unfinished']);
    expect((await failure(project.up())).message).toContain('its file is missing');
    await project.repair({ unfinished: 'restart' });
    expect(await project.states()).toEqual(['applied']);
  });

  test('the role and search path of finished statements hold again', async () => {
    const role = await createRole(inject('serverUrl'));
    const project = await Migrating.of(`${noTransaction}CREATE SCHEMA side AUTHORIZATION ${role};
      SET ROLE ${role}; SELECT set_config('search_path', 'side', false);
      SELECT 1 / 0; ${table}; CREATE INDEX CONCURRENTLY ON t (n);`);
    await failure(project.up());
    project.edit(1, '1 / 0', '1');
    await project.up();
    expect(await project.value("SELECT tableowner FROM pg_tables WHERE schemaname = 'side'")).toBe(
      role,
    );
  });

  test('down resumes too', async () => {
    const project = await Migrating.of([
      `${table}; CREATE VIEW v AS TABLE t; CREATE TABLE u ()`,
      `${noTransaction}DROP TABLE u; DROP TABLE t;`,
    ]);
    await project.up();
    await failure(project.down());
    expect((await failure(project.up())).message).toContain('stopped part-way down');
    await project.sql('DROP VIEW v');
    expect(await project.down()).toEqual(['m1']);
    expect(await project.tables()).toEqual([]);
  });
});

describe('a statement that commits by itself and then stops', () => {
  test.each([
    ['skip', [1, 3]],
    ['rerun', [1, 1, 2, 3]],
  ] as const)('is in doubt until repair --%s', async (unfinished, expected) => {
    const project = await Migrating.of(
      table,
      `${noTransaction}${patient}DO $$ BEGIN INSERT INTO t VALUES (1); COMMIT; PERFORM ${passGate}; INSERT INTO t VALUES (2); END $$;
       INSERT INTO t VALUES (3);`,
    );
    const gate = await project.closeGate();
    const run = failure(project.up());
    await project.sql(`SELECT pg_terminate_backend(${await project.untilBlocked()})`);
    await run;
    await gate.open();

    expect((await failure(project.up())).message).toMatch(/can't tell.*up\.sql:3:1.*--skip/s);
    await project.repair({ unfinished });
    await project.up();
    expect(await numbers(project)).toEqual(expected);
  });
});

describe('invalid indexes', () => {
  test('a failed build leaves none, and fails again until the rows are put right', async () => {
    const project = await Migrating.of(
      withDuplicates,
      'CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS one ON t (n)',
    );
    for (const _attempt of [1, 2]) {
      expect((await failure(project.up())).message).toContain('could not create unique index');
      expect(await project.indexes('t')).toEqual([]);
    }
    await project.sql('TRUNCATE t');
    await project.up();
    expect(await project.indexes('t')).toEqual(['one']);
  });

  async function withInvalidIndex(migration: string) {
    const project = await Migrating.of(migration);
    await project.sql(`${withDuplicates}; CREATE TABLE u (n int)`);
    await failure(project.sql('CREATE UNIQUE INDEX CONCURRENTLY one ON t (n)'));
    expect(await project.indexes('t')).toEqual(['one invalid']);
    return project;
  }

  test.each(['CONCURRENTLY', ''])('IF NOT EXISTS builds one again: %s', async (manner) => {
    const project = await withInvalidIndex(`CREATE INDEX ${manner} IF NOT EXISTS one ON t (n)`);
    await project.up();
    expect(await project.indexes('t')).toEqual(['one']);
    expect(project.said).toContain('Dropped the invalid index one');
  });

  test.each(['CONCURRENTLY', ''])(
    "another table's is never taken for success: %s",
    async (manner) => {
      const project = await withInvalidIndex(`CREATE INDEX ${manner} IF NOT EXISTS one ON u (n)`);
      expect((await failure(project.up())).message).toContain('the invalid index "public"."one"');
      await project.sql('DROP INDEX one');
      await project.up();
      expect(await project.indexes('u')).toEqual(['one']);
    },
  );

  test.each([
    ['CREATE INDEX CONCURRENTLY ON t (n)', ['old', 't_n_idx']],
    ['REINDEX INDEX CONCURRENTLY old', ['old']],
    ['DROP INDEX CONCURRENTLY old', []],
  ])('%s, cut off, is finished by the next run', async (sql, indexes) => {
    const project = await Migrating.of(sql);
    await project.sql(`${table}; CREATE INDEX old ON t (n)`);
    const writer = await project.session('BEGIN; INSERT INTO t VALUES (1)');
    const run = failure(project.up());
    await project.sql(`SELECT pg_terminate_backend(${await project.untilBlocked()})`);
    await run;
    await writer.end();
    expect((await project.indexes('t')).join()).toContain('invalid');

    await project.up();
    expect(await project.indexes('t')).toEqual(indexes);
  });
});
