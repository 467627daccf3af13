import { sql as drizzleSql, eq } from 'drizzle-orm';
import { jsonArrayFrom } from 'kysely/helpers/postgres';
import { Model } from 'objection';
import { openClients, plain } from '../clients.js';
import { compare } from '../measure.js';
import { upTo } from '../schema.js';
import { query } from '../workplace.js';

const { Person, db, pool, sql, kysely, knex, orm, people, close } = await openClients('models');
await query(`
  insert into people (email, name, age, balance, note, created_at, seen_at)
    select n || '@example.com', 'Person ' || n, n % 90, n * 1.25, case when n % 3 = 0 then 'A note on ' || n end,
      timestamptz '2025-01-01' + n * interval '61.000317 s', timestamptz '2025-06-01' + n * interval '7.123457 s'
    from generate_series(1, 10000) n;
  insert into posts (person_id, title, stars) select n % 100 + 1, 'Post ' || n, n % 5 from generate_series(1, 1000) n;
  analyze`);

/** Each side as `count` calls, shared among some callers. It returns the last result of the first. */
function repeated(count, sides, callers = 1) {
  const caller = async (call, first) => {
    let result;
    for (let n = first; n < count; n += callers) result = await call(n + 1);
    return result;
  };
  const all = async (call) =>
    (await Promise.all(upTo(callers).map((first) => caller(call, first))))[0];
  return Object.fromEntries(Object.entries(sides).map(([name, call]) => [name, () => all(call)]));
}

const prepared = orm
  .select()
  .from(people)
  .where(eq(people.id, drizzleSql.placeholder('id')))
  .prepare('find');
const find = {
  'pg pool, named statement': async (id) =>
    (await pool.query({ name: 'find', text: 'select * from people where id = $1', values: [id] }))
      .rows[0],
  'postgres.js': async (id) => (await sql`select * from people where id = ${id}`)[0],
  'Drizzle, prepared': async (id) => (await prepared.execute({ id }))[0],
  Drizzle: async (id) => (await orm.select().from(people).where(eq(people.id, id)))[0],
  Kysely: (id) => kysely.selectFrom('people').selectAll().where('id', '=', id).executeTakeFirst(),
  knex: (id) => knex('people').where({ id }).first(),
  poi: (id) => Person.findByPk(db, id),
};
await compare('findByPk, 2,000 times', repeated(2000, find), { outcome: plain });
await compare('findByPk, 4,000 times by 64 callers', repeated(4000, find, 64), { outcome: plain });

const all = {
  pg: async () => (await pool.query('select * from people')).rows,
  'postgres.js': () => sql`select * from people`,
  Drizzle: () => orm.select().from(people),
  Kysely: () => kysely.selectFrom('people').selectAll().execute(),
  knex: () => knex('people'),
  poi: () => Person.filter(db),
};
await compare('10,000 rows of 9 columns, 5 times', repeated(5, all), {
  rounds: 30,
  outcome: plain,
});

class Post extends Model {
  static tableName = 'posts';
}
class Author extends Model {
  static tableName = 'people';
  static relationMappings = {
    posts: {
      relation: Model.HasManyRelation,
      modelClass: Post,
      join: { from: 'people.id', to: 'posts.person_id' },
    },
  };
}
const nested = {
  Kysely: () =>
    kysely
      .selectFrom('people')
      .selectAll()
      .select((e) =>
        jsonArrayFrom(
          e.selectFrom('posts').selectAll().whereRef('person_id', '=', 'people.id').orderBy('id'),
        ).as('posts'),
      )
      .orderBy('id')
      .limit(100)
      .execute(),
  Drizzle: () =>
    orm.query.people.findMany({
      with: { posts: { orderBy: (p) => p.id } },
      orderBy: (p) => p.id,
      limit: 100,
    }),
  Objection: () =>
    Author.query(knex)
      .withGraphFetched('posts')
      .modifyGraph('posts', (q) => q.orderBy('id'))
      .orderBy('id')
      .limit(100),
  poi: () => Person.filter(db, {}, { with: { posts: true }, orderBy: (p) => p.id, limit: 100 }),
};
await compare('100 parents with 1,000 children, 30 times', repeated(30, nested), {
  rounds: 40,
  outcome: plain,
});

const person = (n) => ({
  email: `${n}@example.org`,
  name: `New ${n}`,
  age: n % 90,
  balance: '12.50',
});
const insert = 'insert into people (email, name, age, balance) values ($1, $2, $3, $4) returning *';
const create = {
  'pg pool, named statement': async (n) =>
    (await pool.query({ name: 'create', text: insert, values: Object.values(person(n)) })).rows[0],
  'postgres.js': async (n) => (await sql`insert into people ${sql(person(n))} returning *`)[0],
  Drizzle: async (n) => (await orm.insert(people).values(person(n)).returning())[0],
  Kysely: (n) => kysely.insertInto('people').values(person(n)).returningAll().executeTakeFirst(),
  knex: async (n) => (await knex('people').insert(person(n)).returning('*'))[0],
  poi: (n) => Person.create(db, person(n)),
};
await compare('create, 1,000 times', repeated(1000, create), {
  before: () => query('truncate people restart identity cascade'),
  outcome: (row) => ({ ...plain(row), createdAt: null }),
});

await close();
