// What a table demands of a new row, in the form that the planner needs.
import { memoize } from '../base/collections.js';
import type { GraphTable } from '../schema/lookups/table-graph.js';
import { type CatalogColumn, generationExpression, keyOf } from '../schema/schema.js';
import { domainForbidsNull } from '../values/sql-type.js';
import { clausesOf, inline } from './clauses.js';
import type { RowCondition } from './solve.js';

export interface ParentKey {
  readonly columns: readonly string[];
  /** The `keyOf` the table that it refers to. */
  readonly parent: string;
  readonly parentColumns: readonly string[];
}

export const isNullable = ({ notNull, type }: CatalogColumn): boolean =>
  !notNull && !domainForbidsNull(type);

export const rulesOf = memoize((table: GraphTable) => {
  const columns = table.columns.filter((column) => !generationExpression(column));
  const generated = new Map<string, string>();
  for (const column of table.columns) {
    const expression = generationExpression(column);
    if (expression) generated.set(column.name, `((${expression})::${column.spelled})`);
  }
  const asCondition = (text: string): RowCondition => {
    const sql = inline(text, generated);
    const used = clausesOf(sql).flatMap(({ names }) => names);
    return { sql, columns: columns.map(({ name }) => name).filter((name) => used.includes(name)) };
  };

  const checks = [table.bounds, ...table.constraints.map(({ check }) => check)];
  // These only have to be computed without an error.
  const computed = [
    ...generated.values(),
    ...table.constraints.flatMap(({ expressions }) => expressions),
  ];
  const conditions = [
    ...checks.filter((check) => check !== null),
    ...computed.map((sql) => `num_nulls(${sql}) < 2`),
  ].map(asCondition);

  const foreignKeys = table.constraints
    .flatMap(({ columns, references }): ParentKey[] =>
      references ? [{ columns, parent: keyOf(references), parentColumns: references.columns }] : [],
    )
    .sort((a, b) => b.columns.length - a.columns.length);

  // Such a column is the usual way to let a foreign key refer to rows of one kind.
  const constants = Array.from(generated).flatMap(([name, sql]) => {
    const [constant] = clausesOf(sql).flatMap((clause) => clause.constants);
    return constant && asCondition(sql).columns.length === 0 ? [[name, constant] as const] : [];
  });

  const keys = table.constraints.filter(({ kind }) => kind !== 'check');
  return {
    /** Those that an INSERT can set. */
    columns,
    conditions,
    /** The generated columns that always have the same value. */
    constants,
    /** The widest first, since it settles most. */
    foreignKeys,
    keyColumns: new Set(keys.flatMap((key) => key.columns)),
    /** For each condition. */
    checkClauses: conditions.map(({ sql }) => clausesOf(sql)),
    triggerClauses: table.triggerSources.flatMap(clausesOf),
    /** By a constraint's name, the columns that decide whether it holds. */
    columnsOf: new Map(
      table.constraints.map(({ name, columns, expressions, predicate }) => {
        const parts = [
          ...columns.map((column) => generated.get(column)),
          ...expressions,
          predicate,
        ];
        return [name, [...columns, ...asCondition(parts.join(' ')).columns]];
      }),
    ),
  };
});
