// Each statement is a migration of its own, against tables in a schema of its own.
import type { Verification } from 'poi-pg/migrate';
import { beforeAll, expect, inject, test } from 'vitest';
import { createRole } from '../migrate/support.js';
import { brief, projectOf, verifyOnTestServer } from './support.js';

const fixture = `
  create table p (id int primary key);
  create table t (id int primary key, n int, v varchar(20), d numeric(8, 2), p_id int, r int not null default 0);
  create index t_v on t (v);`;

const alter = (...commands: string[]) =>
  commands.map((each) => `alter table t ${each};`).join('\n');
const noTransaction = '-- poi:no-transaction\n';
const partitioned = `create table e (k int, x int) partition by range (k);`;
const withPartition = `${partitioned} create table e1 partition of e for values from (0) to (10);`;
const attach = 'alter table e attach partition e2 for values from (10) to (20)';
const matview = 'create materialized view m as select id from t; create unique index on m (id);';
const keyed = `create table k (id int primary key, "U" int unique, tenant int, slug varchar(9), a int, unique (tenant, slug));`;
const mood = "create type mood as enum ('a', 'b')";
const pair = `create type pair as (x int, y int); ${alter('add c pair')}`;
const routine = 'create function f(a int) returns int return 1';
const inBlock = (sql: string) => `do $$ begin ${sql}; end $$`;

/** The condition of an UPDATE, and whether the rows that meet it grow with the table. */
const conditions: [condition: string, many: boolean, setup?: string][] = [
  ['id > 0', true],
  ['"U" is null', true],
  ['tenant = 1', true],
  ["tenant = 1 and slug > 'a'", true],
  ['id = 1 or tenant = 1', true],
  ['id > 0 and id = a', true],
  ['id between 1 and 1000000', true],
  ["tenant = 1 and slug <> ') AND (k.id = 1'", true],
  ['a > 0', true, 'create unique index on k (tenant) where a > 0'],
  ['id = 1', false],
  ['"U" = 1 and a is null', false],
  ['id = 1 and "U" is null', false],
  ['id = 1 or id = 2', false],
  ['id = 1 or "U" = 2', false],
  ["tenant = 1 and slug = 'a'", false],
  ["slug in ('a', 'b') and 1 = tenant", false],
  ["(tenant, slug) in ((1, 'a'), (2, 'b'))", false],
  ['id = (select max(id) from k)', false],
  ['id between 1 and 1000', false],
  ['id = any (array(select id from k where id > 5 order by id limit 100))', false],
  ["lower(slug) = 'a'", false, 'create unique index on k (lower(slug))'],
  ['tenant = 1 and a > 0', false, 'create unique index on k (tenant) where a > 0'],
];

