import { randomUUID } from 'node:crypto';
import { drift, generate, up } from 'poi-pg/migrate';
import { createTestDatabase } from 'poi-pg/testing';
import { describe, expect, inject, test } from 'vitest';
import { atEnd, Project } from '../support/project.js';
import { query } from '../support/query.js';
import { onTestServer, verifyOnTestServer } from '../verify/support.js';

const auth = `
  create schema auth; create table auth.users(id uuid primary key);
  create function auth.uid() returns uuid language sql as 'select null::uuid';`;
const notes = `
  create table notes(id int primary key, owner uuid references auth.users);
  alter table notes enable row level security;
  create policy mine on notes using (owner = auth.uid());`;

function withPlatform(project: Project, platform: string, migration = notes) {
  project.configure({ platform: 'db/host.sql' }).write({ 'db/host.sql': platform });
  project.migration('notes', migration);
  return project;
}

const embeddedUrl = async (project: Project, env = 'development') =>
  (await project.poi('db', 'url', '--env', env)).stdout.trim();

const differencesOf = async (project: Project) =>
  (await drift({ ...project.options, ...onTestServer() })).differences.map(
    ({ change, name }) => `${change} ${name}`,
  );

describe('with a database that a URL names', () => {
  test('verify and drift replay on top of the file, and up never loads it', async () => {
    const project = withPlatform(await Project.create(), auth);
    await expect(up(project.options)).rejects.toThrow('schema "auth" does not exist');
    await project.sql(auth);
    await up(project.options);
    expect(await verifyOnTestServer(project)).toMatchObject({ ok: true });
    expect(await differencesOf(project)).toEqual([]);
  });

  test("what the host has or lacks is no drift, and what is the project's still is", async () => {
    const project = withPlatform(
      await Project.create(),
      `${auth} create table auth.old(); create table host_log(id int); grant create on schema public to pg_monitor;`,
      `${notes}
       create function welcome() returns trigger language plpgsql as 'begin return new; end';
       create trigger welcome after insert on auth.users for each row execute function welcome();
       create table auth.ours(id int); grant select on auth.users to pg_monitor;`,
    );
    await project.sql(`
      create schema auth; create table auth.users(id uuid primary key, email text unique);
      create function auth.uid() returns uuid language sql stable as 'select gen_random_uuid()';
      create table auth.tokens(id serial primary key); create extension citext schema auth;
      create function auth.audit() returns trigger language plpgsql as 'begin return new; end';
      create trigger audit after update on auth.users for each row execute function auth.audit();
      create function auth.watch() returns event_trigger language plpgsql as 'begin end';
      create event trigger watch on sql_drop execute function auth.watch();
      create table host_log(id bigint, at date); grant insert on auth.users to pg_signal_backend;`);
    await up({ ...project.options, generate: false });
    expect(await differencesOf(project)).toEqual([]);

    await project.sql(`
      drop trigger welcome on auth.users; revoke select on auth.users from pg_monitor;
      create trigger by_hand after delete on auth.users for each row execute function welcome();
      create policy open on auth.users using (true); alter table auth.ours add extra int;
      grant usage on schema public to pg_signal_backend; create table stray(); create extension ltree;`);
    const found = await differencesOf(project);
    expect(found).toHaveLength(8);
    for (const name of ['welcome', 'by_hand', 'open', 'ours.extra', 'public', 'stray', 'ltree'])
      expect(found.join('\n')).toContain(name);
    expect(found).toContain('changed auth.users');
  });

  test("the host's tables get no code, unless `schemas` asks for them", async () => {
    const platform = `${auth} create table host_log(id int);
      do $$ begin create schema if not exists "Files"; end $$; create schema if not exists public;`;
    const project = withPlatform(await Project.create(), platform);
    await project.sql(
      `${platform} create table "Files".blobs(); create type auth.level as enum ('a');`,
    );
    await up(project.options);
    expect(project.list('autogen/tables')).toEqual(['Note.ts']);
    expect(project.read('autogen/manifest.json')).not.toContain('level');

    project.configure({ platform: 'db/host.sql', schemas: ['public', 'auth'] });
    await generate(project.options);
    expect(project.list('autogen/tables')).toEqual(['HostLog.ts', 'Note.ts', 'User.ts']);
  });

  test('a test database has it, with its search path, and follows a change', async () => {
    const platform = `${auth} alter database "on the host" set search_path = public, auth;`;
    const project = withPlatform(await Project.create(), platform);
    const rowsOf = async (sql: string) => {
      const { url, drop } = await createTestDatabase(project.options);
      return await query(url, sql).finally(drop);
    };
    expect(await rowsOf('select uid()')).toEqual([{ uid: null }]);
    project.write({ 'db/host.sql': `${platform} create view auth.added as select 1 as one;` });
    expect(await rowsOf('table added')).toEqual([{ one: 1 }]);
    expect(await project.sql("select to_regnamespace('auth') as it")).toEqual([{ it: null }]);
  });

  test('a dump will do as the file', async () => {
    const dump = `\\restrict key
      SET transaction_timeout = 0; SET client_encoding = 'UTF8';
      SELECT pg_catalog.set_config('search_path', '', false);
      ${auth}
COPY auth.users (id) FROM stdin;
${randomUUID()}
\\.
\\unrestrict key\n`;
    const project = withPlatform(new Project(), dump, 'select 1 / count(*) from auth.users');
    expect(await verifyOnTestServer(project)).toMatchObject({ ok: true });
  });

  test('a shared scratch server keeps its own roles, and none of the new ones', async () => {
    const [old, added] = [0, 1].map(() => `host_${randomUUID().slice(0, 8)}`);
    const server = inject('serverUrl');
    await query(server, `create role ${old}`);
    atEnd(() => query(server, `drop role ${old}`));
    const project = withPlatform(
      new Project(),
      `create role ${old}; create role ${added}; ${auth}`,
    );
    expect(await verifyOnTestServer(project)).toMatchObject({ ok: true });
    expect(
      await query(server, 'select rolname from pg_roles where rolname = any($1)', [[old, added]]),
    ).toEqual([{ rolname: old }]);

    project.write({ 'db/host.sql': `alter role ${old} createdb; ${auth}` });
    await expect(verifyOnTestServer(project)).rejects.toThrow(`It changes the role ${old}`);
  });

  test.each([
    [
      'create schema auth;\nselect nope;',
      /host\.sql was not loaded: column "nope".*host\.sql:2:8/s,
    ],
    ['create schema auth;\nrollback;', /one transaction.*host\.sql:2:1/s],
    ['create database other;', /one transaction/],
  ])('%j is a fault of the settings, and not of a migration', async (platform, message) => {
    await expect(verifyOnTestServer(withPlatform(new Project(), platform))).rejects.toMatchObject({
      code: 'config_invalid',
      message: expect.stringMatching(message),
    });
  });

  test('a missing file is an error where it is needed, and none for a deploy', async () => {
    const project = (await Project.create()).configure({ platform: 'supabse' });
    project.migration('empty', 'select 1');
    await expect(verifyOnTestServer(project)).rejects.toThrow('Did you mean "supabase"?');
    expect(await project.poi('migrate', 'up', '--env', 'production')).toMatchObject({ status: 0 });
  });
});

