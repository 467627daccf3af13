/// <reference types="node" preserve="true" />

import { checkOf } from './query/callback/check.js';
import { checkCallbacksWith } from './query/callback/invoke.js';

export { type ConnectOptions, connect } from './db/connect.js';
export type { QueryEvent } from './db/session/session.js';
export * from './portable.js';

// For this, package.json lists this file under `sideEffects`.
checkCallbacksWith(checkOf);

/** The tables that `db.knex` knows. autogen/knex.ts adds yours. */
// biome-ignore lint/suspicious/noEmptyInterface: it is there to be augmented
export interface KnexTables {}

// Generated code adds its tables by way of poi, because under pnpm it can't name knex itself.
declare module 'knex/types/tables.js' {
  interface Tables extends KnexTables {}
}
