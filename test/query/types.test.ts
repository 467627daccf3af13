import { describe, expect, test } from 'vitest';
import { schema } from '../model/shop.js';
import { Project } from '../support/project.js';
import { compileEach } from '../support/type-cases.js';

const prelude = `
  import { type Db, from, literal, many, optional, over, type ReadDb, scalar, sql, unvalidated, values, when } from 'poi-pg';
  import type { PostId, UserId } from './autogen/keys.js';
  import { Adult } from './models/Adult.js';
  import { Post } from './models/Post.js';
  import { User } from './models/User.js';
  declare const db: Db, reader: ReadDb, userId: UserId, postId: PostId;
  const users = from(User);
  const joined = users.leftJoin(Post, (u, p) => p.userId.eq(u.id));`;

/** A query, and the type of its rows. */
const typed: [query: string, row: string][] = [
  ['users', 'User'],
  ['joined', '[User, Post | null]'],
  [
    'joined.select((u, p) => ({ id: u.id, title: p.title, post: p }))',
    '{ id: UserId; title: string | null; post: Post | null }',
  ],
  ['joined.select((_, p) => ({ ...p })).select((p) => p.id)', 'PostId | null'],
  [
    'users.select((u) => many(from(Post).where((p) => p.userId.eq(u.id)).select((p) => [p.id, p.price])))',
    '[PostId, string | null][]',
  ],
  [
    'users.select(() => [optional(from(Post)), scalar(from(Post).select((p) => p.title))])',
    '[Post | null, string | null]',
  ],
  [
    'users.aggregate((all) => [all.count(), all.sum((u) => u.logins), all.max((u) => u.id)])',
    '[number, number | null, UserId | null]',
  ],
  [
    'users.groupBy((u) => u.role).select((role, g) => [role, g.sum((u) => u.logins), g.avg((u) => u.age)])',
    `['member' | 'admin', number, number | null]`,
  ],
  [
    'users.groupBy((u) => u.role).select((_, g) => g.where((u) => u.age.gt(1)).min((u) => u.email))',
    'string | null',
  ],
  [
    'users.select((u) => [u.age.plus(1), u.age.coalesce(0), u.logins.gt(u.age), u.age.isNull()])',
    '[number | null, number, boolean | null, boolean]',
  ],
  [
    'users.select((u) => [u.logins.eq(1), u.email.like("a").and(true), u.email.concat("a"), u.id.in([])])',
    '[boolean, boolean, string, boolean]',
  ],
  [
    'users.select((u) => [u.logins.cast("text"), u.age.cast("int8"), sql`1`.cast("int4")])',
    '[string, string | null, number | null]',
  ],
  [
    'users.select((u) => when(u.age.lt(18), "minor").when(u.age.lt(65), "adult").otherwise(null))',
    '"minor" | "adult" | null',
  ],
  [
    'users.select((u) => [over().rowNumber(), over().lag(u.email), literal(1)])',
    '[number, string | null, number]',
  ],
  [
    'values({ n: "int4", t: "text" }, [{ n: 1, t: null }, { n: 2, t: "a" }])',
    '{ n: number; t: string | null }',
  ],
  [
    'unvalidated.delete(Post).using(User).where((p, u) => p.userId.eq(u.id)).returning((p, u) => [p.id, u.email])',
    '[PostId, string]',
  ],
  [
    'unvalidated.insert(Post).from(joined.select((u, p) => ({ userId: u.id, title: u.role, price: p.price }))).returning((p) => p.id)',
    'PostId',
  ],
  ['users.union(users)', 'User'],
  ['users.select((u) => u.email).union(users.select((u) => u.firstName))', 'string | null'],
  [
    'users.select((u) => ({ a: u.email, b: u.age, c: [u.id] })).unionAll(users.select((u) => ({ a: u.lastName, b: u.logins, c: [u.id] })))',
    '{ a: string | null; b: number | null; c: [UserId] }',
  ],
  [
    'joined.select((u, p) => [u.email, p]).union(joined.select((u, p) => [u.firstName, p]))',
    '[string | null, Post | null]',
  ],
  ['users.select((u) => u.email).except(users.select((u) => u.firstName))', 'string'],
  ['users.select((u) => u.email).intersect(users.select((u) => u.firstName))', 'string'],
];

