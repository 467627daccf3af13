import type { Verification } from 'poi-pg/migrate';
import { beforeAll, describe, expect, test } from 'vitest';
import { brief, projectOf, type Sql, verifyOnTestServer } from './support.js';

const schema = `
  create table users (id serial primary key, email varchar(80), age int not null default 0, kind varchar(9));
  create type mood as enum ('sad', 'glad');
  create domain positive as int check (value > 0);
  create function stamp() returns trigger language plpgsql as $$ begin return new; end $$;
  create function one() returns int language sql as 'select 1';
  create view adults as select id from users where id > 17;
  create sequence tickets;`;

/** An up, a down that is meant to undo it, and what is to be said of that down. */
const cases: [up: string, down: string, ...messages: string[]][] = [
  ['create index users_id_idx on users (id)', '', 'down leaves index users_id_idx behind'],
  [
    'alter table users drop age',
    'alter table users add age int not null',
    'users.age comes back without its default 0',
  ],
  [
    'alter table users alter email type text',
    'alter table users alter email type varchar(40)',
    'users.email comes back with the type character varying(40), where it had character varying(80)',
  ],
  ['alter table users alter kind set not null', '', 'down leaves NOT NULL on users.kind'],
  [
    'create table notes (id serial primary key, body text unique)',
    '',
    'down leaves table notes behind',
  ],
  ['drop table notes', '', 'down does not bring back table notes'],
  [
    "alter table users add constraint named check (email <> '')",
    '',
    'down leaves constraint named on users behind',
  ],
  [
    'alter table users drop constraint named',
    "alter table users add constraint named check (email <> '') not valid",
    "constraint named on users comes back with the definition CHECK ((email <> ''::text)) NOT VALID, where it had CHECK ((email <> ''::text))",
  ],
  ["alter type mood add value 'mad'", '', "down leaves the value 'mad' on enum mood"],
  [
    'alter domain positive drop constraint positive_check',
    '',
    'down does not bring back constraint positive_check on positive',
  ],
  [
    'alter sequence tickets increment 5',
    '',
    'sequence tickets comes back with the increment 5, where it had 1',
  ],
  [
    'create or replace view adults as select id from users',
    'create or replace view adults as select id from users where false',
    'view adults comes back with a different query',
  ],
  [
    "create or replace function one() returns int language sql as 'select 2'",
    '',
    'function one() comes back with a different body',
  ],
  ['alter function one security definer', '', 'down leaves SECURITY DEFINER on function one()'],
  [
    'create trigger stamp before insert on users for each row execute function stamp()',
    '',
    'down leaves trigger stamp on users behind',
  ],
  [
    'alter table users disable trigger stamp',
    '',
    'trigger stamp on users comes back with the state disabled, where it had enabled',
  ],
  [
    'alter table users enable row level security; create policy mine on users using (id = 1)',
    'drop policy mine on users',
    'down leaves ROW LEVEL SECURITY on table users',
  ],
  [
    'alter policy mine on users using (id = 2)',
    'alter policy mine on users using (true)',
    'policy mine on users comes back with the USING condition true, where it had (id = 1)',
  ],
  [
    'grant select, insert on users to public',
    'revoke insert on users from public',
    'down leaves the grant to PUBLIC (SELECT) on table users',
  ],
  [
    'revoke execute on function one from public',
    '',
    'function one() comes back without its grant to PUBLIC (EXECUTE)',
  ],
  [
    "comment on column users.email is 'Where to write'",
    '',
    'down leaves the comment "Where to write" on users.email',
  ],
  ['create extension citext', '', 'down leaves extension citext behind'],
  [
    'create schema billing; create type billing.pair as (a int, b int)',
    'drop type billing.pair',
    'down leaves schema billing behind',
  ],
  [
    'alter table users alter kind set storage external',
    '',
    'down leaves the storage EXTERNAL on users.kind',
  ],
  ['create table posts (user_id int references users)', '', 'down leaves table posts behind'],
  [
    'alter table posts disable trigger all',
    'select 1',
    'down leaves disabled triggers on constraint posts_user_id_fkey on posts',
  ],
  // None of these is a fault.
  [
    'alter table users drop email',
    "alter table users add email varchar(40); alter table users alter email type text; comment on column users.email is 'Where to write'",
  ],
  ['grant update on users to public', 'revoke update on users from public'],
  ['alter table users add updated_at timestamptz', 'alter table users drop updated_at'],
  ['alter table users drop updated_at', 'alter table users add updated_at timestamptz'],
  [
    "create or replace function stamp() returns trigger language plpgsql as 'begin return old; end'",
    'create or replace function stamp() returns trigger language plpgsql as $$\nBEGIN\n  -- as before\n  RETURN NEW;\nEND $$',
  ],
  [
    "alter table users add constraint kinds check (kind in ('a', 'b'))",
    'alter table users drop constraint kinds',
  ],
  [
    'alter table users drop constraint kinds',
    "alter table users add constraint kinds CHECK (((kind)::text = ANY ((ARRAY['a'::character varying, 'b'::character varying])::text[])))",
  ],
  ['create index concurrently by_kind on users (kind)', 'drop index concurrently by_kind'],
];

