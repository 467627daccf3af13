import { rmSync } from 'node:fs';
import { generate, up } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { filesIn, generateFrom, manifestOf, relationNames, tableNames } from './support.js';

/** Generates from the first schema, then migrates with the second. */
async function evolve(first: string, second: string) {
  const { project } = await generateFrom(first);
  project.migration('newcomer', second);
  const { generated } = await up(project.options);
  return { project, warnings: generated?.warnings };
}

test('a table gets the singular of its last word', async () => {
  const wanted = {
    categories: 'Category',
    statuses: 'Status',
    analyses: 'Analysis',
    children: 'Child',
    api_keys: 'ApiKey',
    APIToken: 'ApiToken',
    metadata: 'Metadata',
    sms: 'Sms',
    tes: 'Tes',
    ads: 'Ad',
    caches: 'Cache',
    user_skus: 'UserSku',
    schemas: 'Schema',
    aliases: 'Alias',
    quizzes: 'Quiz',
    menus: 'Menu',
    houses: 'House',
    campuses: 'Campus',
    licenses: 'License',
    responses: 'Response',
    analytics: 'Analytics',
    taxes: 'Tax',
    logs_2024_01: 'Logs2024_01',
    _ActionToWorker: 'ActionToWorker',
    buses: 'Bus',
    drives: 'Drive',
    headaches: 'Headache',
    smoothies: 'Smoothie',
    waltzes: 'Waltz',
    bias: 'Bias',
    physics: 'Physics',
    regimen: 'Regimen',
  };
  const { project } = await generateFrom(
    Object.keys(wanted)
      .map((name) => `CREATE TABLE "${name}" ();`)
      .join(''),
  );
  expect(tableNames(project)).toEqual(
    Object.fromEntries(Object.entries(wanted).map(([table, name]) => [`public.${table}`, name])),
  );
});

test('a relation is named for the part that it plays', async () => {
  const { project, warnings } = await generateFrom(`
    CREATE TABLE users (id int PRIMARY KEY, slug text UNIQUE, reports_to int REFERENCES users);
    CREATE TABLE projects (id int PRIMARY KEY, parent_id int REFERENCES projects);
    CREATE TABLE post_types (id int PRIMARY KEY);
    CREATE TABLE profiles (id int PRIMARY KEY REFERENCES users);
    CREATE TABLE posts (
      author_id int REFERENCES users, editor_slug text REFERENCES users (slug),
      created_by int REFERENCES users, project int REFERENCES projects, type int REFERENCES post_types);
    ALTER TABLE posts ADD CONSTRAINT again FOREIGN KEY (author_id) REFERENCES users;
    CREATE TABLE "_Order" ("A" int REFERENCES projects, "B" int REFERENCES projects);`);
  expect(
    ['Post', 'User', 'Project', 'Profile', 'Order'].map((model) => relationNames(project, model)),
  ).toEqual([
    ['author', 'createdByUser', 'editor', 'postType', 'projectRow'],
    [
      'createdPosts',
      'postsByAuthor',
      'postsByEditor',
      'profile',
      'reportsToUser',
      'usersByReportsTo',
    ],
    ['children', 'ordersByA', 'ordersByB', 'parent', 'posts'],
    ['user'],
    ['projectByA', 'projectByB'],
  ]);
  expect(warnings).toEqual([]);
});

test('fields of a composite type that collide are numbered, with a warning', async () => {
  const { project, warnings } = await generateFrom(`
    CREATE TYPE pair AS (user_id int, "userId" int);
    CREATE TYPE fine AS (line int, line_2 int);`);
  expect(project.read('autogen/types.ts')).toContain(`['userId2', 'int4']`);
  expect(warnings).toEqual([
    'public.pair.userId is named userId2, because its usual name clashes with public.pair.user_id (userId). Rename one of them in a migration.',
  ]);
});

