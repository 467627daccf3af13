import { randomUUID } from 'node:crypto';
import { type ImportOptions, importCsv, type MigrateEvent } from 'poi-pg/migrate';
import type { Project } from '../support/project.js';

export type Settings = Omit<ImportOptions, 'file' | 'table'>;

/** Imports `content` into a new table with these columns. Rows come back as the server's texts. */
export function importer(project: Project) {
  return async (columns: string, content: string | Uint8Array, settings: Settings = {}) => {
    const table = `t${randomUUID().slice(0, 8)}`;
    const file = `${table}.csv`;
    await project.write({ [file]: content }).sql(`CREATE TABLE ${table} (${columns})`);
    const notices: string[] = [];
    const tidy = (text: string) => text.replaceAll(table, 't');
    const onEvent = (event: MigrateEvent) =>
      event.type === 'notice' && notices.push(tidy(event.message));
    const outcome = await importCsv({ ...project.options, file, table, onEvent, ...settings }).then(
      (result) => ({ result, error: undefined }),
      (error) => ({ result: undefined, error }),
    );
    const rows = await project.sql(`SET TimeZone = 'UTC';
      SELECT ARRAY(SELECT value FROM json_each_text(to_json(${table}))) AS cells FROM ${table} ORDER BY ctid`);
    return {
      ...outcome,
      table,
      notices,
      warnings: outcome.result?.warnings.map(tidy),
      message: tidy(outcome.error?.message ?? ''),
      rows: rows.map(({ cells }) => cells),
    };
  };
}
