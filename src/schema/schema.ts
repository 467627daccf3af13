import type { CompositeType, DomainType, EnumType, SqlType } from '../values/sql-type.js';
import type { TableKind } from './sql.js';

/** What a database holds, as one plain value. Tables and types are in the order of their creation. */
export interface Schema {
  readonly tables: readonly CatalogTable[];
  readonly types: readonly CatalogType[];
}

export interface QualifiedName {
  readonly schema: string;
  readonly name: string;
}

export interface CatalogTable extends QualifiedName {
  readonly kind: TableKind;
  readonly comment: string | null;
  /** A view's query, with every name qualified. */
  readonly definition: string | null;
  readonly rowSecurity: boolean;
  /** The functions of the triggers that run for each row before it is written, here or on a partition. */
  readonly beforeTriggers: readonly {
    readonly function: string;
    readonly setsUpdatedAt: boolean;
    readonly onInsert: boolean;
    readonly onUpdate: boolean;
  }[];
  readonly hasRules: boolean;
  readonly columns: readonly CatalogColumn[];
  /** Unique indexes count as constraints. */
  readonly constraints: readonly CatalogConstraint[];
}

export interface CatalogColumn {
  readonly name: string;
  readonly type: SqlType;
  /** The type as SQL spells it. */
  readonly spelled: string;
  /** The column's own NOT NULL, if every row is known to obey it. */
  readonly notNull: boolean;
  /** Its own default, or else its domain's. */
  readonly default: string | null;
  readonly generated: 'always' | 'by default' | null;
  /** It has a nondeterministic collation, under which different texts can be equal. */
  readonly looseEquality: boolean;
  readonly comment: string | null;
}

export interface CatalogConstraint {
  readonly name: string;
  readonly kind: 'primaryKey' | 'unique' | 'foreignKey' | 'check' | 'exclusion';
  /** In the constraint's own order. */
  readonly columns: readonly string[];
  /** An index's other keys. */
  readonly expressions: readonly string[];
  /** The WHERE of a partial index. */
  readonly predicate: string | null;
  readonly nullsNotDistinct: boolean;
  readonly deferrable: boolean;
  /** Whether it is known to hold for every row that is there. */
  readonly valid: boolean;
  readonly check: string | null;
  /** Of a foreign key whose columns equal those of one row. */
  readonly references: (QualifiedName & { readonly columns: readonly string[] }) | null;
}

/** An enum, a domain or a composite. */
export interface CatalogType extends QualifiedName {
  readonly type: EnumType | DomainType | CompositeType;
  /** A user's own type, as against that of a table's rows or one from an extension. */
  readonly standalone: boolean;
  readonly comment: string | null;
  readonly looseEquality: boolean;
  readonly checks: readonly { readonly name: string; readonly check: string }[];
}

/** The SQL of a generated column. An identity has none. */
export function generationExpression(column: CatalogColumn): string | undefined {
  return column.generated === 'always' ? (column.default ?? undefined) : undefined;
}

/** A unique key, of the form `schema.name`. */
export function keyOf({ schema, name }: QualifiedName): string {
  return `${/[."]/.test(schema) ? JSON.stringify(schema) : schema}.${name}`;
}

/** A name as messages show it: without quotes, and without the schema `public`. */
export function qualified(schema: string | null, name: string): string {
  return schema === null || schema === 'public' ? name : `${schema}.${name}`;
}

/** Whether an INSERT may leave the column out and still get a value. */
export function hasDefault(column: Pick<CatalogColumn, 'default' | 'generated'>): boolean {
  return column.default !== null || column.generated !== null;
}