describe('whatever has a name keeps it', () => {
  test('a table, though the newcomer is in public, or takes a derived name', async () => {
    const { project, warnings } = await evolve(
      'CREATE SCHEMA old; CREATE TABLE old.users (); CREATE TABLE order_ids (); CREATE TYPE plan AS ENUM ();',
      'CREATE TABLE users (); CREATE TABLE orders (id int PRIMARY KEY); CREATE TABLE plans ();',
    );
    expect(tableNames(project)).toEqual({
      'old.users': 'User',
      'public.users': 'Users',
      'public.order_ids': 'OrderId',
      'public.orders': 'Orders',
      'public.plans': 'Plans',
    });
    expect(manifestOf(project).types).toMatchObject([{ name: 'Plan' }]);
    expect(warnings).toHaveLength(3);
    expect(warnings).toContain(
      'public.users is named Users, because its usual name clashes with old.users (User). Choose one with "names": { "public.users": "..." } in poi.config.json.',
    );
  });

  test('a table, after its rival has gone, and after it was itself made anew', async () => {
    const { project, warnings } = await evolve(
      'CREATE TABLE "user" (); CREATE TABLE users (); CREATE TABLE tag (); CREATE TABLE tags ();',
      'DROP TABLE "user", tag; CREATE TABLE tag ();',
    );
    expect(tableNames(project)).toEqual({
      'public.users': 'Users',
      'public.tag': 'Tag',
      'public.tags': 'Tags',
    });
    expect(warnings).toHaveLength(1);
  });

  test('a field, a relation and a lens', async () => {
    const { project, warnings } = await evolve(
      `CREATE TABLE users (id int PRIMARY KEY);
       CREATE TABLE posts (old text, "userId" text, author_id int REFERENCES users, class text, "🎙" text);`,
      `ALTER TABLE posts RENAME old TO user_id;
       ALTER TABLE posts ADD author text, ADD editor_id int REFERENCES users, ADD class_lens text, ADD "*" text;`,
    );
    const post = manifestOf(project).tables.find(({ name }) => name === 'Post');
    expect(
      Object.fromEntries(post?.members?.map(({ of, name }) => [of, name]) ?? []),
    ).toMatchObject({ userId: 'userId', user_id: 'userId2', author: 'author2' });
    expect(relationNames(project, 'Post')).toEqual(['author', 'editor']);
    expect(relationNames(project, 'User')).toEqual(['posts', 'postsByEditor']);
    const { classLens, classLens2, unnamed } = await project.import('autogen/lenses.ts');
    expect([classLens.field, classLens2.field, unnamed.field]).toEqual(['class', 'classLens', '🎙']);
    expect(warnings?.map((warning) => /"names": \{ "(.*?)"/.exec(warning)?.[1])).toEqual([
      'public.posts.user_id',
      'public.posts.author',
      'public.posts.*',
      'public.posts.class_lens',
    ]);
    expect((await generate(project.options)).written).toEqual([]);
  });

  test('a manifest that a merge has damaged still counts, and injects nothing', async () => {
    const { project } = await evolve(
      'CREATE TABLE users (a int); CREATE TABLE tags ();',
      'CREATE TABLE "user" ();',
    );
    const before = filesIn(project);
    const damaged = project
      .read('autogen/manifest.json')
      .replace('"name": "Tag"', '"name": "../../Tag"')
      .replace('"type":', '"lens": "x; evil()", "type":');
    rmSync(project.path('autogen/manifest.json'));
    project.write({ 'autogen/manifest.json': `${damaged}>>>>>>> theirs\n` });
    await generate(project.options);
    expect(filesIn(project)).toEqual(before);
  });
});

describe('the names setting', () => {
  const schema = `
    CREATE SCHEMA crm; CREATE TYPE mood AS ENUM ('ok');
    CREATE TABLE crm.people (id int PRIMARY KEY, dob date);
    CREATE TABLE notes (person_id int REFERENCES crm.people);`;

  test('names a table, a type, a field and a relation, for as long as it is there', async () => {
    const names = {
      people: 'Customer',
      'public.mood': 'Feeling',
      'crm.people.dob': 'born',
      'people.notes': 'remarks',
    };
    const { project, warnings } = await generateFrom(schema, { names });
    expect(warnings).toEqual([]);
    expect(project.read('autogen/tables/Customer.ts')).toMatch(
      /readonly born: string \| null;.*remarks: poi.Many/s,
    );
    expect(project.read('autogen/types.ts')).toContain("export type Feeling = 'ok';");
    expect((await generate(project.options)).written).toEqual([]);

    const { changes, orphans } = await generate(project.configure({}).options);
    expect(changes).toEqual(
      expect.arrayContaining(['+ Person', '- Customer', '+ Mood', '- Feeling']),
    );
    expect(orphans).toEqual(['models/Customer.ts']);
    expect(project.read('autogen/tables/Person.ts')).toMatch(/readonly dob: .*notes: poi.Many/s);
  });

  test('goes on knowing a relation by a name that only the manifest kept', async () => {
    const { project } = await evolve(
      'CREATE TABLE users (id int PRIMARY KEY); CREATE TABLE posts (author_id int REFERENCES users);',
      'ALTER TABLE posts ADD editor_id int REFERENCES users;',
    );
    await generate(project.configure({ names: { 'users.posts': 'articles' } }).options);
    expect(await generate(project.options)).toMatchObject({ written: [], warnings: [] });
    expect(relationNames(project, 'User')).toEqual(['articles', 'postsByEditor']);

    await generate(project.configure({}).options);
    expect(relationNames(project, 'User')).toEqual(['posts', 'postsByEditor']);
  });

  test('warns of a key that names nothing, and refuses a name that would not compile', async () => {
    const { project, warnings } = await generateFrom(schema, { names: { note: 'Memo' } });
    expect(warnings).toEqual([
      expect.stringMatching(/"note", which is not in the database.*"notes"/s),
    ]);
    const unusable = [
      ['notes', '../Memo'],
      ['notes', 'Date'],
      ['notes', 'Index'],
      ['people.dob', '__proto__'],
      ['notes.person', 'toString'],
    ];
    for (const [key, name] of unusable) {
      await expect(
        generate(project.configure({ names: { [key]: name } }).options),
      ).rejects.toMatchObject({
        code: 'config_invalid',
        message: expect.stringContaining(`"${name}"`),
      });
    }
  });
});