/** What it is, its SQL, the rules that it breaks, and what must be there beforehand. */
const cases: [title: string, sql: string, rules: string, setup?: string][] = [
  ...conditions.map(([condition, many, setup = '']): [string, string, string, string] => [
    `an UPDATE where ${condition}`,
    `update k set a = 1 where ${condition}`,
    many ? 'bulk-write' : '',
    keyed + setup,
  ]),
  [
    'a backfill by key under a lock',
    `${alter('add z int')} update t set z = id where id > 0`,
    'table-scan',
  ],
  ['a backfill by key in a DO block', inBlock('update t set n = 1 where id > 0'), 'bulk-write'],
  ['a count under a lock', `${alter('add z int')} select count(*), max(id) from t`, 'table-scan'],
  ['the last key under a lock', `${alter('add z int')} select max(id) from t`, ''],
  [
    'a CHECK beside a lookup',
    inBlock(`${alter('add check (n > 0)')} perform max(id) from t`),
    'table-scan',
  ],
  ['one row in a DO block', inBlock('update t as "T 1" set n = 1 where id = 1'), ''],
  ['new rows in a DO block', inBlock('insert into p select id from t'), ''],
  [
    'one row of a partitioned table',
    'update e set x = 1 where k = 1',
    '',
    `${withPartition} create unique index on e (k)`,
  ],
  [
    'many rows of a partitioned table',
    'update e set x = 1 where k > 1',
    'bulk-write',
    `${withPartition} create unique index on e (k)`,
  ],
  [
    'an upsert of all rows',
    'insert into t (id) select id from t on conflict (id) do update set n = 1',
    'bulk-write',
  ],
  [
    'an upsert of one row',
    'insert into t (id) values (1) on conflict (id) do update set n = 1',
    '',
  ],
  [
    'an UPDATE in a WITH',
    'insert into t (id) values (1); with x as (update t set n = 2 returning 1) select count(*) from x',
    'bulk-write',
  ],
  [
    'a DELETE in a WITH',
    'with d as (delete from t where n < 5 returning *) select count(*) from d',
    'bulk-write data-loss',
  ],
  ['a DELETE in a DO block', inBlock('delete from t where id = 1'), 'data-loss'],
  [
    'a USING that discards the values',
    alter('alter n type int using null'),
    'table-rewrite data-loss',
  ],
  ['a USING that keeps them', alter('alter n type int using coalesce(n, 0)'), 'table-rewrite'],
  [
    'a table swapped for an empty one',
    `${alter('rename to u')} create table t (like u including all)`,
    'rename-table',
  ],
  [
    'a table swapped for one that was prepared',
    `${alter('rename to u')} alter table next rename to t`,
    'rename-table',
    'create table next (like t)',
  ],
  [
    'a table that becomes a partition of its successor',
    `${alter('rename to u')} create table t (like u) partition by range (id); alter table t attach partition u default`,
    '',
  ],
  [
    'two columns that swap names',
    alter('rename n to x', 'rename p_id to n', 'rename x to p_id'),
    'rename-column rename-column',
  ],
  ['a column swapped for an empty one', alter('rename n to m', 'add n int'), 'rename-column'],
  [
    'a column swapped for one that was prepared',
    alter('rename n to m', 'rename next to n'),
    'rename-column',
    alter('add next int'),
  ],
  [
    'a view made anew with another type',
    'drop view w; create view w as select n::text from t',
    'change-type',
    'create view w as select n from t',
  ],
  ['dropping a function', 'drop function f', 'drop-function', routine],
  ['renaming a function', 'alter function f rename to g', 'rename-function', routine],
  [
    'a function of an enum that is made anew',
    'drop function f; create function f(a mood) returns int return 2',
    '',
    `${mood}; create function f(a mood) returns int return 1`,
  ],
  [
    'a function that gains an optional argument',
    'drop function f; create function f(a int, b int = 0) returns int return 2',
    '',
    routine,
  ],
  [
    'a function that gains a required argument',
    'drop function f; create function f(a int, b int) returns int return 2',
    'drop-function',
    routine,
  ],
  [
    "dropping a trigger's function",
    'drop function f',
    '',
    "create function f() returns trigger language plpgsql as 'begin end'",
  ],
  ['dropping a sequence', 'drop sequence q', 'drop-sequence', 'create sequence q'],
  ['renaming a sequence', 'alter sequence q rename to q2', 'rename-sequence', 'create sequence q'],
  ['dropping a serial column', alter('drop c'), 'drop-column', alter('add c serial')],
  ['dropping an attribute', 'alter type pair drop attribute y', 'drop-column', pair],
  ['renaming an attribute', 'alter type pair rename attribute y to z', 'rename-column', pair],
  ['a new attribute', 'alter type pair add attribute z int', '', pair],
  [
    'GENERATED ALWAYS',
    alter('alter id set generated always'),
    'generated-column',
    alter('alter id add generated by default as identity'),
  ],
  ['GENERATED BY DEFAULT', alter('alter id add generated by default as identity'), ''],
  [
    'renaming an enum value in a DO block',
    inBlock("alter type mood rename value 'a' to 'c'"),
    'rename-enum-value',
    mood,
  ],
  ['renaming a value of a new enum', `${mood}; alter type mood rename value 'a' to 'c'`, ''],
  ['int to bigint', alter('alter n type bigint'), 'table-rewrite change-type'],
  [
    'a wider char, which pads its values',
    alter('alter c type char(5)'),
    'table-rewrite change-type',
    alter('add c char(2)'),
  ],
  [
    'another scale in an array',
    alter('alter c type numeric(12, 0)[]'),
    'table-rewrite change-type',
    alter('add c numeric(8, 2)[]'),
  ],
  ['a wider varchar', alter('alter v type varchar(50)'), ''],
  ['varchar to text', alter('alter v type text'), ''],
  ['a narrower varchar', alter('alter v type varchar(10)'), 'table-rewrite change-type'],
  ['more digits', alter('alter d type numeric(12, 2)'), ''],
  ['another scale', alter('alter d type numeric(12, 1)'), 'table-rewrite change-type'],
  [
    'a wider varchar under a CHECK',
    alter('alter v type varchar(50)'),
    'table-scan',
    alter("add check (v <> '')"),
  ],
  ['another collation', alter('alter v type varchar(20) collate "POSIX"'), 'index-build'],
  ['a nullable column', alter('add c int'), ''],
  ['a constant default', alter('add c int not null default 1'), ''],
  ['a stable default', alter('add c timestamptz not null default now()'), ''],
  ['a volatile default', alter('add c uuid default gen_random_uuid()'), 'table-rewrite'],
  [
    'a volatile default, set afterwards',
    alter('add c uuid', 'alter c set default gen_random_uuid()'),
    '',
  ],
  [
    "a default that is the user's volatile function",
    alter('add c int default f()'),
    'table-rewrite',
    'create function f() returns int language plpgsql as $$ begin return 1; end $$',
  ],
  ['a serial column', alter('add c serial'), 'table-rewrite'],
  ['an identity column', alter('add c int generated always as identity'), 'table-rewrite'],
  [
    'a stored generated column',
    alter('add c int generated always as (n + 1) stored'),
    'table-rewrite',
  ],
  [
    'a column of a domain with a CHECK',
    alter('add c positive'),
    'table-rewrite',
    'create domain positive as int check (value > 0)',
  ],
  ["poi's updated_at trigger", alter('add updated_at timestamptz not null default now()'), ''],
  ['a required column', alter('add c int not null'), 'required-column'],
  [
    'a default that is dropped again',
    alter('add c int not null default 0', 'alter c drop default'),
    'required-column',
  ],
  ['dropping a default that is needed', alter('alter r drop default'), 'required-column'],
  ['replacing a default', alter('alter r drop default', 'alter r set default 1'), ''],
  ['SET NOT NULL', alter('alter n set not null'), 'table-scan'],
  [
    'SET NOT NULL after a validated CHECK',
    alter('alter n set not null'),
    '',
    alter('add check (n is not null)'),
  ],
  [
    'SET NOT NULL after a CHECK that is not valid',
    alter('alter n set not null'),
    'table-scan',
    alter('add check (n is not null) not valid'),
  ],
  ['DROP NOT NULL', alter('alter r drop not null'), ''],
  ['a CHECK', alter('add check (n > 0)'), 'table-scan'],
  ['a CHECK that is NOT VALID', alter('add check (n > 0) not valid'), ''],
  [
    'VALIDATE',
    alter('validate constraint c'),
    '',
    alter('add constraint c check (n > 0) not valid'),
  ],
  [
    'VALIDATE in the same file',
    alter('add constraint c check (n > 0) not valid', 'validate constraint c'),
    'table-scan',
  ],
  [
    "VALIDATE after the file's own COMMIT",
    `begin; ${alter('add constraint c check (n > 0) not valid')} commit;\n${alter('validate constraint c')}`,
    'table-scan',
  ],
  [
    'VALIDATE in the same file, outside a transaction',
    noTransaction + alter('add constraint c check (n > 0) not valid', 'validate constraint c'),
    '',
  ],
  ['a foreign key', alter('add foreign key (p_id) references p'), 'table-scan'],
  [
    'a foreign key on an indexed column',
    alter('add foreign key (p_id) references p'),
    'table-scan',
    'create index on t (p_id)',
  ],
  ['a foreign key on the primary key', alter('add foreign key (id) references p'), 'table-scan'],
  ['a foreign key that is NOT VALID', alter('add foreign key (p_id) references p not valid'), ''],
  ['a new column with a foreign key', alter('add c int references p'), ''],
  ['an index', 'create index on t (n)', 'index-build'],
  ['a concurrent index', 'create index concurrently on t (n)', ''],
  ['a plain index outside a transaction', `${noTransaction}create index on t (n)`, 'index-build'],
  ['an index that is there already', 'create index if not exists t_v on t (v)', ''],
  ['dropping an index', 'drop index t_v', ''],
  ['a unique constraint', alter('add unique (n)'), 'index-build'],
  [
    'a unique constraint from an index',
    alter('add unique using index u'),
    '',
    'create unique index u on t (n)',
  ],
  ['REINDEX', 'reindex table t', 'index-build'],
  ['REINDEX CONCURRENTLY', 'reindex table concurrently t', ''],
  ['VACUUM', 'vacuum analyze t', ''],
  ['VACUUM FULL', 'vacuum full t', 'table-rewrite'],
  ['CLUSTER', 'cluster t using t_pkey', 'table-rewrite'],
  ['SET UNLOGGED', alter('set unlogged'), 'table-rewrite'],
  [
    'anything on a new table',
    'create table c (id int, t_id int); create index on c (id); alter table c alter id type bigint, add x int not null; alter table c add foreign key (t_id) references t; drop table c',
    '',
  ],
  ['an index in a DO block', "do $$ begin execute 'create index on t (n)'; end $$", 'index-build'],
  [
    'a DO block whose branch is not taken',
    'do $$ begin if false then create index on t (n); end if; end $$',
    '',
  ],
  [
    'a function that rewrites',
    'select f()',
    'table-rewrite change-type',
    'create function f() returns void language sql as $$ alter table t alter n type bigint $$',
  ],
  [
    'a rewrite in a block that commits',
    `${noTransaction}do $$ begin commit; alter table t add c serial; end $$`,
    'table-rewrite',
  ],
  ['a backfill under a lock', `${alter('add c int')}\nupdate t set c = n`, 'table-scan'],
  [
    "a copy under another table's lock",
    'create table c (id int references p);\ninsert into c select id from t',
    'table-scan',
  ],
  [
    'one row under a lock',
    `${alter('add c int')}\nupdate t set c = 1 where id = 1`,
    '',
    'insert into t (id) values (1); analyze t',
  ],
  ['a lock after the work', 'select count(*) from t; lock table t', ''],
  ['a few rows by their keys', 'update t set n = 0 where id in (1, 2, 3, 4, 5, 6, 7, 8, 9)', ''],
  ['an UPDATE of all rows', 'update t set n = 0', 'bulk-write'],
  ['an UPDATE by a join', 'update t set n = p.id from p where p.id = t.id', 'bulk-write'],
  [
    'an UPDATE in batches',
    `${noTransaction}do $$ begin loop update t set n = 0 where id in (select id from t where n is null limit 1000); commit; exit when not found; end loop; end $$`,
    '',
  ],
  ['new rows', 'insert into p values (1); insert into p select id + 1 from p', ''],
  ['DELETE', 'delete from t where id = 1', 'data-loss'],
  ['TRUNCATE', 'truncate t', 'data-loss'],
  ['REFRESH', 'refresh materialized view m', 'table-rewrite', matview],
  ['REFRESH CONCURRENTLY', 'refresh materialized view concurrently m', '', matview],
  [
    "a domain's new CHECK",
    'alter domain pos add check (value > 0)',
    'table-scan',
    `create domain pos as int; ${alter('add c pos')}`,
  ],
  ['an index on a partitioned table', 'create index on e (x)', 'index-build', withPartition],
  ['an index on one with no partitions yet', 'create index on e (x)', 'index-build', partitioned],
  ['an index ON ONLY it', 'create index on only e (x)', '', partitioned],
  [
    "a partitioned table's type",
    'alter table e alter x type bigint',
    'table-rewrite change-type',
    withPartition,
  ],
  [
    'a new partition',
    'create table e2 partition of e for values from (10) to (20)',
    '',
    withPartition,
  ],
  [
    'a new partition beside a default one',
    'create table e2 partition of e for values from (10) to (20)',
    'table-scan',
    `${partitioned} create table e0 partition of e default`,
  ],
  ['ATTACH PARTITION', attach, 'table-scan', `${partitioned} create table e2 (like e)`],
  [
    'ATTACH PARTITION with a CHECK',
    attach,
    '',
    `${partitioned} create table e2 (k int not null check (k >= 10 and k < 20), x int)`,
  ],
  ['dropping a partitioned table', 'drop table e', 'drop-table', withPartition],
  ['dropping a table', 'drop table t', 'drop-table'],
  ['dropping a column', alter('drop n'), 'drop-column'],
  [
    'dropping a column by CASCADE',
    'drop type mood cascade',
    'drop-column',
    `create type mood as enum ('a'); ${alter('add c mood')}`,
  ],
  ['dropping a column and adding it again', alter('drop n', 'add n int'), 'data-loss'],
  ['renaming a column', alter('rename n to m'), 'rename-column'],
  [
    "another type under a column's name",
    alter('rename n to m', 'add n text'),
    'rename-column change-type',
  ],
  [
    'an enum that is swapped for a smaller one',
    `create type next as enum ('a'); ${alter('alter c type next using c::text::next')} drop type mood; alter type next rename to mood`,
    'table-rewrite change-type',
    `create type mood as enum ('a', 'b'); ${alter('add c mood')}`,
  ],
  [
    'renaming a schema',
    'alter schema other rename to another',
    'rename-table',
    'create schema other; create table other.o ()',
  ],
  ['renaming a table', alter('rename to u'), 'rename-table'],
  [
    'renaming a table, with a view in its place',
    `${alter('rename to u')} create view t as select * from u`,
    '',
  ],
  [
    'making a view anew',
    'drop view w; create view w as select id, n from t',
    '',
    'create view w as select id from t',
  ],
  [
    'making a view anew with less',
    'drop view w; create view w as select id from t',
    'drop-column',
    'create view w as select id, n from t',
  ],
  ['a new enum value', "alter type mood add value 'b'", '', "create type mood as enum ('a')"],
  [
    'renaming an enum value',
    "alter type mood rename value 'a' to 'b'",
    'rename-enum-value',
    "create type mood as enum ('a')",
  ],
  [
    'an isolation level',
    `begin isolation level serializable; ${alter('add check (n > 0)')} commit`,
    'table-scan',
  ],
];

