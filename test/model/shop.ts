import { defineModel, type FieldError, ValidationError } from 'poi-pg';
import { beforeEach, expect } from 'vitest';
import { Project } from '../support/project.js';

export const schema = `
  create type role as enum ('member', 'admin');
  create domain percent as integer check (value between 0 and 100);
  create table tenants (id serial primary key, slug text not null unique);
  create table users (
    id serial primary key,
    tenant_id integer references tenants,
    email text not null,
    username varchar(10),
    first_name text,
    last_name text,
    role role not null default 'member',
    age smallint check (age >= 0),
    logins integer not null default 0,
    score percent,
    tags text[],
    settings jsonb,
    born date,
    updated_at timestamptz not null default now(),
    unique (tenant_id, username)
  );
  create unique index by_email on users (lower(email));
  create table posts (
    id bigint generated always as identity primary key,
    user_id integer not null references users,
    title text not null,
    price numeric(30, 10),
    published_at timestamptz
  );
  create table comments (id serial primary key, post_id bigint not null references posts on delete cascade, body text not null);
  create table notes (body text not null, stars integer check (stars <= 5));
  create view adults as select id, email from users where age >= 18;`;

/** A project with that schema, whose tables are emptied before each test. */
export async function openShop() {
  const project = await Project.withSchema(schema);
  beforeEach(() => project.sql('truncate tenants, users, posts, comments, notes restart identity'));
  const models = await project.models();
  const statements: string[] = [];
  const db = project.connect({ onQuery: ({ sql }) => statements.push(sql) });
  const userWith = (options: object): typeof models.User => defineModel(models.User.table, options);
  return { project, db, statements, userWith, ...models };
}

/** The faults with which a write is refused. */
export async function refusal(write: Promise<unknown>): Promise<readonly FieldError[]> {
  const error = await write.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(ValidationError);
  return error.errors;
}

/** As `field:code`, for short expectations. */
export async function faults(write: Promise<unknown>) {
  return (await refusal(write)).map(({ field, code }) => `${field}:${code}`);
}

/** A promise, and the function that fulfils it. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
