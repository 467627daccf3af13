import { expect, test } from 'vitest';
import { failure, Migrating, noTransaction } from './support.js';

const stamped = (table: string) => `CREATE TABLE ${table} (n int, updated_at timestamptz)`;
const partitioned = `${stamped('whole')} PARTITION BY LIST (n)`;
const attach = 'ALTER TABLE whole ATTACH PARTITION t DEFAULT';
const trigger = (name: string) =>
  `CREATE TRIGGER ${name} BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION update_modified_column()`;
const ownFunction = (body: string) =>
  `CREATE FUNCTION update_modified_column() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body} RETURN NEW; END $$`;

/** The table of each trigger. */
const triggers = (project: Migrating) =>
  project.column(
    'SELECT tgrelid::regclass::text COLLATE "C" FROM pg_trigger WHERE tgconstraint = 0 ORDER BY 1',
  );

test('the trigger comes and goes with the column, and poi says so', async () => {
  const project = await Migrating.of('CREATE TABLE t (n int); INSERT INTO t VALUES (1)', [
    'ALTER TABLE t ADD updated_at timestamptz',
    'ALTER TABLE t DROP updated_at',
  ]);
  await project.up();
  expect(await project.value('UPDATE t SET n = 2 RETURNING updated_at')).toBeInstanceOf(Date);
  await project.down();
  expect(await triggers(project)).toEqual([]);
  expect(project.messages).toEqual([
    'Added the trigger trg_update_modified_column to t, to keep its updated_at current.',
    'Removed the trigger trg_update_modified_column from t, which no longer has updated_at.',
  ]);
});

const withRow = `${stamped('t')}; INSERT INTO t VALUES (1)`;
const update = 'UPDATE t SET n = 2';

test.each<[string, string[], string[]]>([
  ['a column of another type', ['CREATE TABLE t (updated_at date)'], []],
  [
    'a view and a temporary table',
    ['CREATE VIEW v AS SELECT now() AS updated_at; CREATE TEMP TABLE t AS TABLE v'],
    [],
  ],
  [
    'a domain, in a quoted schema',
    ['CREATE SCHEMA "A b"; CREATE DOMAIN d timestamp; CREATE TABLE "A b".t (updated_at d)'],
    ['"A b".t'],
  ],
  ['a table made outside a transaction', [`${noTransaction}${stamped('t')}`], ['t']],
  ['a table made in a DO block', [`DO $$ BEGIN ${stamped('t')}; END $$`], ['t']],
  ['a trigger of its own', [`${stamped('t')}; ${trigger('mine')}`], ['t']],
  [
    'a later trigger of the same name',
    [stamped('t'), trigger('trg_update_modified_column')],
    ['t'],
  ],
  [
    'a dump with the function in it',
    [`${ownFunction('NEW.updated_at = now();')}; ${stamped('t')}`],
    ['t'],
  ],
  [
    'a function of that name for another column',
    [ownFunction('NEW.modified = now();'), stamped('t')],
    [],
  ],
  [
    'a trigger dropped on purpose',
    [stamped('t'), 'DROP TRIGGER trg_update_modified_column ON t', 'ALTER TABLE t ADD m int'],
    [],
  ],
  [
    'an update after the column is dropped',
    [withRow, `ALTER TABLE t DROP COLUMN updated_at; ${update}`],
    [],
  ],
  [
    'an update after it is renamed',
    [withRow, `ALTER TABLE t RENAME updated_at TO old; ${update}`],
    [],
  ],
  [
    'an update after it changes type',
    [withRow, `ALTER TABLE t ALTER updated_at TYPE int USING 0; ${update}`],
    [],
  ],
  [
    'a column that is replaced',
    [withRow, 'ALTER TABLE t RENAME updated_at TO old; ALTER TABLE t ADD updated_at timestamp'],
    ['t'],
  ],
  ['a partition', [partitioned, 'CREATE TABLE t PARTITION OF whole DEFAULT'], ['t', 'whole']],
  ['a table attached to an old parent', [partitioned, stamped('t'), attach], ['t', 'whole']],
  ['a table attached to a new parent', [stamped('t'), `${partitioned}; ${attach}`], ['t', 'whole']],
])('%s', async (_, migrations, expected) => {
  const project = await Migrating.of(...migrations);
  await project.up();
  expect(await triggers(project)).toEqual(expected);
});

test('a migration that fails keeps the trigger, and nothing is said', async () => {
  const project = await Migrating.of(stamped('t'), 'ALTER TABLE t DROP updated_at; SELECT 1 / 0');
  await failure(project.up());
  expect(await triggers(project)).toEqual(['t']);
  expect(project.said).not.toContain('Removed');
});

test('"updatedAtTrigger": false makes neither trigger nor function', async () => {
  const project = (await Migrating.of(stamped('t'))).configure({ updatedAtTrigger: false });
  await project.up();
  expect(await triggers(project)).toEqual([]);
  expect(await project.value("SELECT to_regproc('update_modified_column')")).toBeNull();
});
