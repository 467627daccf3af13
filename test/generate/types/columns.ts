// Compiled inside the project of settings.test.ts, and never run.
import { connect } from 'poi-pg';
import { same } from './assert.js';
import type { NewShop } from './autogen/tables/Shop.js';
import * as m from './models.js';

const db = connect();

same<m.Shop['site'], URL>();
same<m.Shop['hours'], { opens: number } | null>();
same<m.Shop['tags'], string[] | null>();
same<m.Shop['founded'], Date | null>();
same<m.Stock['shopSite'], URL>();
same<m.ShopHour['hours'], { opens: number } | null>();
same<Extract<keyof NewShop, 'rank'>, never>();

const stock = await m.Stock.findSingle(db, { shopSite: new URL('') }, { with: { shop: true } });
same<typeof stock.shop.hours, { opens: number } | null>();
await m.Shop.findByPk(db, stock.shopSite);
await m.Shop.filter(db, (shop) => shop.site.eq(stock.shopSite));
// @ts-expect-error it is a URL
await m.Shop.filter(db, (shop) => shop.site.eq('https://example.com'));
// @ts-expect-error it is a number
await m.Shop.update(db, stock.shopSite, { hours: { opens: '9' } });
