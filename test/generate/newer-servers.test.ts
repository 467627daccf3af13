import { describe, expect, test } from 'vitest';
import { serverMajor } from '../support/version.js';
import { generateFrom, relationNames } from './support.js';

describe.skipIf(serverMajor < 18)('PostgreSQL 18', () => {
  test('a constraint that need not hold proves nothing', async () => {
    const { project } = await generateFrom(`
      CREATE TABLE users (id int PRIMARY KEY);
      CREATE TABLE posts (
        title text, state text CHECK (state IN ('a')) NOT ENFORCED, loud text GENERATED ALWAYS AS (upper(title)) VIRTUAL,
        user_id int NOT NULL REFERENCES users NOT ENFORCED);
      INSERT INTO posts (user_id) VALUES (404);
      ALTER TABLE posts ADD NOT NULL title NOT VALID;`);
    const code = project.read('autogen/tables/Post.ts');
    expect(code).toContain('readonly title: string | null;\n  readonly state: string | null;');
    expect(code).toContain('user: poi.Optional<');
    expect(code).not.toContain('loud?');
    const { Post } = await project.models();
    expect(
      await Post.create(project.connect(), { title: 't', state: 'z', userId: 404 }),
    ).toMatchObject({ loud: 'T' });
  });

  test('a temporal foreign key gives no relation, and its violations find their fields', async () => {
    const { project } = await generateFrom(`
      CREATE EXTENSION btree_gist;
      CREATE TABLE rooms (id int, open daterange, PRIMARY KEY (id, open WITHOUT OVERLAPS));
      CREATE TABLE stays (room_id int NOT NULL, nights daterange NOT NULL, FOREIGN KEY (room_id, PERIOD nights) REFERENCES rooms);`);
    expect([relationNames(project, 'Room'), relationNames(project, 'Stay')]).toEqual([[], []]);
    const { Stay } = await project.models();
    const nights = {
      lower: '2026-01-05',
      upper: null,
      lowerInclusive: true,
      upperInclusive: false,
    };
    await expect(Stay.create(project.connect(), { roomId: 1, nights })).rejects.toMatchObject({
      errors: [{ field: 'roomId' }, { field: 'nights' }],
    });
  });
});