const refused: [code: string, complaint: string][] = [
  ['users.join(Post, (u, p) => u.id.eq(p.id))', "Type 'PostId' is not assignable to type"],
  ['users.where((u) => u.id.eq(postId))', "'PostId' is not assignable"],
  ['users.where((u) => u.email.eq(1))', "'number' is not assignable"],
  ['users.where((u) => u.email.gt(u.logins))', "'number' is not assignable to type 'string'"],
  ['users.where((u) => u.role.eq("owner"))', `'"owner"' is not assignable`],
  ['users.where((u) => u.email)', "'string' is not assignable to type 'boolean | null'"],
  ['users.where((u) => u.id.notIn(joined.select((_, p) => p.userId)))', "'null' is not assignable"],
  [
    'users.select((u) => u.email).union(users.select((u) => u.age))',
    "'number' is not assignable to type 'string'",
  ],
  [
    'users.select((u) => ({ a: u.id, b: u.id })).unionAll(users.select((u) => ({ a: u.id })))',
    "Property 'b' is missing",
  ],
  [
    'users.select((u) => u.id).except(from(Post).select((p) => p.id))',
    "'PostId' is not assignable",
  ],
  [
    'unvalidated.insert(Post).values({ id: postId, userId, title: "a" })',
    "'id' does not exist in type",
  ],
  [
    'unvalidated.update(Post).set((p) => ({ title: "a", id: p.id }))',
    'id is not a field that can be written',
  ],
  ['unvalidated.insert(Post).values({ userId })', "Property 'title' is missing"],
  [
    'unvalidated.update(User).set((u) => ({ email: u.firstName })).where((u) => u.age.isNull())',
    "'null' is not assignable",
  ],
  ['users.where((u) => u.id.in(sql<UserId>`select 1`))', 'No overload matches'],
  ['unvalidated.insert(Adult)', "Property 'insert' is missing"],
  [
    'users.groupBy((u) => ({ role: u.role })).select((u, g) => [u.email, g.count()])',
    "Property 'email' does not exist on type '{ role:",
  ],
  [
    'users.aggregate((u) => [u.email, u.count()])',
    "Property 'email' does not exist on type 'Group<",
  ],
  [
    'await reader.all(unvalidated.insert(User).values({ email: "a" }).returning((u) => u.id))',
    'A ReadDb cannot run a write',
  ],
  ['await reader.execute(sql`select 1`)', "Property 'execute' does not exist on type 'ReadDb'"],
  ['await db.execute(unvalidated.delete(User))', 'Deleting<'],
];

/** A query that can't fill Post, and the sentence that says why. */
const uninsertable = [
  ['from(Post)', 'id is not a field that can be written'],
  [
    'users.select((u) => ({ userId: u.id }))',
    'title is required, and the query does not select it',
  ],
  [
    'users.select((u) => ({ userId: u.id, title: u.firstName }))',
    'title may be null in the query, and must not be',
  ],
  [
    'users.select((u) => ({ userId: u.logins, title: u.email }))',
    'userId has another type in the query than in the table',
  ],
  ['users.select((u) => u.email)', 'The query must select an object of fields'],
  ['users.select((u) => [u.id, u.email])', 'The query must select an object of fields'],
  ['joined', 'The query must select an object of fields'],
].map(([query, sentence]) => [`unvalidated.insert(Post).from(${query})`, sentence]);

const project = await Project.withSchema(schema);
const check = (query: string, row: string) => `exactly<${row}>()(await db.one(${query}), true)`;

describe.each(['typescript', 'typescript-5'] as const)('%s', async (compiler) => {
  const statements = [
    ...typed.map((each) => check(...each)),
    ...[...refused, ...uninsertable].map(([code]) => code),
  ];
  const complaintAbout = await compileEach(project, prelude, statements, compiler);
  test.each(typed)('%s gives %s', (query, row) =>
    expect(complaintAbout(check(query, row))).toBe(''),
  );
  test.each(refused)('refuses %s', (code, words) => expect(complaintAbout(code)).toContain(words));
  test('says nothing of how a query runs', () => {
    for (const [code] of refused.filter(([code]) => code.startsWith('users.')))
      expect(complaintAbout(code)).not.toContain('toStatement');
  });
  test.each(uninsertable)('refuses %s in one line', (code, sentence) =>
    expect(complaintAbout(code).trim().split('\n')).toEqual([expect.stringContaining(sentence)]),
  );
});
