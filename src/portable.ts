// All of poi-pg that runs anywhere. It is what a browser bundle gets, so that it can import models.
export {
  type ErrorCode,
  NotFoundError,
  PoiError,
  StaleRowError,
  TooManyRowsError,
} from './base/errors.js';
export type { Db, ReadDb } from './db/handle/db.js';
export type { RowStream } from './db/handle/stream.js';
export type { KnexTable, KnexView } from './db/knex/types.js';
export type { TransactionOptions } from './db/session/transaction.js';
export type { KnexQuery, Readable, Runnable, SqlText } from './db/statement/statement.js';
export { DatabaseError } from './db/wire/database-error.js';
export { defineModel } from './model/define-model.js';
export type {
  Filter,
  Inherited,
  Model,
  ModelOf,
  ModelOptions,
  Page,
} from './model/types/model.js';
export { copyOut } from './query/copy/copy-out.js';
export type { Condition, Expr } from './query/expr/expr.js';
export type { Order } from './query/expr/order.js';
export type { Columns, RowOf } from './query/expr/types.js';
export { defineFunction, literal, when } from './query/functions.js';
export type { Group, Grouping } from './query/select/grouping.js';
export { from, type Query } from './query/select/query.js';
export { cte, recursive, values } from './query/select/sources.js';
export { exists, many, optional, scalar } from './query/select/subqueries.js';
export { over } from './query/select/window.js';
export { type Fragment, sql } from './query/sql.js';
export { defineQuery, type TypedRead, type TypedWrite } from './query/typed-sql.js';
export { unvalidated } from './query/unvalidated.js';
export { allRows } from './query/write/render.js';
export type { Write } from './query/write/returning.js';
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
