import { describe, expect, test } from 'vitest';
import { faults, openShop, refusal } from './shop.js';

const { project, db, statements, userWith, User, Post, Tenant } = await openShop();
const withRules = (strictValidations) => userWith({ strictValidations });

test('all faults are reported together, in column order, and nothing is written', async () => {
  const Strict = withRules((v) => [
    v.format('email', /@/, 'Needs an @'),
    v.presence('firstName'),
    v.custom('lastName', async () => 'Never'),
  ]);
  const input = {
    email: 'a',
    username: 'far-too-long',
    role: 'boss',
    age: -1,
    logins: 1.5,
    score: 101,
    emial: 'x',
  };
  statements.length = 0;
  const expected = [
    { field: 'emial', code: 'unknown', message: 'User has no such field. Did you mean "email"?' },
    { field: 'email', code: 'format', message: 'Needs an @' },
    { field: 'username', code: 'length', message: 'Username must be at most 10 characters long' },
    { field: 'firstName', code: 'presence', message: 'First name must not be blank' },
    { field: 'lastName', code: 'custom', message: 'Never' },
    { field: 'role', code: 'inclusion', message: 'Role must be one of "member", "admin"' },
    {
      field: 'age',
      code: 'check',
      message: 'Age must be at least 0',
      constraint: 'users_age_check',
    },
    { field: 'logins', code: 'type', message: 'Logins must be a whole number' },
    {
      field: 'score',
      code: 'check',
      message: 'Score must be at least 0 and at most 100',
      constraint: 'percent_check',
    },
  ];
  expect(await refusal(Strict.create(db, input))).toEqual(expected);
  expect(await Strict.validate(db, input)).toEqual(expected);
  expect(statements).toEqual([]);
});

describe.each([
  [
    'presence',
    (v) => v.presence('firstName'),
    ['a', ' a '],
    ['', ' \t\n', '\u00a0', null, undefined],
  ],
  ['absence', (v) => v.absence('firstName'), ['', ' \n', null, undefined], ['a']],
  [
    'length',
    (v) => v.length('firstName', { min: 2, max: 3 }),
    ['ab', '🎵🎵🎵', null],
    ['', '🎵', 'abcd'],
  ],
  ['format', (v) => v.format('firstName', /^a/g), ['a', 'a', 'ab', null], ['b', '']],
  ['inclusion', (v) => v.oneOf('firstName', ['a', 'b']), ['a', null], ['A', '']],
])('%s', (code, rule, valid, invalid) => {
  const model = withRules((v) => [rule(v)]);
  test.each(valid)('passes %j', async (firstName) => {
    expect(await model.validate(db, { email: 'a', firstName })).toEqual([]);
  });
  test.each(invalid)('refuses %j', async (firstName) => {
    expect(await model.validate(db, { email: 'a', firstName })).toMatchObject([
      { field: 'firstName', code },
    ]);
  });
});

test('one fault is reported once, in the model’s own words', async () => {
  const Strict = withRules((v) => [
    v.presence('email', 'Tell us your email'),
    v.length('username', { max: 10 }, 'Shorter'),
  ]);
  expect(
    (await refusal(Strict.create(db, { username: 'far-too-long' }))).map(({ message }) => message),
  ).toEqual(['Tell us your email', 'Shorter']);
});

test('rules see constant defaults, and leave alone what only the server knows', async () => {
  const Strict = withRules((v) => [
    v.presence('id'),
    v.presence('updatedAt'),
    v.when((u) => u.role === 'member', v.absence('age')),
  ]);
  expect(await faults(Strict.create(db, { email: 'a', age: 1 }))).toEqual(['age:absence']);
});

test('a callback that trips over a missing field does not hide it, and its own errors are thrown', async () => {
  const Strict = withRules((v) => [
    v.when((u) => u.email.includes('@'), v.presence('age')),
    v.custom('age', (u) => u.email.length + u.nothing.here),
  ]);
  expect(await faults(Strict.create(db, {}))).toEqual(['email:required']);
  await expect(Strict.create(db, { email: 'a' })).rejects.toBeInstanceOf(TypeError);
});

