import { createHash } from 'node:crypto';
import { truncateSync } from 'node:fs';
import fc from 'fast-check';
import { up } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { sample, samplesAbsent } from '../support/samples.js';
import { failure, Migrating, noTransaction } from './support.js';

describe('encodings', () => {
  const clean = `${noTransaction}CREATE TABLE t (s text);\nINSERT INTO t VALUES ('é\n🌲');\nCOPY t FROM stdin;\nß\n\\.\nVACUUM t;\n`;
  const crlf = clean.replaceAll('\n', '\r\n');
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');

  test.each(
    Object.entries({
      clean,
      'a byte order mark': `\uFEFF${clean}`,
      CRLF: crlf,
      CR: clean.replaceAll('\n', '\r'),
      'UTF-16LE': utf16(`\uFEFF${crlf}`),
      'UTF-16BE': utf16(`\uFEFF${clean}`).swap16(),
      'UTF-16 with no mark': utf16(clean),
      'blank lines at the end': `${clean}\n \n`,
    }),
  )('%s gives the same rows and checksum', async (_, content) => {
    const project = await Migrating.of(content);
    await project.up();
    expect(await project.column('SELECT s FROM t')).toEqual(['é\n🌲', 'ß']);
    expect(await project.value('SELECT checksum FROM schema_migrations')).toBe(
      createHash('sha256').update(clean.trimEnd()).digest('hex'),
    );
  });

  test('undecodable bytes are refused by file and line, before anything runs', async () => {
    const latin1 = Buffer.from("SELECT 1;\n\nSELECT 'café';", 'latin1');
    const project = await Migrating.of('CREATE TABLE t ()', latin1);
    expect((await failure(project.up())).message).toContain(`${project.file(2)}:3 holds bytes`);
    expect(await project.tables()).toEqual([]);
  });

  test.each([
    ['SELECT 1;\n\uFEFFSELECT 2;', 'U+FEFF'],
    ['CREATE\u00A0TABLE t ()', 'U+00A0'],
    ['SELECT 1;\n\x1A', 'U+001A'],
  ])('the invisible character in %j is named', async (sql, name) => {
    const project = await Migrating.of(sql);
    expect((await failure(project.up())).message).toContain(`invisible character ${name}`);
  });

  test.each([
    "SELECT set_config('client_encoding', 'LATIN1', false)",
    "DO $$ BEGIN SET client_encoding = 'LATIN1'; END $$",
  ])('%s does not garble the rest of the file', async (sql) => {
    const project = await Migrating.of(`${sql}; CREATE TABLE t AS SELECT 'é'`);
    await project.up();
    expect(await project.value('TABLE t')).toBe('é');
  });

  test("a dump's client_encoding does not garble the decoded text", async () => {
    const project = await Migrating.of(
      "SET client_encoding = 'LATIN1'; CREATE TABLE t AS SELECT 'é' AS s",
    );
    await project.up();
    expect(await project.value('SELECT s FROM t')).toBe('é');
  });
});

