import { describe, expect, test } from 'vitest';
import { Project } from '../support/project.js';
import { compileEach } from '../support/type-cases.js';
import { schema } from './shop.js';

const prelude = `
  import { type Db, defineModel, type Json, type ReadDb } from 'poi-pg';
  import { type PostId, UserId } from './autogen/keys.js';
  import { email } from './autogen/lenses.js';
  import { userTable } from './autogen/tables/User.js';
  import { Adult } from './models/Adult.js';
  import { Note } from './models/Note.js';
  import { Post } from './models/Post.js';
  import type { Tenant } from './models/Tenant.js';
  import { User } from './models/User.js';
  declare const db: Db, reader: ReadDb, user: User, postId: PostId, error: unknown, flag: boolean;`;

const accepted = [
  `const found = await User.findByPk(db, user.id, { with: { posts: flag } });
   exactly<Post[] | undefined>()(found.posts, true)`,
  `const [found] = await User.filter(db, undefined, { orderBy: (u) => u.age, with: { posts: { where: (p) => p.title.eq('a'), select: ['title'] } } });
   exactly<{ title: string }[] | undefined>()(found?.posts, true)`,
  'exactly<User>()(await User.findByPk(reader, user.id), true)',
  'exactly<User | undefined>()(await User.findFirst(db, { email: "a" }), true)',
  'exactly<{ id: UserId; settings: Json }[]>()(await User.filter(db, {}, { select: ["id", "settings"] }), true)',
  `const found = await User.findByPk(db, user.id, { with: { tenant: true, posts: { select: ['title'], with: { user: true } } } });
   exactly<Tenant | null>()(found.tenant, true);
   exactly<{ title: string; user: User }[]>()(found.posts, true)`,
  'exactly<User>()(await User.save(db, email.set(user, "b")), true)',
  'await User.update(db, UserId("1"), (u) => ({ logins: u.logins.plus(1), age: null }))',
  'await User.upsert(db, { email: "a" }, { on: ["tenantId", "username"] })',
  'exactly<{ id: UserId }>()(await User.create(db, { email: "a" }, { select: ["id"] }), true)',
  'exactly<undefined>()(await User.update(db, user.id, (u) => ({ age: u.age }), { select: [] }), true)',
  'exactly<User>()(await User.save(db, { ...user, age: 1 }, { original: user }), true)',
  'exactly<User[]>()(await User.upsertMany(db, [], { on: "email", keep: ["age"], skipDuplicates: true }), true)',
  'exactly<number>()(await User.updateWhere(db, { age: 1 }, { age: 2 }, { select: [] }), true)',
  'exactly<{ age: number | null }[]>()(await User.deleteWhere(db, { age: 1 }, { select: ["age"] }), true)',
  'exactly<User>()(user as Awaited<ReturnType<typeof User.upsert>>, true)',
  'exactly<number>()(error as Awaited<ReturnType<typeof User.updateWhere>>, true)',
  `const parsed = await User.rowSchema['~standard'].validate({});
   if (!parsed.issues) await User.save(db.unprepared, parsed.value)`,
  'await reader.transaction((tx) => User.count(tx))',
  'defineModel(userTable, { strictValidations: (v) => [v.oneOf("role", ["admin"]), v.oneOf("age", [1, null])] })',
  'if (User.isValidationError(error) && error.constraint === "by_email") return',
  `const parsed = await User.insertSchema['~standard'].validate({});
   if (!parsed.issues) await User.create(db, parsed.value)`,
  // Options in a variable get no check for excess properties.
  ...['upsert', 'findOrCreate'].map(
    (method) =>
      `const options = { on: 'email', select: ['id'] } as const;
       exactly<{ id: UserId }>()(await User.${method}(db, { email: 'a' }, options), true)`,
  ),
  // A write can be mocked by its plain result, and passed to map, which adds an index.
  ...Object.entries({
    create: 'user',
    createMany: '[user]',
    upsert: 'user',
    findOrCreate: 'user',
    updateWhere: '1',
    deleteWhere: '1',
    save: 'user',
    update: 'user',
    delete: 'user',
    deleteByPk: 'user',
  }).map(
    ([method, result]) =>
      `({ ${method}: async (tx, given) => (exactly<Db>()(tx, true), given, ${result}) }) satisfies Pick<typeof User, '${method}'>`,
  ),
  `({ save: async (_, row) => row }) satisfies Pick<typeof User, 'save'>`,
  `({ create: (tx, input) => User.create(tx, input) }) satisfies Pick<typeof User, 'create'>`,
  'exactly<Promise<User>[]>()([{ email: "a" }].map(User.create.bind(null, db)), true)',
  'exactly<Promise<User[]>[]>()([[{ email: "a" }]].map(User.createMany.bind(null, db)), true)',
  'exactly<Promise<User>[]>()([user].map(User.save.bind(null, db)), true)',
  'exactly<Promise<User>[]>()([user].map(User.delete.bind(null, db)), true)',
  'exactly<Promise<User>[]>()([user.id].map(User.deleteByPk.bind(null, db)), true)',
  'exactly<Promise<number>[]>()([{ age: 1 }].map(User.deleteWhere.bind(null, db)), true)',
  'exactly<Promise<User>[]>()([{ age: 1 }].map(User.update.bind(null, db, user.id)), true)',
];

