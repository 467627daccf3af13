/// <reference types="node" preserve="true" />
export { type ConnectOptions, connect } from './db/connect.js';
export type { QueryEvent } from './db/session.js';
export * from './portable.js';

/** The tables that `db.knex` knows. autogen/knex.ts adds yours. */
// biome-ignore lint/suspicious/noEmptyInterface: it is there to be augmented
export interface KnexTables {}