describe('splitting', () => {
  const traps = [';', "'", '"', '$$', '--', '/*', '*/', '\n', '\\', '\n\\.\n', '\\i x', '🌲', '?'];
  const text = fc
    .array(fc.constantFrom(...traps, '\nCOMMIT;', 'COPY t FROM stdin;\n', '-- poi:x\n'))
    .map((parts) => parts.join(''));
  const literals = [
    (value: string) => `'${value.replaceAll("'", "''")}'`,
    (value: string) => `E'${value.replace(/['\\]/g, '\\$&')}'`,
    (value: string) => `$é$${value}$é$`,
  ];
  const gaps = [' ', '\n', " -- it's; $$\n", ' /* ; /* \' */ " */ ', ';\n'];

  test('any text in any kind of quotes arrives unchanged, across many windows of the parser', async () => {
    const rows = fc.sample(fc.tuple(text, fc.constantFrom(...literals), fc.constantFrom(...gaps)), {
      seed: 1,
      numRuns: 6000,
    });
    const sql = rows.map(([s, quote, gap]) => `INSERT INTO t (s) VALUES (${quote(s)});${gap}`);
    const project = await Migrating.of(`CREATE TABLE t (id serial, s text);\n${sql.join('')}`);
    await project.up();
    expect(await project.column('SELECT s FROM t ORDER BY id')).toEqual(rows.map(([s]) => s));
  });

  test('bodies and rules with semicolons are one statement each', async () => {
    const project = await Migrating.of(`${noTransaction}
      CREATE TABLE t (n int); CREATE TABLE log (n int);
      CREATE RULE twice AS ON INSERT TO t DO ALSO (INSERT INTO log VALUES (1); INSERT INTO log VALUES (2));
      CREATE PROCEDURE fill() BEGIN ATOMIC INSERT INTO t VALUES (CASE WHEN true THEN 1 END); END;
      CALL fill()`);
    await project.up();
    expect(await project.column('SELECT n FROM log')).toEqual([1, 2]);
  });

  test.each([
    ['SELECT 1;\nSELEC 2;\nSELECT 3;', 'syntax error at or near "SELEC"', 2, 1],
    ["BEGIN;\nSELECT '🌲;', FROM;\nCOMMIT;", 'syntax error at or near "FROM"', 2, 14],
    ["SELECT 1;\nSELECT 'open;\nSELECT 2;\nCOMMIT;", `at or near "'open;..."`, 2, 8],
    ['SELECT 1;\n/* open\nCOMMIT;', 'unterminated /* comment', 2, 1],
    ['SELECT 1;\n\n  SELECT 1 / 0;', 'division by zero', 3, 3],
    ['CREATE TABLE t (n int);\nCOPY t FROM stdin;\n1\nx\n\\.\n', 'invalid input syntax', 4, 1],
  ])("%j fails with the server's error, at its place", async (sql, message, line, column) => {
    const project = await Migrating.of(sql);
    const error = await failure(project.up());
    expect(error).toMatchObject({ file: project.file(1), line, column });
    expect(error.message).toContain(message);
  });

  test.each([
    ['INSERT INTO t VALUES (typo);', 25],
    ["INSERT INTO t VALUES ('7 🌲');", 3],
  ])('among thousands of INSERTs, %s fails at its place', async (sql, column) => {
    const rows = Array.from({ length: 6000 }, (_, n) => `INSERT INTO t VALUES ('${n} 🌲') -- ;\n;`);
    const project = await Migrating.of(
      `BEGIN; CREATE TABLE t (s text UNIQUE);\n${rows.join('')}\n  ${sql} INSERT INTO t VALUES ('');`,
    );
    expect(await failure(project.up())).toMatchObject({ line: 6003, column });
    project.edit(1, `  ${sql}`, '');
    await project.up();
    expect(await project.value('SELECT count(*)::int FROM t')).toBe(6001);
  });

  test('an empty file is recorded, with a notice', async () => {
    const project = await Migrating.of('');
    expect(await project.up()).toEqual(['m1']);
    expect(project.said).toContain('m1.up.sql has no SQL to run for `up`');
  });

  test('a notice has its detail and its hint', async () => {
    const project = await Migrating.of(
      `DO $$ BEGIN RAISE NOTICE 'a' USING DETAIL = 'b', HINT = 'c'; END $$`,
    );
    await project.up();
    expect(project.said).toContain('NOTICE: a\nDetail: b\nHint: c');
  });

  test('an error has its excerpt, detail, hint and consequences', async () => {
    const project = await Migrating.of(
      'SELECT 1',
      "SELECT 1;\nDO $$ BEGIN RAISE 'no' USING DETAIL = 'why', HINT = 'how'; END $$;",
      'SELECT 1',
    );
    expect((await failure(project.up())).message.split('\n')).toEqual([
      'no (P0001)',
      `  ${project.file(2)}:2:1`,
      "  2 | DO $$ BEGIN RAISE 'no' USING DETAIL = 'why', HINT = 'how'; END $$;",
      '    | ^',
      'Detail: why',
      'Hint: how',
      'Context: PL/pgSQL function inline_code_block line 1 at RAISE',
      'Rolled back. 1 migration before it stays applied; 1 after it was not run.',
    ]);
  });
});

describe('dumps', () => {
  test('COPY data is never read as SQL, and \\restrict lines are passed over', async () => {
    const project = await Migrating.of(
      [
        '\\restrict 4bC9',
        'CREATE TABLE t (s text);',
        'COPY t (s) FROM stdin; -- rows',
        "'; COMMIT; /*",
        '-- poi:nonsense',
        '\\N',
        '\\.',
        'COPY t FROM stdin;',
        '\\.',
        'copy t from STDIN (format csv);',
        '"a,\nb"',
        '\\.',
        '\\unrestrict 4bC9',
      ].join('\n'),
    );
    await project.up();
    const rows = ["'; COMMIT; /*", '-- poi:nonsense', null, 'a,\nb'];
    expect(await project.column('SELECT s FROM t')).toEqual(rows);
  });

  test.each([
    ['\\connect other', '\\connect is a command of psql'],
    ["SELECT 1;\n\\echo it's", '\\echo is a command of psql'],
    ['SELECT 1 AS n \\gset', '\\gset is a command of psql'],
    ["\\copy t FROM 'rows.csv'", '\\copy is a command of psql'],
    ['\\! ls', '\\! is a command of psql'],
    ['COPY t FROM stdin;\n1\n', 'has no closing line'],
    ['COPY t FROM stdin; SELECT 1;\n1\n\\.\n', 'More SQL follows this COPY'],
  ])('%j is refused before anything runs', async (sql, message) => {
    const project = await Migrating.of('CREATE TABLE t (n int)', sql);
    expect((await failure(project.up())).message).toContain(message);
    expect(await project.tables()).toEqual([]);
  });

  test('the head of a dump from PostgreSQL 17 runs on any server', async () => {
    const project = await Migrating.of('SET transaction_timeout = 0;\nCREATE TABLE t ();');
    await project.up();
    expect(await project.tables()).toEqual(['t']);
  });

  test.skipIf(samplesAbsent)('Pagila applies, schema and data', async () => {
    const project = await Migrating.of(sample('pagila/schema.sql'), sample('pagila/data.sql'));
    await project.up();
    expect(await project.value('SELECT count(*)::int FROM rental')).toBe(16044);
    expect(await project.states()).toEqual(['applied', 'applied']);
  });
});