const refused: [code: string, complaint: string][] = [
  ['await User.findByPk(db, postId)', "'PostId' is not assignable to parameter of type 'UserId'"],
  ['await User.create(reader, { email: "a" })', "'ReadDb'"],
  ['await User.deleteByPk(db.readOnly, user.id)', "'ReadDb'"],
  ['await reader.transaction((tx) => User.save(tx, user))', "'ReadDb'"],
  ['await User.create(db, { username: "a" })', "Property 'email' is missing"],
  [
    'await Post.create(db, { id: postId, userId: user.id, title: "a" })',
    "'id' does not exist in type 'NewPost'",
  ],
  [
    'await Post.update(db, postId, (p) => ({ title: "a", id: p.id }))',
    'id is not a field that can be written',
  ],
  ['await User.filter(db, { email: undefined })', 'undefined'],
  ['await User.filter(db, { age: { gt: 1 } })', "'{ gt: number; }' is not assignable"],
  ['await User.filter(db, {}, { with: { post: true } })', 'post'],
  [
    'return (await User.findByPk(db, user.id, { select: ["id"] })).email',
    "Property 'email' does not exist",
  ],
  ['await User.filter(db, {}, { with: { posts: true, post: true } })', 'post is not a relation'],
  ['await User.filter(db, {}, { limit: 1, ofset: 1 })', 'ofset is not an option here'],
  [
    'return (await User.findByPk(db, user.id, flag ? { with: { posts: true } } : {})).posts',
    "Property 'posts' does not exist",
  ],
  [
    'return (await User.findByPk(db, user.id, { select: flag ? ["id", "email"] : ["id"] })).email.length',
    'undefined',
  ],
  [
    'const select: ("id" | "email")[] = []; return (await User.findByPk(db, user.id, { select })).email.length',
    "possibly 'undefined'",
  ],
  ['return (await User.findByPk(db, user.id, { select: [] })).id', "Property 'id' does not exist"],
  ['await User.upsert(db, { email: "a" }, { on: "age" })', `'"age"' is not assignable`],
  ['if (User.isValidationError(error) && error.constraint === "by_mail") return', 'no overlap'],
  ['await User.create(db, { email: "a" }, { select: ["emial"] })', `'"emial"' is not assignable`],
  [
    'await User.upsert(db, { email: "a" }, { on: "email", keep: ["ag"] })',
    `'"ag"' is not assignable`,
  ],
  [
    'const select: "id"[] = []; return (await User.deleteByPk(db, user.id, { select })).id',
    "possibly 'undefined'",
  ],
  ['await Adult.create(db, {})', "Property 'create' does not exist"],
  ['await Note.findByPk(db, 1)', "Property 'findByPk' does not exist"],
  [
    'defineModel(userTable, { strictValidations: (v) => [v.length("age", { min: 1 })] })',
    `'"age"' is not assignable`,
  ],
  [
    'defineModel(userTable, { strictValidations: (v) => [v.oneOf("updatedAt", [new Date(0)])] })',
    "'Date' is not assignable",
  ],
  ['user.email = "b"', 'read-only property'],
];

const project = await Project.withSchema(schema);

describe.each(['typescript', 'typescript-5'] as const)('%s', async (compiler) => {
  const statements = [...accepted, ...refused.map(([code]) => code)];
  const complaintAbout = await compileEach(project, prelude, statements, compiler);
  test.each(accepted)('accepts %s', (code) => expect(complaintAbout(code)).toBe(''));
  test.each(refused)('refuses %s', (code, words) => expect(complaintAbout(code)).toContain(words));
});

test('a library can emit declarations for models that use themselves and each other', async () => {
  const library = await Project.withSchema(schema, {
    'models/User.ts': `
      import { defineModel, type Model, type ReadDb } from 'poi-pg';
      import { userTable } from '../autogen/tables/User.js';
      import { Post } from './Post.js';
      export const User: Model<typeof userTable> = defineModel(userTable, {
        strictValidations: (v) => [
          v.custom('role', async (_, db) => (await User.count(db)) > (await Post.count(db)) && 'Too many'),
        ],
      });
      export const Member = { ...defineModel(userTable), all: (db: ReadDb) => User.filter(db, {}, { with: { posts: true } }) };`,
    'queries.ts': `
      import { from, unvalidated } from 'poi-pg';
      import { Post } from './models/Post.js';
      import { User } from './models/User.js';
      export const joined = from(User).leftJoin(Post, (u, p) => p.userId.eq(u.id));
      export const grouped = from(User).groupBy((u) => u.role);
      export const inserted = unvalidated.insert(User).values({ email: 'a' }).returning((u) => u.id);
      export const deleting = unvalidated.delete(User).using(Post);`,
  });
  const { compilerOptions } = JSON.parse(library.read('tsconfig.json'));
  const emitting = { ...compilerOptions, declaration: true };
  library.write({ 'tsconfig.json': JSON.stringify({ compilerOptions: emitting }) });
  expect(await library.tsc({}, 'typescript-5')).toBe('');
});
