import { connect, type Json, type Range } from 'poi-pg';
import { same } from './assert.js';
import type { UserId } from './autogen/keys.js';
import { User } from './models/User.js';

const db = connect();

const user = await db.knex('users').where({ first_name: 'Asha' }).first();
same<
  typeof user,
  | {
      id: UserId;
      first_name: string;
      mood: 'calm' | 'loud';
      site: string | null;
      visits: bigint;
      seen_at: Date | null;
      shout: string | null;
    }
  | undefined
>();
if (user) await User.findByPk(db, user.id);

const events = await db.all(db.knex('audit.events').select('user_id', 'body', 'days'));
same<(typeof events)[0]['user_id'], UserId | null>();
same<(typeof events)[0]['body'], Json>();
same<(typeof events)[0]['days'], Range<string> | null>();

const sites = await db.knex('user_sites').pluck('site');
same<typeof sites, (string | null)[]>();

const [added] = await db.knex('users').insert({ first_name: 'Asha' }).returning('id');
same<typeof added, { id: UserId } | undefined>();
await db.knex('users').insert([{ first_name: 'Asha', site: undefined, mood: 'loud' }]);
await db.knex('users').update({ seen_at: db.knex.fn.now(), site: 'https://example.com/' });
await db.knex('users').increment('visits', 1);
await db.knex('countries').insert({ code: 'NO' }).onConflict('code').merge(['code']);
await db.knex('audit.events').insert({ body: [], user_id: db.knex('users').max('id') });

// @ts-expect-error first_name is required
await db.knex('users').insert({ mood: 'calm' });
// @ts-expect-error knex knows columns by their SQL names
await db.knex('users').update({ firstName: 'Asha' });
// @ts-expect-error not a label
await db.knex('users').update({ mood: 'sad' });
// @ts-expect-error the codec is for models
await db.knex('users').update({ site: new URL('https://example.com/') });
// @ts-expect-error a generated column
await db.knex('users').update({ shout: 'A' });
// @ts-expect-error a plain number is no UserId
await db.knex('audit.events').insert({ body: 1, user_id: 1 });
// @ts-expect-error a view
await db.knex('user_sites').insert({ site: 'a' });
// @ts-expect-error a view
await db.knex('user_sites').update({ site: 'a' });
