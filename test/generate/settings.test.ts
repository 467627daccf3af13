import { generate } from 'poi-pg/migrate';
import { describe, expect, test } from 'vitest';
import { generateFrom, manifestOf, refusal, tableNames, typeTest } from './support.js';

describe('schemas and exclude', async () => {
  const { project } = await generateFrom(`
    CREATE SCHEMA audit; CREATE SCHEMA crm;
    CREATE TYPE audit.level AS ENUM ('low'); CREATE TYPE audit.unused AS ENUM ();
    CREATE TABLE audit.logs (id int PRIMARY KEY);
    CREATE TABLE crm.leads (level audit.level, log_id int REFERENCES audit.logs);
    CREATE TABLE tmp_a (); CREATE TABLE crm.tmp_b (); CREATE TABLE users ();
    CREATE EXTENSION citext; CREATE SCHEMA inner_works; ALTER EXTENSION citext ADD SCHEMA inner_works;
    CREATE TABLE inner_works.chunks ();`);

  test.each([
    [{ schemas: ['crm'] }, ['crm.leads', 'crm.tmp_b']],
    [{ schemas: ['crm', 'inner_works'] }, ['crm.leads', 'crm.tmp_b', 'inner_works.chunks']],
    [{ exclude: ['audit', 'tmp_*'] }, ['crm.leads', 'public.users']],
    [{ exclude: ['audit.*', 'public.tmp_a', 'user'] }, ['crm.leads', 'crm.tmp_b', 'public.users']],
  ])('%j leaves %j, and the types that those need', async (config, tables) => {
    expect((await generate(project.configure(config).options)).warnings).toEqual([]);
    expect(Object.keys(tableNames(project)).sort()).toEqual(tables);
    expect(manifestOf(project).types.map(({ of }) => of)).toEqual(['audit.level']);
    expect(project.read('autogen/tables/Lead.ts')).toContain('readonly logId: number | null;');
  });

  test('a misspelt schema is pointed out', async () => {
    const { warnings } = await generate(project.configure({ schemas: ['crm', 'pubic'] }).options);
    expect(warnings).toEqual([expect.stringContaining('"schemas" in poi.config.json has "pubic"')]);
  });
});

describe('int8', () => {
  const schema = `
    CREATE TABLE counters (id int8 PRIMARY KEY, steps int8[], span int8range);
    INSERT INTO counters VALUES (1, '{2}', '[3,)'), (9007199254740993, NULL, NULL);`;

  test.each([
    ['string', String],
    ['bigint', BigInt],
    ['number', Number],
  ])('as %s, at any depth', async (int8, as) => {
    const { project } = await generateFrom(schema, { int8 });
    expect(project.read('autogen/keys.ts')).toContain(`poi.Key<${int8}, 'public.counters'>`);
    expect(project.read('autogen/tables/Counter.ts')).toContain(`span: poi.Range<${int8}> | null;`);
    const [{ Counter }, db] = [await project.models(), project.connect()];
    expect(await Counter.findByPk(db, as(1))).toMatchObject({
      id: as(1),
      steps: [as(2)],
      span: { lower: as(3) },
    });
    const largest = Counter.findSingle(db, { steps: null });
    if (int8 === 'number') await expect(largest).rejects.toThrow(/counters\.id .*9007199254740993/);
    else expect((await largest).id).toBe(as('9007199254740993'));
  });
});

describe('columns', async () => {
  const codecs = `
    import type { Codec } from 'poi-pg';
    import * as v from 'valibot';
    import { z } from 'zod';
    export const site: Codec<string, URL> = { decode: (text) => new URL(text), encode: (url) => url.href };
    export const hours = z.object({ opens: z.number() });
    export const tags = v.array(v.pipe(v.string(), v.trim(), v.nonEmpty()));
    export const founded = z.codec(z.number(), z.date(), {
      decode: (seconds) => new Date(seconds * 1000),
      encode: (date) => date.getTime() / 1000,
    });
    export const cents = v.pipe(v.number(), v.transform((whole) => whole * 100));
    export const later = z.string().refine(async () => true);`;
  const named = ['site', 'hours', 'tags', 'founded', 'cents', 'later'];
  const { project, warnings } = await generateFrom(
    `CREATE TABLE shops (site text PRIMARY KEY, hours jsonb, tags text[], founded int, cents int, later text, rank int NOT NULL DEFAULT 1);
     CREATE TABLE stocks (id serial PRIMARY KEY, shop_site text NOT NULL REFERENCES shops);
     CREATE VIEW shop_hours AS SELECT hours FROM shops;`,
    {
      columns: {
        ...Object.fromEntries(named.map((name) => [`shops.${name}`, `lib/codecs.ts#${name}`])),
        'shops.rank': { readOnly: true },
        'stocks.gone': 'lib/gone.ts#gone',
      },
    },
    { 'lib/codecs.ts': codecs },
  );
  const { Shop, Stock, ShopHour } = await project.models();
  const db = project.connect();
  const site = new URL('https://example.com/a');

  test("a codec's type shows in rows, foreign keys, views, relations and queries", async () => {
    expect(await project.tsc(typeTest(project, 'columns.ts'))).toBe('');
  });

  test('zod, valibot and a pair each decode and encode', async () => {
    const input = { site, hours: { opens: 9 }, tags: ['a'], founded: new Date(5000) };
    const shop = await Shop.create(db, input);
    expect(shop).toMatchObject(input);
    expect(await project.sql('SELECT site, founded FROM shops')).toEqual([
      { site: site.href, founded: 5 },
    ]);
    await Stock.create(db, { shopSite: site });
    expect(await Stock.findSingle(db, { shopSite: site }, { with: { shop: true } })).toEqual({
      id: 1,
      shopSite: site,
      shop,
    });
    expect(await ShopHour.filter(db)).toEqual([{ hours: { opens: 9 } }]);
    expect((await Shop.update(db, site, { tags: [' b '] })).tags).toEqual(['b']);
  });

  test('a value that could not be read again as it is, is not written', async () => {
    const change = { hours: { opens: '9' }, tags: [''], cents: 100, later: 'x', rank: 2 };
    expect((await refusal(Shop.update(db, site, change))).sort()).toEqual([
      'cents: type',
      'hours: type',
      'later: type',
      'rank: read_only',
      'tags: type',
    ]);
    await expect(Shop.update(db, site, { cents: 1 })).rejects.toThrow(/decode and encode pair/);
  });

  test('a value that fails to decode names table, column and row, also in a relation', async () => {
    await project.sql(`UPDATE shops SET hours = '{"opens": "late"}'`);
    const failure = {
      code: 'decode_failed',
      message: expect.stringMatching(
        /shops\.hours in the row with site = https:\/\/example.com\/a .*opens/,
      ),
    };
    await expect(Shop.filter(db)).rejects.toMatchObject(failure);
    await expect(Stock.filter(db, {}, { with: { shop: true } })).rejects.toMatchObject(failure);
  });

  test('a column or a file that is not there is pointed out', () => {
    expect(warnings).toEqual([
      expect.stringContaining('"stocks.gone"'),
      expect.stringContaining('lib/gone.ts, which does not exist'),
    ]);
  });
});
