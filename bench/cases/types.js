import { join } from 'node:path';
import { compare } from '../measure.js';
import { psqlScript, upTo } from '../schema.js';
import { node, peer, poiBin, project, query, url } from '../workplace.js';

await query(psqlScript(500));

/** 100 queries of four kinds, each on a table of its own and its parent. */
const appOf = (kinds) =>
  upTo(100)
    .map(
      (k) => `export const q${k} = () => ${kinds[k % 4](k * 5 + 2, Math.floor((k * 5 + 2) / 2))};`,
    )
    .join('\n');
const poiQueries = appOf([
  (n) =>
    `Item${n}.filter(db, (i) => i.name.eq('a').and(i.active), { select: ['id', 'price'], limit: 5 })`,
  (n, p) =>
    `db.all(from(Item${n}).leftJoin(Item${p}, (i, p) => p.id.eq(i.parentId)).select((i, p) => ({ id: i.id, name: p.name })))`,
  (n) => `Item${n}.create(db, { name: 'a', note: null })`,
  (n) =>
    `db.all(from(Item${n}).groupBy((i) => i.active).select((active, all) => ({ active, total: all.sum((i) => i.price) })))`,
]);
const kyselyQueries = appOf([
  (n) =>
    `db.selectFrom('item${n}').where('name', '=', 'a').where('active', '=', true).select(['id', 'price']).limit(5).execute()`,
  (n, p) =>
    `db.selectFrom('item${n} as i').leftJoin('item${p} as p', 'p.id', 'i.parent_id').select(['i.id', 'p.name']).execute()`,
  (n) =>
    `db.insertInto('item${n}').values({ name: 'a', note: null }).returningAll().executeTakeFirstOrThrow()`,
  (n) =>
    `db.selectFrom('item${n}').groupBy('active').select((e) => ['active', e.fn.sum('price').as('total')]).execute()`,
]);
const imports = [...new Set(poiQueries.match(/Item\d+/g))].map(
  (name) => `import { ${name} } from './models/${name}.js';\n`,
);
const compilerOptions = {
  module: 'NodeNext',
  target: 'ES2022',
  strict: true,
  skipLibCheck: true,
  noEmit: true,
  types: ['node'],
};

const folder = project('types', {
  'poi.ts': `import { type Db, from } from 'poi-pg';\n${imports.join('')}declare const db: Db;\n${poiQueries}`,
  'kysely.ts': `import type { Kysely } from 'kysely';\nimport type { DB } from './db.js';\ndeclare const db: Kysely<DB>;\n${kyselyQueries}`,
  'poi.json': JSON.stringify({ compilerOptions, include: ['poi.ts', 'autogen', 'models'] }),
  'kysely.json': JSON.stringify({ compilerOptions, include: ['kysely.ts', 'db.ts'] }),
});
node([poiBin, 'generate'], folder);
node(
  [peer('.bin/kysely-codegen'), '--dialect', 'postgres', '--url', url, '--out-file', 'db.ts'],
  folder,
);

for (const [version, compiler] of Object.entries({ 5: 'typescript-5', 7: 'typescript' })) {
  const tsc = (config) => () =>
    node(
      [join(import.meta.dirname, '../../node_modules', compiler, 'bin/tsc'), '-p', config],
      folder,
    );
  await compare(
    `tsc ${version}, 500 tables and 100 queries`,
    { Kysely: tsc('kysely.json'), poi: tsc('poi.json') },
    { rounds: 5, warmUps: 1 },
  );
}
