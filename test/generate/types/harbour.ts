// Compiled inside a project that was generated from harbour.sql, and never run.
import { connect, type Key } from 'poi-pg';
import { same } from './assert.js';
import type * as keys from './autogen/keys.js';
import type * as types from './autogen/types.js';
import * as m from './models.js';

const db = connect();
declare const callId: keys.CallId;

same<m.EastCrane['craneId'], Key<number, '"port.east".cranes'> | null>();
same<m.EastCrane['id'], Key<number, 'port.east.cranes'>>();
await m.Proto.create(db, {});
await m.ToString.filter(db, {}, { with: {} });

same<m.Call['shipImo'], Key<string, 'public.ships'>>();
same<m.Call['kind'], 'dry' | 'wet'>();
same<m.Call['tide'], Key<Date, 'public.tides'> | null>();
same<m.Call['seal'], Uint8Array | null>();
same<m.Call['place'], types.Grid | null>();
same<m.Call['tonnes'], Key<number, 'public.weights'> | null>();
same<m.Call['shipName'], string | null>();
same<m.Call['state'], 'due' | 'in' | 'gone'>();
same<m.Call['side'], 'port' | 'starboard' | null>();
same<m.Call['flag'], 'NO' | null>();
same<m.Call['notes'], string[]>();
await m.Tariff.findByPk(db, 'dry');
await m.Cell.findByPk(db, { x: 1, y: 2 });
await m.Invoice.create(db, { callId, total: '1' });
const call = await m.Call.findByPk(db, callId, { with: { invoice: true, ship: true } });
same<[typeof call.invoice, typeof call.ship], [m.Invoice | null, m.Ship]>();

same<m.Survey['depths'], (string | null)[] | null>();
same<types.Sounding['depth'], string | null>();
same<m.Survey['whole'], types.ShipComposite | null>();
same<m.Permit['grade'], string>();
same<m.Fleet['callId'], keys.CallId | null>();