test('the embedded databases get it once, and a changed file after a reset', async () => {
  const platform = `begin; create role visitor; ${auth}
    do $$ begin if to_regrole('racer') is null then create role racer; end if; end $$;
    insert into auth.users values (gen_random_uuid()); commit;`;
  const project = withPlatform(new Project(), platform);
  const outcomes = await Promise.all(
    ['development', 'development', 'test'].map((env) =>
      project.poi('migrate', 'up', '--no-generate', '--env', env),
    ),
  );
  expect(outcomes).toMatchObject([{ status: 0 }, { status: 0 }, { status: 0 }]);
  const url = await embeddedUrl(project);
  expect(await query(url, 'select from auth.users')).toHaveLength(1);

  project.write({ 'db/host.sql': `${platform} create table auth.added();` });
  expect(await project.poi('migrate', 'status')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/db\/host\.sql has changed.*poi db reset --env development/),
  });
  expect((await project.poi('db', 'reset')).stderr).toBe('');
  expect(await query(url, 'table auth.added')).toEqual([]);
});

test('a Supabase project migrates, generates and verifies, and its policies work', async () => {
  const project = new Project().configure({ platform: 'supabase' });
  project.migration(
    'start',
    `create extension if not exists pg_graphql with schema graphql;
     drop extension if exists pg_net; create extension if not exists pg_net with schema extensions;
     create extension if not exists "uuid-ossp" with schema extensions;
     create table users(id uuid primary key references auth.users, token uuid default uuid_generate_v4());
     alter table users enable row level security;
     create policy own on users to authenticated using (id = (select auth.uid()));
     create function add_user() returns trigger language plpgsql as $$ begin
       insert into public.users values (new.id);
       perform realtime.broadcast_changes('users', tg_op, tg_op, tg_table_name, tg_table_schema, new, old);
       perform net.http_post(url := 'https://example.com', body := to_jsonb(new));
       return new; end $$;
     create trigger add_user after insert on auth.users for each row execute function add_user();
     alter publication supabase_realtime add table users;
     insert into storage.buckets(id, name, public) values ('avatars', 'avatars', true);
     create policy own on storage.objects using ((storage.foldername(name))[1] = auth.uid()::text);
     select cron.schedule('nightly', '0 3 * * *', 'vacuum'), vault.create_secret('s3', 'key');`,
  );
  expect(await project.poi('migrate', 'up')).toMatchObject({ status: 0 });
  expect(project.list('models')).toEqual(['User.ts', 'User.types.ts']);
  expect(await project.poi('migrate', 'verify')).toMatchObject({ status: 0 });

  const url = await embeddedUrl(project);
  const [id, other] = [randomUUID(), randomUUID()];
  await query(url, 'insert into auth.users(id) values ($1), ($2)', [id, other]);
  const options = encodeURIComponent(`-c role=authenticated -c request.jwt.claims={"sub":"${id}"}`);
  expect(await query(`${url}?options=${options}`, 'select id from users')).toEqual([{ id }]);
  expect(
    await query(
      url,
      `select storage.foldername(p), storage.filename(p), storage.extension(p), cron.unschedule('nightly'),
         (select decrypted_secret from vault.decrypted_secrets) as secret,
         (select count(*)::int from realtime.messages) as messages
       from (values ('a/b/c.png')) path (p)`,
    ),
  ).toEqual([
    {
      foldername: ['a', 'b'],
      filename: 'c.png',
      extension: 'png',
      unschedule: true,
      secret: 's3',
      messages: 2,
    },
  ]);
});
