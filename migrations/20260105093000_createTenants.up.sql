create type plan as enum ('free', 'team', 'enterprise');

create table tenants (
  id integer generated always as identity primary key,
  slug varchar(40) not null unique,
  name text not null,
  plan plan not null default 'free',
  created_at timestamptz not null default now()
);

comment on table tenants is 'A company that has an account.';
