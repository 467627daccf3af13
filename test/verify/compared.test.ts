import type { Verification } from 'poi-pg/migrate';
import { beforeAll, expect, inject, test } from 'vitest';
import { createRole } from '../migrate/support.js';
import { projectOf, type Sql, verifyOnTestServer } from './support.js';

const schema = `
  create table t (a int constraint t_pkey primary key, b int not null, c text);
  create unique index i1 on t (a); create unique index i2 on t (b); create index lowered on t (lower(c));
  alter table t replica identity using index i1;
  create statistics st on a, b from t;
  create sequence s;
  create function f() returns setof int language sql as 'select 1';
  create aggregate g(int) (sfunc = int4pl, stype = int);
  create table ev (id int, n int) partition by range (id);
  create table ev1 partition of ev for values from (0) to (10);
  create function stamp() returns trigger language plpgsql as 'begin return new; end';
  create trigger stamp after insert on ev for each row execute function stamp();
  create type pair as (x int, y int);
  create type span as range (subtype = float8);
  create operator === (function = int4eq, leftarg = int, rightarg = int);
  create operator family fam using btree;
  create text search configuration words (copy = simple);
  create text search dictionary plain (template = simple);
  create publication feed;
  create foreign data wrapper far; create server there foreign data wrapper far;
  create user mapping for public server there options (password 'open sesame');
  create foreign table remote (a int) server there;`;

/** A change, and all that is to be said of a down that does nothing. */
const cases: [up: string, ...messages: (string | RegExp)[]][] = [
  [
    'alter function f cost 5000 rows 3',
    /f\(\) .* cost 5000, where it had 100$/,
    /estimated rows 3, where it had 1000$/,
  ],
  [
    'create or replace aggregate g(int) (sfunc = int4pl, stype = int, combinefunc = int4pl)',
    'down leaves the options combinefunc = int4pl on aggregate g(integer)',
  ],
  [
    'alter index t_pkey set (fillfactor = 50)',
    'down leaves the options fillfactor=50 on constraint t_pkey on t',
  ],
  [
    'alter statistics st set statistics 500',
    'down leaves the statistics target 500 on statistics st on t',
  ],
  [
    'alter index lowered alter 1 set statistics 9',
    'down leaves the statistics target 9 for column 1 on index lowered',
  ],
  [
    'revoke delete on t from current_user',
    "down leaves the owner's revoked rights DELETE on table t",
  ],
  [
    'alter table t set (toast.autovacuum_enabled = off)',
    /toast options autovacuum_enabled=off on table t$/,
  ],
  [
    'alter table t replica identity using index i2',
    'table t comes back with the replica identity index i2, where it had index i1',
  ],
  [
    'alter table ev1 alter n set not null, alter n set default 7',
    'down leaves the column overrides n (not null = true, default = 7) on partition ev1',
  ],
  [
    'alter table ev1 disable trigger stamp',
    'down leaves the trigger overrides stamp disabled on partition ev1',
  ],
  ['alter table ev add note text default 1', 'down leaves column ev.note behind'],
  ['create index by_n on ev (n)', 'down leaves index by_n behind'],
  [
    'alter index ev1_n_idx rename to other',
    'down does not bring back index ev1_n_idx',
    'down leaves index other behind',
  ],
  [
    'create table owning (id bigint); alter sequence s increment 5 owned by owning.id',
    'down leaves table owning behind',
    'sequence s comes back with the increment 5, where it had 1',
    'down leaves the owning column owning.id on sequence s',
  ],
  [
    'alter type pair drop attribute x, add attribute x int',
    'type pair comes back with the column order y, x, where it had x, y',
  ],
  [
    'alter table t drop c, add c text; create index lowered on t (lower(c)); alter index lowered alter 1 set statistics 9',
  ],
  [
    'drop type span; create type span as range (subtype = float8, subtype_diff = float8mi)',
    /^type span .* subtype_diff = float8mi/,
  ],
  ['create type shell', 'down leaves type shell behind'],
  ['create cast (pair as int) with inout', 'down leaves cast (public.pair AS integer) behind'],
  [
    'alter operator === (int, int) set (restrict = eqsel)',
    'down leaves the options restrict = eqsel on operator ===(integer, integer)',
  ],
  [
    'alter operator family fam using btree add operator 3 === (int, int)',
    /operators 3 public.===\(integer,integer\) on operator family fam USING btree$/,
  ],
  [
    'create operator class cls for type int8 using btree family fam as storage int8',
    'down leaves operator class cls USING btree behind',
  ],
  [
    'create collation t from "C"; alter table t alter b set default 1',
    'down leaves collation t behind',
    'down leaves the default 1 on t.b',
  ],
  [
    "create conversion latin for 'LATIN1' to 'UTF8' from iso8859_1_to_utf8",
    'down leaves conversion latin behind',
  ],
  [
    'alter text search configuration words drop mapping for url',
    'text search configuration words comes back with a different mapping',
  ],
  [
    'alter text search dictionary plain (accept = false)',
    /accept = 'false' on text search dictionary plain$/,
  ],
  [
    'create access method heap2 type table handler heap_tableam_handler',
    'down leaves access method heap2 behind',
  ],
  ['alter publication feed add table t', 'down leaves publication feed on t behind'],
  [
    "alter publication feed set (publish = 'insert')",
    /^publication feed .* publish = insert, where/,
  ],
  ["alter server there options (host 'h')", 'down leaves the options host=h on server there'],
  [
    "alter user mapping for public server there options (set password 'shut sesame')",
    /^user mapping for public on there .* password=\*+, where it had password=\*+$/,
  ],
  [
    "alter foreign table remote options (name 'r'), alter a options (name 'c')",
    'down leaves the foreign options name=r on foreign table remote',
    'down leaves the foreign options name=c on remote.a',
  ],
  [
    "do $$ begin execute format('alter database %I set work_mem = 1234', current_database()); end $$",
    'down leaves setting work_mem behind',
  ],
  ['alter table t owner to ROLE', /^table t comes back with the owner \w+, where it had \w+$/],
];

let result: Verification;
beforeAll(async () => {
  const role = await createRole(inject('serverUrl'));
  const pairs = cases.map(([up]): Sql => [up.replace('ROLE', role), 'select 1']);
  result = await verifyOnTestServer(
    projectOf(`-- poi:irreversible the start\n${schema}`, ...pairs),
  );
});

test.each(cases.map(([up, ...messages], index) => ({ up, messages, name: `m${index + 2}` })))(
  '$up',
  ({ name, messages }) => {
    const found = result.findings.filter(
      (each) => each.name === name && /^(up|down)-/.test(each.rule),
    );
    expect(found.map(({ message }) => message)).toEqual(
      messages.map((each) => (typeof each === 'string' ? each : expect.stringMatching(each))),
    );
    expect(result.migrations.find((each) => each.name === name)?.down).toBe(
      messages.length > 0 ? 'faulty' : 'sound',
    );
  },
);
