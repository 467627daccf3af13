-- A stand-in for what a Supabase project's database holds before its first migration.
-- It has the names and types that migrations, policies and queries refer to, and none of the
-- services behind them. To change it, copy it into your project and name the copy in "platform".

-- Roles. poi skips a CREATE ROLE where the server has that role already.

create role anon noinherit;
create role authenticated noinherit;
create role service_role noinherit bypassrls;
create role authenticator noinherit in role anon, authenticated, service_role;
create role dashboard_user;
create role pgbouncer;
create role supabase_admin;
create role supabase_auth_admin;
create role supabase_functions_admin;
create role supabase_read_only_user;
create role supabase_realtime_admin;
create role supabase_replication_admin;
create role supabase_storage_admin;

-- Schemas. Some stay empty here: to name one tells poi that what is in it belongs to the host.

create schema _realtime;
create schema auth;
create schema cron;
create schema extensions;
create schema graphql;
create schema graphql_public;
create schema net;
create schema pgbouncer;
create schema pgsodium;
create schema pgsodium_masks;
create schema realtime;
create schema storage;
create schema supabase_functions;
create schema supabase_migrations;
create schema vault;

grant usage on schema public, auth, extensions, graphql_public, net, realtime, storage
  to anon, authenticated, service_role;

alter database postgres set search_path = "$user", public, extensions;

-- Extensions

create extension pgcrypto schema extensions;
create extension "uuid-ossp" schema extensions;
create extension pg_stat_statements schema extensions;

-- PostgreSQL does not come with these. An empty entry in the catalog lets a migration's
-- CREATE EXTENSION IF NOT EXISTS pass. Where this file has none of an extension's functions, a server
-- that has the real one gets no entry.
create procedure extensions.poi_list_extensions() language sql as $$
  insert into pg_catalog.pg_extension (oid, extname, extowner, extnamespace, extrelocatable, extversion)
  select pg_nextoid('pg_extension', 'oid', 'pg_extension_oid_index'), name,
    (select oid from pg_roles where rolname = current_user), home::regnamespace, false, 'stand-in'
  from (values
    ('http', 'extensions', false),
    ('pg_cron', 'pg_catalog', true),
    ('pg_graphql', 'graphql', false),
    ('pg_net', 'extensions', true),
    ('pgjwt', 'extensions', false),
    ('pgsodium', 'pgsodium', false),
    ('supabase_vault', 'vault', true)
  ) absent (name, home, has_functions)
  where name not in (select extname from pg_extension) and to_regnamespace(home) is not null
    and (has_functions or name not in (select shipped.name from pg_available_extensions shipped))
$$;

create function extensions.poi_relist_extensions() returns event_trigger language plpgsql as $$
begin
  call extensions.poi_list_extensions();
end
$$;

-- Only a superuser can write an entry. Histories drop pg_net and create it again, to move it.
do $$
begin
  if current_setting('is_superuser')::boolean then
    call extensions.poi_list_extensions();
    create event trigger poi_relist_extensions on ddl_command_end when tag in ('DROP EXTENSION')
      execute function extensions.poi_relist_extensions();
  end if;
end
$$;

-- The Data API's roles get every right on what migrations make in public.

alter default privileges in schema public
  grant all on tables to anon, authenticated, service_role;
alter default privileges in schema public
  grant all on sequences to anon, authenticated, service_role;
alter default privileges in schema public
  grant all on functions to anon, authenticated, service_role;

-- The host's own role has the same defaults. Only a member of it can set them.
do $$
declare
  kind text;
