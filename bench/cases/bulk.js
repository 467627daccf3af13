import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import copyStreams from 'pg-copy-streams';
import { unvalidated } from '../../dist/index.js';
import { openClients } from '../clients.js';
import { compare } from '../measure.js';
import { upTo } from '../schema.js';
import { profiled, query } from '../workplace.js';

const { folder, Person, db, pool, kysely, knex, orm, people, close } = await openClients('bulk');

const rowsWith = (key) =>
  upTo(50_000).map((n) => ({
    email: `${n}@example.com`,
    name: `Person ${n}`,
    age: n % 90,
    active: n % 2 === 0,
    balance: `${n}.25`,
    note: n % 3 === 0 ? `A note on ${n}` : null,
    [key]: new Date(1.7e12 + n * 1000),
  }));
const [rows, poiRows] = [rowsWith('seen_at'), rowsWith('seenAt')];
const batches = upTo(50).map((n) => rows.slice(n * 1000, n * 1000 + 1000));

/** It builds its lines from the same objects, with no escaping and no checks. */
async function rawCopy() {
  const lineOf = (r) =>
    `${r.email}\t${r.name}\t${r.age}\t${r.active}\t${r.balance}\t${r.note ?? '\\N'}\t${r.seen_at.toISOString()}\n`;
  function* chunks() {
    for (const batch of batches) yield batch.map(lineOf).join('');
  }
  const client = await pool.connect();
  await pipeline(
    chunks,
    client.query(copyStreams.from(`copy people (${Object.keys(rows[0])}) from stdin`)),
  );
  client.release();
}

const inBatches = (insert) => async (tx) => {
  for (const batch of batches) await insert(tx, batch);
};
await compare(
  '50,000 typed rows in',
  {
    'raw COPY': rawCopy,
    Drizzle: () => orm.transaction(inBatches((tx, batch) => tx.insert(people).values(batch))),
    Kysely: () =>
      kysely
        .transaction()
        .execute(inBatches((tx, batch) => tx.insertInto('people').values(batch).execute())),
    knex: () => knex.transaction(inBatches((tx, batch) => tx('people').insert(batch))),
    'poi createMany': () => Person.createMany(db, poiRows),
    'poi unvalidated.copy': () => unvalidated.copy(db, Person, poiRows),
  },
  {
    rounds: 10,
    warmUps: 1,
    before: () => query('truncate people restart identity cascade'),
    outcome: () =>
      query(
        `select md5(string_agg((id, ${Object.keys(rows[0])})::text, '' order by id)) from people`,
      ),
  },
);
await close();

writeFileSync(
  join(folder, 'stream.js'),
  `import { connect, from } from 'poi-pg';
  import { Person } from './Person.js';
  const db = connect();
  let count = 0;
  for await (const _ of db.stream(from(Person).limit(Number(process.argv[2])))) count++;
  console.log(count);
  await db.close();`,
);
await query(`insert into people (email, name, age, balance, note, seen_at)
  select n || '@example.com', 'Person ' || n, n % 90, n, 'A note on ' || n, now() from generate_series(1, 5000000) n`);
console.log('\nA stream of rows of 9 columns (one run each)');
for (const count of [500_000, 5_000_000]) {
  const { seconds, megabytes, lines } = profiled(['stream.js', String(count)], folder);
  if (Number(lines[0]) !== count) throw new Error(`The stream gave ${lines[0]} of ${count} rows.`);
  console.log(
    `  ${String(count).padStart(8)} rows  ${seconds.toFixed(1).padStart(5)} s  ${megabytes.toFixed(0)} MB at most`,
  );
}