let result: Verification;

beforeAll(async () => {
  const project = projectOf();
  for (const [index, [, sql, , setup = '']] of cases.entries()) {
    const fresh = 'drop schema if exists s cascade; create schema s; set search_path = s;';
    project.migration(`setup${index}`, `${fresh} ${fixture} ${setup}`);
    project.migration(`case${index}`, `set search_path = s;\n${sql}`);
  }
  result = await verifyOnTestServer(project);
});

function findingsOf(title: string) {
  const index = cases.findIndex(([each]) => each === title);
  expect(result.migrations.map(({ name }) => name)).toContain(`case${index}`);
  return result.findings.filter(({ name }) => name === `case${index}`);
}

test.each(cases)('%s', (title, _, rules) => {
  expect(
    findingsOf(title)
      .map(({ rule }) => rule)
      .join(' '),
  ).toBe(rules);
});

test('a role that may not load auto_explain gets the plan of each statement', async () => {
  const role = await createRole(inject('serverUrl'));
  const { findings } = await verifyOnTestServer(
    projectOf(
      `${keyed} grant all on k to ${role}`,
      `set role ${role};\nupdate k set a = 1 where id = 1;\nupdate k set a = 1 where id > 1;\nreset role`,
    ),
  );
  expect(findings.map(brief)).toEqual(['m2:3 bulk-write']);
});

