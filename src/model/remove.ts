import { rowsAffected } from '../db/exchange.js';
import type { Handle } from '../db/handle.js';
import { Scope, type Sql } from '../query/scope.js';
import { listOf } from '../query/select.js';
import { decoderOf, termsOf } from '../query/shape.js';
import { renderDelete } from '../query/write.js';
import type { AnyRow } from '../values/table.js';
import { keyFilter, keyOfRow, selectToWrite, selectWhere, type TableSelect } from './filter.js';
import { onlyByKey } from './read.js';
import type { Definition } from './saving.js';
import { runExplained } from './violations.js';

export function deleteRow(model: Definition, db: Handle, row: unknown): Promise<AnyRow> {
  return deleteOne(model, db, keyOfRow(model.table, row, 'delete'));
}

export function deleteByPk(model: Definition, db: Handle, key: unknown): Promise<AnyRow> {
  return deleteOne(model, db, keyFilter(model.table, key));
}

export async function deleteWhere(model: Definition, db: Handle, where: unknown): Promise<number> {
  return rowsAffected(await runDelete(model, db, selectToWrite(model.table, where)));
}

async function deleteOne(model: Definition, db: Handle, key: AnyRow): Promise<AnyRow> {
  const select = selectWhere(model.table, key);
  const { rows } = await runDelete(model, db, select, listOf(termsOf(select.shape)));
  return decoderOf(select.shape)(onlyByKey(model.table, rows, key)) as AnyRow;
}

function runDelete(
  model: Definition,
  db: Handle,
  { from, bindings, where }: TableSelect,
  returning?: Sql,
) {
  return runExplained(
    model,
    db,
    Scope.render(renderDelete({ table: model.table, target: from, bindings, where, returning })),
  );
}
