// All of poi-pg that runs anywhere. It is what a browser bundle gets, so that it can import models.
export {
  type ErrorCode,
  NotFoundError,
  PoiError,
  StaleRowError,
  TooManyRowsError,
} from './base/errors.js';
export { DatabaseError } from './db/database-error.js';
export type { Db, ReadDb } from './db/db.js';
export type { KnexTable, KnexView } from './db/knex-types.js';
export type { KnexQuery, Readable, Runnable, SqlText } from './db/statement.js';
export type { RowStream } from './db/stream.js';
export type { TransactionOptions } from './db/transaction.js';
export { defineModel } from './model/define-model.js';
export type {
  Filter,
  Inherited,
  Model,
  ModelOf,
  ModelOptions,
  Page,
} from './model/types.js';
export { copyOut } from './query/copy-out.js';
export type { Condition, Expr } from './query/expr.js';
export { defineFunction, literal, when } from './query/functions.js';
export type { Group, Grouping } from './query/grouping.js';
export type { Order } from './query/order.js';
export { from, type Query } from './query/query.js';
export type { Write } from './query/returning.js';
export { cte, recursive, values } from './query/sources.js';
export { type Fragment, sql } from './query/sql.js';
export { exists, many, optional, scalar } from './query/subqueries.js';
export { defineQuery, type TypedRead, type TypedWrite } from './query/typed-sql.js';
export type { Columns, RowOf } from './query/types.js';
export { unvalidated } from './query/unvalidated.js';
export { over } from './query/window.js';
export { allRows } from './query/write.js';
export { type FaultCode, type FieldError, ValidationError } from './validate/fault.js';
export { defineKey, type KeyConstructor } from './validate/key-constructor.js';
export type { Rule, Validators } from './validate/rules.js';
export type { Range } from './values/containers.js';
export type { CopyOptions } from './values/copy-format.js';
export type { Codec, Decoded } from './values/custom.js';
export { type Json, jsonNull } from './values/json.js';
export type { Key, NewKey } from './values/key.js';
export { type Lens, lens } from './values/lens.js';
export type { SqlType } from './values/sql-type.js';
export { defineTable, type Many, type One, type Optional, type Table } from './values/table.js';
