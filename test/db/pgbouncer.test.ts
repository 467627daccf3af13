import { from, sql } from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { schema } from '../model/shop.js';
import { poolerAbsent, poolerFor } from '../support/pooler.js';
import { Project } from '../support/project.js';

describe.skipIf(poolerAbsent)('behind PgBouncer in transaction mode', () => {
  test('many callers share two server connections, with no setting', async () => {
    const project = await Project.withSchema(schema);
    await project.sql(
      `DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET DateStyle = German', current_database()); END $$`,
    );
    const { User, Post } = await project.models();
    const url = await poolerFor(
      project.url ?? '',
      'pool_mode = transaction\ndefault_pool_size = 2',
    );
    const db = project.connect({ url });
    const publishedAt = new Date('2026-03-04T05:06:07.089Z');

    const found = await Promise.all(
      Array.from({ length: 40 }, async (_, n) => {
        const { id } = await User.create(db, { email: `${n}@example.com` });
        await db.transaction((tx) => Post.create(tx, { userId: id, title: 'a', publishedAt }));
        await User.update(db, id, { logins: n });
        return await User.findByPk(db.readOnly, id, { with: { posts: true } });
      }),
    );
    expect(found.map(({ logins, posts }) => [logins, posts[0].publishedAt])).toEqual(
      found.map((_, n) => [n, publishedAt]),
    );

    const sizes: number[] = [];
    for await (const batch of db.stream(from(User)).batches(25)) sizes.push(batch.length);
    expect(sizes).toEqual([25, 15]);
    expect(await db.all(sql`select name from pg_prepared_statements`)).toEqual([]);
    await expect(db.readOnly.all(sql`delete from posts`)).rejects.toMatchObject({
      sqlState: '25006',
    });
  });
});