begin
  if not pg_has_role('supabase_admin', 'usage') then
    return;
  end if;
  foreach kind in array array['tables', 'sequences', 'functions'] loop
    execute format(
      'alter default privileges for role supabase_admin in schema public
         grant all on %s to anon, authenticated, service_role', kind);
  end loop;
end
$$;

-- Auth

create table auth.users (
  id uuid primary key,
  instance_id uuid,
  aud varchar(255),
  role varchar(255),
  is_anonymous boolean not null default false,
  is_sso_user boolean not null default false,
  is_super_admin boolean,
  raw_app_meta_data jsonb,
  raw_user_meta_data jsonb,
  encrypted_password varchar(255),

  email varchar(255),
  email_confirmed_at timestamptz,
  email_change varchar(255),
  email_change_confirm_status smallint default 0,
  email_change_sent_at timestamptz,
  email_change_token_current varchar(255) default '',
  email_change_token_new varchar(255),

  phone text unique,
  phone_confirmed_at timestamptz,
  phone_change text default '',
  phone_change_sent_at timestamptz,
  phone_change_token varchar(255) default '',

  confirmation_sent_at timestamptz,
  confirmation_token varchar(255),
  reauthentication_sent_at timestamptz,
  reauthentication_token varchar(255) default '',
  recovery_sent_at timestamptz,
  recovery_token varchar(255),

  confirmed_at timestamptz generated always as (least(email_confirmed_at, phone_confirmed_at)) stored,
  invited_at timestamptz,
  last_sign_in_at timestamptz,
  banned_until timestamptz,
  created_at timestamptz,
  updated_at timestamptz,
  deleted_at timestamptz
);
create unique index on auth.users (email) where not is_sso_user;

create table auth.identities (
  id uuid primary key default gen_random_uuid(),
  user_id uuid not null references auth.users on delete cascade,
  provider text not null,
  provider_id text not null,
  identity_data jsonb not null,
  email text generated always as (lower(identity_data ->> 'email')) stored,
  last_sign_in_at timestamptz,
  created_at timestamptz,
  updated_at timestamptz,
  unique (provider_id, provider)
);

create type auth.aal_level as enum ('aal1', 'aal2', 'aal3');
create type auth.factor_status as enum ('unverified', 'verified');
create type auth.factor_type as enum ('totp', 'webauthn', 'phone');

create table auth.mfa_factors (
  id uuid primary key,
  user_id uuid not null references auth.users on delete cascade,
  factor_type auth.factor_type not null,
  status auth.factor_status not null,
  friendly_name text,
  phone text,
  secret text,
  created_at timestamptz not null,
  updated_at timestamptz not null
);

create table auth.sessions (
  id uuid primary key,
  user_id uuid not null references auth.users on delete cascade,
  factor_id uuid,
  aal auth.aal_level,
  ip inet,
  user_agent text,
  tag text,
  not_after timestamptz,
  refreshed_at timestamp,
  created_at timestamptz,
  updated_at timestamptz
);

create table auth.audit_log_entries (
  id uuid primary key,
  instance_id uuid,
  payload json,
  ip_address varchar(64) not null default '',
  created_at timestamptz
);

grant all on schema auth to supabase_auth_admin;
grant all on all tables in schema auth to supabase_auth_admin;

-- The API puts a request's token in request.jwt.claims. A test may also set one claim alone, as
-- request.jwt.claim.sub.
create function auth.jwt() returns jsonb language sql stable
  return nullif(current_setting('request.jwt.claims', true), '')::jsonb;

create function auth.poi_claim(name text) returns text language sql stable
  return coalesce(nullif(current_setting('request.jwt.claim.' || name, true), ''), auth.jwt() ->> name);

create function auth.uid() returns uuid language sql stable return auth.poi_claim('sub')::uuid;
create function auth.role() returns text language sql stable return auth.poi_claim('role');
create function auth.email() returns text language sql stable return auth.poi_claim('email');

-- Storage

create type storage.buckettype as enum ('STANDARD', 'ANALYTICS', 'VECTOR');

create table storage.buckets (
  id text primary key,
  name text not null unique,
  type storage.buckettype not null default 'STANDARD',
  public boolean default false,
  allowed_mime_types text[],
  file_size_limit bigint,
  avif_autodetection boolean default false,
  owner uuid,
  owner_id text,
  created_at timestamptz default now(),
  updated_at timestamptz default now()
);

create table storage.objects (
  id uuid primary key default gen_random_uuid(),
  bucket_id text references storage.buckets,
  name text,
  path_tokens text[] generated always as (string_to_array(name, '/')) stored,
  version text,
  metadata jsonb,
  user_metadata jsonb,
  owner uuid,
  owner_id text,
  created_at timestamptz default now(),
  updated_at timestamptz default now(),
  last_accessed_at timestamptz default now(),
  unique (bucket_id, name)
);

alter table storage.buckets enable row level security;
alter table storage.objects enable row level security;
grant all on schema storage to supabase_storage_admin;
grant all on all tables in schema storage
  to anon, authenticated, service_role, supabase_storage_admin;

-- For public/subfolder/avatar.png these give {public,subfolder}, avatar.png and png.
create function storage.foldername(name text) returns text[] language sql immutable
  return trim_array(string_to_array(name, '/'), least(length(name), 1));

create function storage.filename(name text) returns text language sql immutable
  return split_part(name, '/', -1);

create function storage.extension(name text) returns text language sql immutable
  return split_part(storage.filename(name), '.', -1);

-- Realtime. A message is stored, and reaches no client.

create publication supabase_realtime;

create table realtime.messages (
  id uuid not null default gen_random_uuid(),
  topic text not null,
  extension text not null,
  event text,
  payload jsonb,
  private boolean default false,
  inserted_at timestamp not null default now(),
  updated_at timestamp not null default now(),
  primary key (id, inserted_at)
);

alter table realtime.messages enable row level security;
grant select, insert, update on realtime.messages to anon, authenticated, service_role;

create function realtime.topic() returns text language sql stable
  return nullif(current_setting('realtime.topic', true), '');

create function realtime.send(payload jsonb, event text, topic text, private boolean default true)
returns void language sql security definer
begin atomic
  insert into realtime.messages (extension, payload, event, topic, private)
  values ('broadcast', payload, event, topic, private);
end;

create function realtime.broadcast_changes(
  topic_name text, event_name text, operation text, table_name text, table_schema text,
  new record, old record, level text default 'ROW'
) returns void language plpgsql as $$
begin
  perform realtime.send(
    jsonb_build_object(
      'schema', table_schema, 'table', table_name, 'operation', operation,
      'record', new, 'old_record', old),
    event_name, topic_name);
end
$$;

-- Vault. Secrets are stored as plain text.

create table vault.secrets (
  id uuid primary key default gen_random_uuid(),
  name text unique,
  description text not null default '',
  secret text not null,
  key_id uuid,
  nonce bytea,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

create view vault.decrypted_secrets as select *, secret as decrypted_secret from vault.secrets;

create function vault.create_secret(
  new_secret text, new_name text default null, new_description text default ''
) returns uuid language sql
begin atomic
  insert into vault.secrets (secret, name, description)
  values (new_secret, new_name, new_description) returning id;
end;

create function vault.update_secret(
  secret_id uuid, new_secret text default null, new_name text default null,
  new_description text default null
) returns void language sql
begin atomic
  update vault.secrets
  set secret = coalesce(new_secret, secret), name = coalesce(new_name, name),
    description = coalesce(new_description, description), updated_at = now()
  where id = secret_id;
end;

-- Cron. A job is listed, and never runs.

create table cron.job (
  jobid bigint primary key generated by default as identity,
  jobname text unique,
  schedule text not null,
  command text not null,
  active boolean not null default true
);

create function cron.schedule(job_name text, schedule text, command text) returns bigint language sql
begin atomic
  insert into cron.job (jobname, schedule, command) values (job_name, schedule, command)
  on conflict (jobname) do update set schedule = excluded.schedule, command = excluded.command
  returning jobid;
end;

create function cron.schedule(schedule text, command text) returns bigint language sql
  return cron.schedule(null, schedule, command);

create function cron.unschedule(job_id bigint) returns boolean language plpgsql as $$
begin
  delete from cron.job where jobid = job_id;
  if not found then
    raise 'there is no such job';
  end if;
  return true;
end
$$;

create function cron.unschedule(job_name text) returns boolean language sql
  return cron.unschedule((select jobid from cron.job where jobname = job_name));

-- HTTP requests and database webhooks. A request is queued, and never sent. A webhook does nothing.

create table net.http_request_queue (
  id bigint primary key generated by default as identity,
  method text not null,
  url text not null,
  headers jsonb,
  body bytea,
  timeout_milliseconds integer not null
);

create function net.http_get(
  url text, params jsonb default '{}', headers jsonb default '{}',
  timeout_milliseconds integer default 5000
) returns bigint language sql security definer
begin atomic
  insert into net.http_request_queue (method, url, headers, timeout_milliseconds)
  values ('GET', url, headers, timeout_milliseconds) returning id;
end;

create function net.http_post(
  url text, body jsonb default '{}', params jsonb default '{}',
  headers jsonb default '{"Content-Type": "application/json"}',
  timeout_milliseconds integer default 5000
) returns bigint language sql security definer
begin atomic
  insert into net.http_request_queue (method, url, headers, body, timeout_milliseconds)
  values ('POST', url, headers, convert_to(body::text, 'UTF8'), timeout_milliseconds) returning id;
end;

create function supabase_functions.http_request() returns trigger language plpgsql as $$
begin
  return coalesce(new, old);
end
$$;
