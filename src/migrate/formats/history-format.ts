import { PoiError } from '../../base/errors.js';
import type { TextRow } from '../../db/wire/exchange.js';
import type { Folder } from './read-folder.js';

/** The table in which another tool lists what it has applied. */
export interface HistoryFormat {
  readonly tool: string;
  /** Its usual name. */
  readonly table: string;
  /** Its schema, if the tool always uses that one. */
  readonly schema?: string;
  /** The columns that it must have. */
  readonly columns: readonly string[];
  /** The others that it may have. A table with any further column is of an unknown shape. */
  readonly otherColumns?: readonly string[];
  /** What `applied` is given, in order. Default: `columns`. */
  readonly select?: string;
  /** Leaves out the rows that stand for no migration. */
  readonly where?: string;
  readonly orderBy: string;
  /** It does not say in what order they ran, and `orderBy` need not be the order of the files. */
  readonly unordered?: boolean;
  /** The tool's other tables: `schema.table`, or `table` for one in any schema. */
  readonly companions?: readonly string[];
  /** The versions that are applied, in order. Throws if one failed part-way, or if it can't be sure. */
  applied(rows: readonly TextRow[], folder: Folder): string[];
}

export function failedPartWay(tool: string, version: string | null | undefined): PoiError {
  return new PoiError(
    'history_foreign',
    `${tool} has recorded that ${version} failed part-way, so nobody knows what state the database is in.\nSettle that with ${tool} first, then adopt.`,
  );
}

export function cannotAdopt(reason: string): PoiError {
  return new PoiError(
    'history_foreign',
    `${reason}\nFind out which migrations the database has, and record them with \`poi migrate baseline --to VERSION\`.`,
  );
}

export function firstColumn(rows: readonly TextRow[]): string[] {
  return rows.map(([version]) => version ?? '');
}

/** Everything on disk up to a version. */
export function versionsUpTo(last: string, { migrations, order }: Folder): string[] {
  return migrations.map(({ version }) => version).filter((version) => order(version, last) <= 0);
}
