export { type ConnectOptions, connect } from './db/connect.js';
export type { QueryEvent } from './db/session.js';
export * from './portable.js';
