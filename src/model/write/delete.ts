import type { Handle } from '../../db/handle/handle.js';
import { type Reply, rowsAffected } from '../../db/wire/exchange.js';
import { Scope } from '../../query/expr/scope.js';
import type { TableSelect } from '../../query/select/select.js';
import { renderDelete } from '../../query/write/render.js';
import type { AnyRow } from '../../values/table.js';
import { onlyByKey } from '../read/read.js';
import type { Fields } from '../statements/fields.js';
import { keyFilter, keyOfRow, selectToWrite, selectWhere } from '../statements/filter.js';
import { runTranslated } from '../statements/violations.js';
import type { Definition } from './pipeline/lifecycle.js';
import { type RawWriteOptions, returningOf, selectOption } from './pipeline/write-fields.js';

export function deleteRow(
  model: Definition,
  db: Handle,
  row: unknown,
  options?: RawWriteOptions,
): Promise<AnyRow | undefined> {
  const key = keyOfRow(model.table, row, 'delete');
  return deleteOne(model, db, key, selectOption(model, 'delete', options));
}

export function deleteByPk(
  model: Definition,
  db: Handle,
  key: unknown,
  options?: RawWriteOptions,
): Promise<AnyRow | undefined> {
  const where = keyFilter(model.table, key);
  return deleteOne(model, db, where, selectOption(model, 'deleteByPk', options));
}

/** Returns the deleted rows if `select` names any fields, and otherwise their number. */
export async function deleteWhere(
  model: Definition,
  db: Handle,
  where: unknown,
  options?: RawWriteOptions,
): Promise<number | AnyRow[]> {
  const select = selectOption(model, 'deleteWhere', options) ?? [];
  const { reply, rows } = await runDelete(model, db, selectToWrite(model.table, where), select);
  return select.length > 0 ? rows : rowsAffected(reply);
}

async function deleteOne(
  model: Definition,
  db: Handle,
  key: AnyRow,
  select: Fields,
): Promise<AnyRow | undefined> {
  const { reply, rows } = await runDelete(model, db, selectWhere(model.table, key), select);
  onlyByKey(model.table, new Array(rowsAffected(reply)).fill(key), key);
  return rows[0];
}

async function runDelete(
  model: Definition,
  db: Handle,
  { from, shape, bindings, where }: TableSelect,
  returned: Fields,
): Promise<{ reply: Reply; rows: AnyRow[] }> {
  const { returning, decode } = returningOf(shape, returned);
  const statement = renderDelete({ table: model.table, target: from, bindings, where, returning });
  const reply = await runTranslated(model, db, Scope.render(statement));
  return { reply, rows: reply.rows.map((row) => decode(row)) };
}
