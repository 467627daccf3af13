import type { CatalogTable, CatalogType } from '../catalog/schema.js';
import type { ColumnSetting } from '../project/config.js';
import type { Check } from '../values/check.js';
import type { SqlType } from '../values/sql-type.js';
import type { Column, Constraint } from '../values/table.js';

/** A schema with everything decided that the generated code will say. */
export interface Blueprint {
  /** Both by name. */
  readonly tables: readonly TablePlan[];
  readonly types: readonly TypePlan[];
  readonly warnings: readonly string[];
}

export interface TablePlan {
  readonly source: CatalogTable;
  /** `schema.table`. */
  readonly key: string;
  /** Of its row type, from which its other names follow. */
  readonly name: string;
  /** The `names` setting chose it. */
  readonly configured: boolean;
  readonly view: boolean;
  readonly fields: FieldPlan[];
  primaryKey: readonly FieldPlan[];
  constraints: ReadonlyMap<string, Constraint>;
  readonly relations: RelationPlan[];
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
  codec: ColumnSetting['codec'];
  /** The tables whose key this is a value of. */
  brands: readonly TablePlan[];
  /** The only values that a check lets it have. */
  literals?: readonly string[] | undefined;
  /** A check keeps NULL out of this array. */
  noNullElements?: boolean | undefined;
}

export interface RelationPlan {
  /** The same for as long as the foreign key is. */
  readonly identity: string;
  readonly name: string;
  readonly kind: 'one' | 'optional' | 'many';
  readonly table: TablePlan;
  readonly on: readonly (readonly [string, string])[];
  readonly referencedBy: string | undefined;
}

export interface TypePlan {
  readonly source: CatalogType;
  readonly key: string;
  readonly name: string;
  readonly configured: boolean;
  readonly checks: Readonly<Record<string, Check>>;
}
