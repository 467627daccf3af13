import { keyOf, type Schema } from '../../schema/schema.js';
import type { ResolvedNames } from '../../schema/statements.js';
import type { Parser } from '../../sqltext/parser.js';
import type { SqlType } from '../../values/sql-type.js';
import type { ColumnOrigin } from '../infer/facts.js';
import type { InferenceContext } from '../infer/nullability.js';
import { type FieldPlan, fieldOf, type GenerationPlan } from '../plan/plan.js';
import { isView, tableOutputs } from '../plan/views.js';

/** What the SQL files of one generation are typed against. */
export interface QueryContext extends Pick<ResolvedNames, 'shadowed'> {
  readonly table: InferenceContext['table'];
  field(origin: ColumnOrigin | undefined): FieldPlan | undefined;
  /** Replaces each part of a type that `types.ts` declares by the plan's object, which is found by identity. */
  declared(type: SqlType): SqlType;
}

export function queryContext(
  schema: Schema,
  plan: GenerationPlan,
  { schemas, shadowed }: ResolvedNames,
  parser: Parser,
): QueryContext {
  const tables = new Map(schema.tables.map((table) => [keyOf(table), table]));
  const plans = new Map(plan.tables.map((plan) => [plan.key, plan]));
  const types = new Map(plan.types.map(({ source: { type } }) => [type.name, type]));
  const outputOfTable = tableOutputs(schema.tables, () => parser);

  const declared = (type: SqlType): SqlType => {
    if (typeof type === 'string') return type;
    const own = 'name' in type ? types.get(type.name) : undefined;
    if (own) return own;
    if (type.kind === 'composite')
      return { ...type, fields: type.fields.map(([key, part]) => [key, declared(part)]) };
    return 'of' in type ? { ...type, of: declared(type.of) } : type;
  };

  return {
    shadowed,
    declared,
    table(given, name, { written }) {
      const key = keyOf({ schema: given ?? schemas.get(name) ?? '', name });
      const table = tables.get(key);
      if (!table) return undefined;
      // A trigger on a view, a rule or another server can return anything.
      const unchecked = written && (isView(table) || table.hasRules || table.kind === 'foreign');
      return outputOfTable(table)?.map((column) => ({
        ...column,
        notNull: column.notNull && !unchecked,
        origin: plans.has(key) ? { table: key, column: column.name } : column.origin,
      }));
    },
    field(origin) {
      const plan = origin && plans.get(origin.table);
      return plan && fieldOf(plan, origin.column);
    },
  };
}
