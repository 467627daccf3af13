// A character that the database's encoding lacks. The server gives no position for it.
import { expect, inject, test } from 'vitest';
import { query } from '../support/query.js';
import { failure, Migrating, noTransaction } from './support.js';

async function inWin1252(sql: string) {
  const project = await Migrating.of(sql);
  const name = await project.value('SELECT current_database()');
  await query(inject('serverUrl'), `DROP DATABASE ${name} WITH (FORCE)`);
  await query(
    inject('serverUrl'),
    `CREATE DATABASE ${name} ENCODING 'WIN1252' LOCALE 'C' TEMPLATE template0`,
  );
  return project;
}

test.each([
  ['create table t(id int);\nalter table t\n-- old → new\nadd b int;\n', 3, 8],
  ["select 'é';\nselect 'é😀';", 2, 10],
  ["begin;\nselect 1,\n  '→';\ncommit;", 3, 4],
  [
    "begin; create table t(s text);\ninsert into t values ('a');\ninsert into t values ('→');",
    3,
    24,
  ],
  [`${noTransaction}select 1;\nselect '→';`, 3, 9],
  ['create table t(s text);\ncopy t from stdin;\na\n→\n\\.\n', 4, 1],
])('is found in %j', async (sql, line, column) => {
  const project = await inWin1252(sql);
  expect(await failure(project.up())).toMatchObject({
    line,
    column,
    message: expect.stringMatching(/WIN1252.*Replace the character/s),
  });
});

test('does no harm in a comment between statements, which is not sent', async () => {
  const project = await inWin1252('create table t();\n-- old → new\ncreate table u();\n');
  await project.up();
  expect(await project.tables()).toEqual(['t', 'u']);
});