test('a MERGE loses data only if it deletes', async ({ skip }) => {
  skip(Number.parseInt(result.scratchVersion ?? '', 10) < 15);
  const merge = 'merge into t using p on p.id = t.id when';
  const { findings } = await verifyOnTestServer(
    projectOf(
      fixture,
      `${merge} matched then delete`,
      `${merge} matched then update set n = 1`,
      `${merge} not matched then insert (id) values (p.id)`,
    ),
  );
  expect(findings.map(brief)).toEqual(['m2:1 bulk-write', 'm2:1 data-loss', 'm3:1 bulk-write']);
});

test('a finding names the work, the lock and the statement that took it', () => {
  expect(findingsOf('a backfill under a lock')).toMatchObject([
    {
      line: 3,
      sql: 'update t set c = n',
      message: 'scans s.t while reads and writes of s.t (locked at line 2) are blocked',
      locks: [{ table: 's.t', mode: 'ACCESS EXCLUSIVE', blocks: 'reads and writes', line: 2 }],
    },
  ]);
  expect(findingsOf('an index on a partitioned table')[0]?.message).toBe(
    'builds an index on s.e while writes of s.e are blocked',
  );
});

test.each([
  ['an index', 'CREATE INDEX CONCURRENTLY'],
  ['a unique constraint', 'USING INDEX'],
  ['an index on a partitioned table', 'ON ONLY'],
  ['SET NOT NULL', 'CHECK (column IS NOT NULL) NOT VALID'],
  ['a foreign key', 'Add the constraint NOT VALID'],
  ['VALIDATE in the same file', 'a migration of its own'],
  ['a volatile default', 'a constant one'],
  ['int to bigint', 'a column of the new type'],
  ['REFRESH', 'CONCURRENTLY'],
  ['ATTACH PARTITION', 'matches its bounds'],
  ['a new partition beside a default one', 'the default partition'],
])('the advice on %s fits it', (title, advice) => {
  expect(findingsOf(title)[0]?.advice).toContain(advice);
});

test('a brief lock is listed, and is no finding', () => {
  const index = cases.findIndex(([title]) => title === 'a foreign key that is NOT VALID');
  const { locks = [] } = result.migrations.find(({ name }) => name === `case${index}`) ?? {};
  expect(locks.map(({ table, mode }) => `${table} ${mode}`).sort()).toEqual([
    's.p SHARE ROW EXCLUSIVE',
    's.t SHARE ROW EXCLUSIVE',
  ]);
});