describe('size', () => {
  test('a file over 4 GiB is refused', async () => {
    const project = await Migrating.of('SELECT 1;');
    truncateSync(project.path(project.file(1)), 2 ** 32 + 1);
    expect((await failure(project.up())).message).toContain('the limit is 4096 MiB');
  });

  test('a line over 128 MiB is refused', async () => {
    const project = await Migrating.of('SELECT 1;\n');
    truncateSync(project.path(project.file(1)), 2 ** 30);
    expect((await failure(project.up())).message).toMatch(/up\.sql:2 runs past .* 128 MiB/);
  });

  test('a statement over 32 MiB is refused at its first line', async () => {
    const project = await Migrating.of(
      `SELECT 1;\nSELECT '${`${'x'.repeat(1022)};\n`.repeat(33 << 10)}';`,
    );
    expect((await failure(project.up())).message).toMatch(/limit of 32 MiB.\n.*up\.sql:2:1/);
  });

  test('a statement too long for the parser is one statement, and what follows is still read', async () => {
    const rows = Array.from({ length: 100_000 }, (_, n) => `('${n};', E'\\';')`);
    const project = await Migrating.of(
      `CREATE TABLE t (a text, b text); INSERT INTO t VALUES ${rows}; COMMIT; SELECT count(*) / 0 FROM t;`,
    );
    expect((await failure(project.up())).message).toMatch(/^division by zero/);
    expect(await project.tables()).toEqual([]);
  });

  test('a body that is longer than a window of the parser is one statement', async () => {
    const body = `SELECT 1; -- ${'x'.repeat(1000)}\n`.repeat(300);
    const project = await Migrating.of(
      `SELECT 1; CREATE FUNCTION f() RETURNS int BEGIN ATOMIC ${body} SELECT 2; END; COMMIT;`,
    );
    await project.up();
    expect(await project.value('SELECT f()')).toBe(2);
  });

  test('a dry run shows the start of a very large file, and says so', async () => {
    const rows = `${'x'.repeat(1023)}\n`.repeat(17 << 10);
    const project = await Migrating.of(`COPY t FROM stdin;\n${rows}\\.\n`);
    const { migrations } = await up({ ...project.options, dryRun: true });
    expect(migrations[0]?.sql?.slice(-60)).toContain('x\n-- The rest of this file is not shown.');
  });
});

describe('directives', () => {
  test.each([
    ['-- poi:no-transactoin\nSELECT 1', 'no-transaction'],
    ['-- POI: no_transaction\nSELECT 1', 'no-transaction'],
    ['SELECT 1;\n-- poi:frobnicate\nSELECT 2;', 'There is no directive poi:frobnicate'],
    ['SELECT 1;\n--poi:frobnicate', 'There is no directive poi:frobnicate'],
    ['SELECT 1\n-- poi:frobnicate', 'There is no directive poi:frobnicate'],
    ["SELECT '--', -- poi:frobnicate\n2;", 'up.sql:1:14'],
    ['--- poi:frobnicate\nSELECT 1', 'There is no directive poi:frobnicate'],
    ['--\u00A0poi:frobnicate\nSELECT 1', 'There is no directive poi:frobnicate'],
    ['-- poi:lock-timeout soon\nSELECT 1', 'needs a duration'],
    ['-- poi:no-transaction false\nSELECT 1', 'takes no value'],
    ['-- poi:irreversible\nSELECT 1', 'needs a reason'],
  ])('%j is an error before anything runs', async (sql, message) => {
    const project = await Migrating.of('CREATE TABLE t ()', sql);
    const error = await failure(project.up());
    expect(error.code).toBe('migration_invalid');
    expect(error.message).toContain(message);
    expect(await project.tables()).toEqual([]);
  });

  test('one counts after a last statement that has no semicolon', async () => {
    const project = await Migrating.of(['SELECT 1\n-- poi:irreversible rows are lost', 'SELECT 1']);
    await project.up();
    expect((await failure(project.down())).message).toContain('rows are lost');
  });

  test('look-alikes in strings, block comments and prose are not directives', async () => {
    const project = await Migrating.of(
      "-- POI: points of interest\n/*\n-- poi:a\n*/ SELECT '\n-- poi:b\n', $$\n-- poi:c\n$$;",
    );
    expect(await project.up()).toEqual(['m1']);
  });
});
