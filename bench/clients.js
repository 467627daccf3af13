// One schema, and each library set up on it as its own manual says.
import { join } from 'node:path';
import { relations } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import * as d from 'drizzle-orm/pg-core';
import { build } from 'esbuild';
import createKnex from 'knex';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import postgres from 'postgres';
import * as poi from '../dist/index.js';
import { node, poiBin, project, query, settings, url } from './workplace.js';

const schema = `
  create table people (
    id serial primary key, email text not null, name varchar(100) not null, age integer check (age >= 0),
    active boolean not null default true, balance numeric(12, 2) not null default 0, note text,
    created_at timestamptz not null default now(), seen_at timestamptz);
  create table posts (id serial primary key, person_id integer not null references people, title text not null, stars integer not null);
  create index on posts (person_id);`;

const people = d.pgTable('people', {
  id: d.serial().primaryKey(),
  email: d.text().notNull(),
  name: d.varchar({ length: 100 }).notNull(),
  age: d.integer(),
  active: d.boolean().notNull().default(true),
  balance: d.numeric({ precision: 12, scale: 2 }).notNull().default('0'),
  note: d.text(),
  created_at: d.timestamp({ withTimezone: true }).notNull().defaultNow(),
  seen_at: d.timestamp({ withTimezone: true }),
});
const posts = d.pgTable('posts', {
  id: d.serial().primaryKey(),
  person_id: d.integer().notNull(),
  title: d.text().notNull(),
  stars: d.integer().notNull(),
});
const drizzleSchema = {
  people,
  posts,
  peopleRelations: relations(people, ({ many }) => ({ posts: many(posts) })),
  postsRelations: relations(posts, ({ one }) => ({
    person: one(people, { fields: [posts.person_id], references: [people.id] }),
  })),
};

/** Each has a pool of ten connections. */
export async function openClients(name) {
  await query(schema);
  const folder = project(name);
  node([poiBin, 'generate'], folder);
  await build({
    entryPoints: [join(folder, 'models/Person.ts')],
    bundle: true,
    packages: 'external',
    format: 'esm',
    outfile: join(folder, 'Person.js'),
  });
  const pools = [0, 1, 2].map(() => new pg.Pool(settings));
  const clients = {
    folder,
    Person: (await import(join(folder, 'Person.js'))).Person,
    db: poi.connect({ url }),
    pool: pools[0],
    sql: postgres({ ...settings, max: 10 }),
    kysely: new Kysely({ dialect: new PostgresDialect({ pool: pools[1] }) }),
    knex: createKnex({ client: 'pg', connection: { ...settings } }),
    orm: drizzle(pools[2], { schema: drizzleSchema }),
    people,
  };
  const close = () =>
    Promise.all([
      clients.db.close(),
      clients.sql.end(),
      clients.knex.destroy(),
      ...pools.map((pool) => pool.end()),
    ]);
  return { ...clients, close };
}

/** Rows with the differences of spelling and of class taken out. */
export function plain(rows) {
  const text = JSON.stringify(rows, (key, value) =>
    /[_a-z]at$/i.test(key) && value ? new Date(value).getTime() : value,
  );
  return JSON.parse(
    text.replace(/_([a-z]+":)/g, (_, rest) => rest[0].toUpperCase() + rest.slice(1)),
  );
}