test('unique does not count the row itself or nulls, and follows an index on lower()', async () => {
  const Strict = withRules((v) => [
    v.unique('email', 'Taken'),
    v.unique(['tenantId', 'firstName']),
  ]);
  const { id: tenantId } = await Tenant.create(db, { slug: 't' });
  const user = await Strict.create(db, { email: 'a', tenantId, firstName: 'A' });
  await Strict.createMany(db, [
    { email: 'b', firstName: 'A' },
    { email: 'c', firstName: 'A' },
  ]);
  expect(await Strict.validate(db, user)).toEqual([]);
  expect(await Strict.save(db, { ...user, age: 1 })).toMatchObject({ age: 1 });
  expect(await Strict.validate(db, { email: 'A' })).toEqual([
    { field: 'email', code: 'unique', message: 'Taken' },
  ]);
  expect(await faults(Strict.update(db, 2, { tenantId }))).toEqual([
    'tenantId:unique',
    'firstName:unique',
  ]);
});

test('a custom rule queries in the transaction of the write', async () => {
  const Strict = withRules((v) => [
    v.custom('email', async (_user, tx) =>
      (await Tenant.exists(tx)) ? undefined : 'No tenant yet',
    ),
  ]);
  expect(await faults(Strict.create(db, { email: 'a' }))).toEqual(['email:custom']);
  await db.transaction(async (tx) => {
    await Tenant.create(tx, { slug: 't' });
    expect(await Strict.create(tx, { email: 'a' })).toMatchObject({ email: 'a' });
  });
});

test('a mistake in a model is found when it is defined', () => {
  expect(() => withRules((v) => [v.presence('emial')])).toThrow('Did you mean "email"');
  expect(() => userWith({ validations: () => [] })).toThrow('has no option "validations"');
});

describe('untrusted input', () => {
  const parse = (schema, input) => schema['~standard'].validate(input);

  test('is parsed from JSON by Standard Schemas', async () => {
    const { value } = parse(
      Post.insertSchema,
      JSON.parse(
        '{"userId": "1", "title": "t", "price": 1.5, "publishedAt": "2024-05-06T07:08:09.123456+02:00"}',
      ),
    );
    expect(value).toEqual({
      userId: 1,
      title: 't',
      price: '1.5',
      publishedAt: new Date('2024-05-06T05:08:09.123Z'),
    });
    await User.create(db, { email: 'a' });
    expect((await Post.create(db, value)).publishedAt.toJSON()).toBe('2024-05-06T05:08:09.123456Z');
    expect(parse(Post.patchSchema, { price: null })).toEqual({ value: { price: null } });
  });

  test.each([
    ['{"id": "1"}', 'id'],
    ['{"admin": true}', 'admin'],
    ['{"__proto__": {"title": "t"}}', '__proto__'],
    ['{"title": null}', 'title'],
    ['{"title": "a\\u0000"}', 'title'],
    ['{"publishedAt": "2024-02-30T00:00:00Z"}', 'publishedAt'],
    ['{"publishedAt": "yesterday"}', 'publishedAt'],
    ['{"price": "free"}', 'price'],
    ['{"userId": 2147483648}', 'userId'],
    ['[]', undefined],
    ['null', undefined],
  ])('%s is refused', (json, field) => {
    expect(parse(Post.patchSchema, JSON.parse(json)).issues.map(({ path }) => path[0])).toEqual([
      field,
    ]);
  });

  test('a key has a checked constructor', async () => {
    const { UserId, PostId } = await project.import('autogen/keys.ts');
    expect([UserId('42'), UserId(42), PostId('9007199254740993'), PostId(7)]).toEqual([
      42,
      42,
      '9007199254740993',
      '7',
    ]);
    for (const bad of ['', '1.5', '1e3', '0x10', '1 or 1=1', '2147483648', Number.NaN, undefined]) {
      expect(() => UserId(bad)).toThrow('UserId is invalid');
    }
  });
});

test('validate looks up the unique indexes and foreign keys that a write leaves to the server', async () => {
  const { id } = await User.create(db, { email: 'taken' });
  const input = { email: 'TAKEN', tenantId: 9 };
  expect(await User.validate(db, input)).toMatchObject([
    { field: 'tenantId', code: 'foreign_key', constraint: 'users_tenant_id_fkey' },
    { field: 'email', code: 'unique', constraint: 'by_email' },
  ]);
  expect(await User.validate(db, { id, email: 'TAKEN' })).toEqual([]);
  expect(await User.validate(db, { id, email: 'free' }, { as: 'insert' })).toMatchObject([
    { field: 'id', code: 'unique' },
  ]);
});

test('without a database, a rule that reaches for one is passed over', async () => {
  const Wrapped = userWith({
    strictValidations: (v) => [
      v.custom('email', (...args) => User.count(args[1]).then(() => 'No')),
    ],
  });
  expect(await Wrapped.insertSchema['~standard'].validate({ email: 'a' })).toEqual({
    value: { email: 'a' },
  });
});
