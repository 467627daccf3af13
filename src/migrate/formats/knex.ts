import { PoiError } from '../../base/errors.js';
import type { HistoryFormat } from './history-format.js';

/** knex has no layout that poi reads. */
export const knexHistory: HistoryFormat = {
  tool: 'knex',
  table: 'knex_migrations',
  columns: ['name', 'batch', 'migration_time'],
  otherColumns: ['id'],
  orderBy: 'batch',
  companions: ['knex_migrations_lock'],
  applied() {
    throw new PoiError(
      'history_foreign',
      "knex's migrations are code, and poi runs only SQL.\nSave `pg_dump --schema-only` as the first migration, then mark it as applied with `poi migrate baseline`.",
    );
  },
};
