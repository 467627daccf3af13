import type { ColumnSetting } from '../../project/config.js';
import type { CatalogTable, CatalogType } from '../../schema/schema.js';
import type { Check } from '../../values/check.js';
import type { CsvFormat } from '../../values/csv-format.js';
import type { SqlType } from '../../values/sql-type.js';
import type { Column, Constraint } from '../../values/table.js';

/** A schema with everything decided that the generated code will say. */
export interface GenerationPlan {
  /** Tables and types are sorted by name. */
  readonly tables: readonly TablePlan[];
  readonly types: readonly TypePlan[];
  readonly csvFiles: readonly CsvPlan[];
  readonly lenses: readonly LensPlan[];
  readonly warnings: readonly string[];
}

export interface Naming {
  readonly name: string;
  /** The `names` setting chose it. */
  readonly configured: boolean;
  /** Of a configured relation: its default name, which is its key in the `names` setting. */
  readonly usual?: string | undefined;
}

/** `name` is that of the row type. The table's other names are derived from it. */
export interface TablePlan extends Naming {
  readonly source: CatalogTable;
  /** `schema.table`. */
  readonly key: string;
  readonly view: boolean;
  readonly fields: readonly FieldPlan[];
  readonly primaryKey: readonly FieldPlan[];
  /** Only for a table in the default schema: the other schemas that have a table of this name. */
  namesakes?: readonly string[];
  constraints: ReadonlyMap<string, Constraint>;
  relations: readonly RelationPlan[];
}

export interface FieldPlan {
  readonly column: string;
  readonly key: string;
  readonly configured: boolean;
  readonly comment: string | null;
  type: SqlType;
  nullable: boolean;
  readonly default: Column['default'];
  readonly readOnly: boolean;
  readonly version?: boolean;
  expression?: Column['expression'];
  codec: ColumnSetting['codec'];
  /** The tables whose key brand this field has: its own table, or those that it refers to. */
  brands: readonly TablePlan[];
  /** The only values that a check lets it have. */
  literals?: readonly string[] | undefined;
  /** A check keeps NULL out of this array. */
  noNullElements?: boolean | undefined;
}

export interface RelationPlan extends Naming {
  /** See `ForeignKeyEnd.identity`. */
  readonly identity: string;
  readonly kind: 'one' | 'optional' | 'many';
  readonly table: TablePlan;
  readonly on: readonly (readonly [string, string])[];
  readonly referencedBy: string | undefined;
}

export interface TypePlan extends Naming {
  readonly source: CatalogType;
  readonly key: string;
  readonly checks: Readonly<Record<string, Check>>;
}

/** `name` is that of the row type. */
export interface CsvPlan {
  readonly name: string;
  /** From the project's root. */
  readonly file: string;
  readonly format: CsvFormat;
  readonly fields: readonly FieldPlan[];
}

export interface LensPlan {
  /** The name of the fields that it reads. */
  readonly key: string;
  readonly name: string;
  readonly fields: readonly FieldPlan[];
}

export function fieldOf(
  { fields }: Pick<TablePlan, 'fields'>,
  column: string | undefined,
): FieldPlan | undefined {
  return fields.find((field) => field.column === column);
}

export function isOptionalOnInsert(field: FieldPlan): boolean {
  return field.nullable || field.default !== undefined || field.version === true;
}

/** A field that is no table's column: a query's parameter or result, or a column of a CSV file. */
export function plainField(column: string, key: string, type: SqlType): FieldPlan {
  return {
    column,
    key,
    type,
    configured: false,
    comment: null,
    nullable: false,
    default: undefined,
    readOnly: false,
    codec: undefined,
    brands: [],
  };
}
