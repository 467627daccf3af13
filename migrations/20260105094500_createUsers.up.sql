create type role as enum ('member', 'admin');

create table users (
  id integer generated always as identity primary key,
  tenant_id integer references tenants,
  email text not null,
  username varchar(100) not null,
  first_name text,
  last_name text,
  role role not null default 'member',
  country char(2),
  age smallint check (age between 0 and 150),
  logins integer not null default 0,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

create unique index users_email_key on users (lower(email));
create index on users (tenant_id);

comment on column users.country is 'ISO 3166-1 alpha-2.';
