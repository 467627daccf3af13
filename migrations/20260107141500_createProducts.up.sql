create table products (
  id integer generated always as identity primary key,
  tenant_id integer not null references tenants on delete cascade,
  sku varchar(20) not null,
  name text not null,
  price numeric(10, 2) not null check (price >= 0),
  -- The check keeps NULL out of the array, so its type is string[].
  tags text[] not null default '{}' check (array_position(tags, null) is null),
  properties jsonb not null default '{}',
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  unique (tenant_id, sku)
);