describe('one history of many downs', () => {
  let result: Verification;
  beforeAll(async () => {
    const pairs = cases.map(([up, down]): Sql => [up, down]);
    result = await verifyOnTestServer(
      projectOf(`-- poi:irreversible the start\n${schema}`, ...pairs),
    );
  });

  test.each(cases.map(([up, , ...messages], index) => ({ up, messages, name: `m${index + 2}` })))(
    '$up',
    ({ name, messages }) => {
      const found = result.findings.filter(
        (each) => each.name === name && /^(up|down|redo)-/.test(each.rule),
      );
      expect(found.map(({ message }) => message)).toEqual(messages);
      expect(result.migrations.find((each) => each.name === name)?.down).toBe(
        messages.length > 0 ? 'faulty' : 'sound',
      );
    },
  );
});

async function findingsOf(...migrations: Sql[]) {
  return (await verifyOnTestServer(projectOf(...migrations))).findings.map(brief);
}

const noTransaction = '-- poi:no-transaction\n';

test('a down that fails, even half-way, does not hide the next', async () => {
  expect(
    await findingsOf(
      ['create table a (); create table b ()', `${noTransaction}drop table a;\ndrop table c`],
      ['create table c () inherits (a)', 'select 1;\ndrop tabel c'],
      ['create table d (); create table e ()', `${noTransaction}drop table d`],
      ['create table f () inherits (d)', 'rollback'],
      ['create table g ()', 'drop table g'],
      ['create table h ()', ''],
    ),
  ).toEqual([
    'm1:3 down-fails',
    'm2:2 down-fails',
    'm3:1 down-differs',
    'm4:1 down-fails',
    'm6:1 down-differs',
  ]);
});

test('rows that a down leaves can fail the second up, and never a later migration', async () => {
  expect(
    await findingsOf(
      [
        'create table a (id int primary key); create table b (id serial primary key)',
        'drop table a, b',
      ],
      ['insert into a values (1)', ''],
      ['insert into b default values', 'delete from b'],
      ['create table c (id int references b); insert into c values (1)', 'drop table c'],
    ),
  ).toEqual(['m2:1 redo-fails']);
});

test('an allowed difference goes on to the second up', async () => {
  const allow = '-- poi:allow down-differs an enum keeps its values\n';
  expect(
    await findingsOf(
      ["create type mood as enum ('a')", 'drop type mood'],
      ["alter type mood add value if not exists 'b'", allow],
      ["alter type mood add value 'c'", allow],
      ['create table t (a int check (a > 0))', 'drop table t'],
      ['alter table t add check (a < 9) not valid', allow],
    ),
  ).toEqual([
    'm2:1 down-differs allowed',
    'm3:1 down-differs allowed',
    'm3:1 redo-fails',
    'm5:1 down-differs allowed',
    'm5:1 redo-differs',
  ]);
});

test('a down is missed only in a history that has some', async () => {
  expect(await findingsOf('create table a ()', 'create table b ()')).toEqual([]);
  const { findings, migrations } = await verifyOnTestServer(
    projectOf(
      'create table a ()',
      ['create table b ()', '-- Write the SQL that undoes this change here.\n'],
      ['create table c ()', '-- poi:irreversible auditors need it'],
    ),
  );
  expect(findings.map(brief)).toEqual(['m1:1 down-missing', 'm2:1 down-missing']);
  expect(migrations.map(({ down }) => down)).toEqual(['absent', 'absent', 'irreversible']);
});

test('an up that fails ends the rehearsal, and keeps what was found', async () => {
  expect(
    await findingsOf(
      ['create table a ()', ''],
      ['\nselect nothing', ''],
      ['create table b ()', ''],
    ),
  ).toEqual(['m1:1 down-differs', 'm2:2 up-fails']);
});

test('in a file with both directions, a finding points at the down', async () => {
  const project = projectOf().write({
    'migrations/1_both.sql': '-- migrate:up\ncreate table a ();\n\n-- migrate:down\nselect 1;\n',
  });
  expect((await verifyOnTestServer(project)).findings.map(brief)).toEqual(['both:4 down-differs']);
});
