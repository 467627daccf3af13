create table contacts (
  id integer generated always as identity primary key,
  user_id integer not null references users on delete cascade,
  email text not null,
  zip text,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  unique (user_id, email)
);
