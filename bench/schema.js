/** A table of nine columns that refers to an earlier one, with an index. */
export function tableSql(n) {
  const parent = n === 0 ? '' : ` references item${Math.floor(n / 2)}`;
  return `create table item${n} (
  id serial primary key,
  parent_id integer${parent},
  name varchar(100) not null,
  note text,
  price numeric(10, 2) not null default 0,
  active boolean not null default true,
  data jsonb,
  rank${n % 50} integer,
  created_at timestamptz not null default now()
);
create index on item${n} (parent_id);
`;
}

export const upTo = (count) => Array.from({ length: count }, (_, n) => n);

export const versionOf = (n) =>
  new Date(Date.UTC(2025, 0, 1) + n * 1000).toISOString().replace(/\D/g, '').slice(0, 14);

export function poiMigrations(count) {
  return Object.fromEntries(
    upTo(count).flatMap((n) => [
      [`migrations/${versionOf(n)}_item${n}.up.sql`, tableSql(n)],
      [`migrations/${versionOf(n)}_item${n}.down.sql`, `drop table item${n};`],
    ]),
  );
}

/** For psql: a transaction each. */
export const psqlScript = (count) =>
  upTo(count)
    .map((n) => `begin;\n${tableSql(n)}commit;\n`)
    .join('');
