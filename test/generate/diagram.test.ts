import { diagram } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { generateFrom } from './support.js';

const { project } = await generateFrom(`
  CREATE TABLE teams (id int PRIMARY KEY);
  CREATE TABLE users (id int PRIMARY KEY, team_id int REFERENCES teams, email varchar(9) NOT NULL UNIQUE);
  CREATE TABLE profiles (user_id int PRIMARY KEY REFERENCES users, seen timestamptz[] NOT NULL);
  CREATE TABLE "say ""%%{init}"" <b>" ("1st play" text NOT NULL, pk int NOT NULL);
  CREATE TABLE "direction lr" (größe int NOT NULL);`);

test('named tables come with their neighbours, keys and cardinalities', async () => {
  const { status, stdout } = await project.poi('diagram', 'users');
  expect(status).toBe(0);
  expect(stdout).toBe(`erDiagram
  "profiles" {
    integer user_id PK, FK
    timestamptz[] seen
  }
  "teams" {
    integer id PK
  }
  "users" {
    integer id PK
    integer team_id FK "null"
    varchar email UK
  }
  "teams" |o--o{ "users" : "team_id"
  "users" ||--o| "profiles" : "user_id"
`);
});

test("a neighbour's neighbours are left out", async () => {
  const shown = await diagram({ ...project.options, tables: ['Team'] });
  expect(shown.match(/^ {2}"\w+" \{/gm)).toEqual(['  "teams" {', '  "users" {']);
  expect(shown).not.toContain('profiles');
});

test('no name can end a string, or start a directive or HTML', async () => {
  expect(await diagram(project.options)).toContain(`
  "say #34;#37;#37;{init}#34; #60;b#62;" {
    text _1st_play "1st play"
    integer _pk "pk"
  }`);
});

test('letters of any script stay, and no name turns the diagram', async () => {
  expect(await diagram(project.options)).toContain('"direction#32;lr" {\n    integer größe\n');
});

test('an unknown table is refused with the nearest name', async () => {
  await expect(diagram({ ...project.options, tables: ['usrs'] })).rejects.toThrow(
    /no table "usrs".*"users"/s,
  );
});
