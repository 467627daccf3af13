import { type CatalogTable, keyOf } from '../../schema/schema.js';
import type { Parser } from '../../sqltext/parser.js';
import { baseOf, castName, domainForbidsNull, scalarName } from '../../values/sql-type.js';
import { isSimpleType, unproven } from '../infer/facts.js';
import { outputOf } from '../infer/nullability.js';
import type { QueryOutput } from '../infer/scope.js';
import { fieldOf, type TablePlan } from './plan.js';

export function isView({ kind }: CatalogTable): boolean {
  return kind === 'view' || kind === 'materialized';
}

/** What can be proven of each table's columns, and of each view's. */
export function tableOutputs(
  tables: readonly CatalogTable[],
  parser: () => Parser,
): (table: CatalogTable) => QueryOutput {
  const byKey = new Map(tables.map((table) => [keyOf(table), table]));
  const outputs = new Map<CatalogTable, QueryOutput>();

  const outputOfTable = (table: CatalogTable): QueryOutput => {
    if (outputs.has(table)) return outputs.get(table);
    // Views can refer to each other in a cycle. This entry ends the recursion.
    outputs.set(table, undefined);
    const query =
      table.definition === null
        ? undefined
        : outputOf(parser().parse(table.definition).statements?.[0]?.stmt, {
            table: lookupFor(table),
          });
    const output = table.columns.map(({ name, type, notNull }, index) => ({
      ...(isView(table)
        ? (query?.[index] ?? unproven)
        : {
            notNull: notNull || domainForbidsNull(type),
            origin: { table: keyOf(table), column: name },
          }),
      name,
      simple: isSimpleType(scalarName(type) ?? ''),
    }));
    outputs.set(table, output);
    return output;
  };

  const lookupFor = (view: CatalogTable) => (schema: string | undefined, name: string) => {
    const table = schema === undefined ? undefined : byKey.get(keyOf({ schema, name }));
    const output = table && outputOfTable(table);
    // A materialized view may hold rows from before a column became NOT NULL.
    return view.kind === 'materialized'
      ? output?.map((column) => ({ ...column, notNull: false }))
      : output;
  };

  return outputOfTable;
}

/** The catalog says nothing of a view's columns but their types. The rest is read from its query. */
export function inferViews(
  plans: readonly TablePlan[],
  tables: readonly CatalogTable[],
  parser: () => Parser,
): void {
  const planOf = new Map(plans.map((plan) => [plan.key, plan]));
  const outputOfTable = tableOutputs(tables, parser);

  for (const plan of plans.filter(({ view }) => view)) {
    const output = outputOfTable(plan.source);
    for (const [index, field] of plan.fields.entries()) {
      const { notNull, origin } = output?.[index] ?? unproven;
      field.nullable = !notNull;
      const table = origin && planOf.get(origin.table);
      const source = table && fieldOf(table, origin.column);
      if (!source || castName(source.type) !== castName(field.type)) continue;
      field.codec ??= source.codec;
      field.brands = field.codec ? [] : source.brands;
      // A view's array has no declared dimensions of its own.
      const base = baseOf(field.type);
      if (typeof base === 'object' && base.kind === 'array') field.type = source.type;
    }
  }
}
