import { assertDefined, groupBy } from '../../base/collections.js';
import { didYouMean } from '../../base/nearest.js';
import { camelCase, distinctNames } from '../../base/words.js';
import type { Description } from '../../schema/statements.js';
import { writes } from '../../sqltext/classify.js';
import { qualifyNames } from '../../sqltext/names.js';
import {
  baseOf,
  castName,
  representationOf,
  type SqlType,
  scalarName,
} from '../../values/sql-type.js';
import { isSimpleType } from '../infer/facts.js';
import { outputOf } from '../infer/nullability.js';
import type { ParameterUse } from '../infer/parameter-uses.js';
import { type FieldPlan, plainField } from '../plan/plan.js';
import type { QueryContext } from './context.js';
import { QueryFileError, type QuerySource } from './source.js';

/** An SQL file with everything decided that its generated code will say. */
export interface QueryPlan {
  readonly source: QuerySource;
  readonly writes: boolean;
  readonly parameters: readonly ParameterPlan[];
  readonly columns: readonly FieldPlan[];
}

export interface ParameterPlan extends FieldPlan {
  /** For the array in `column = ANY(:name)`: the type of its elements. */
  readonly element?: FieldPlan;
}

export function planQuery(
  source: QuerySource,
  description: Description,
  context: QueryContext,
): QueryPlan {
  const statement = source.statement && qualifyNames(source.statement, context.shadowed);
  const uses: ParameterUse[] = [];
  outputOf(statement, { table: context.table, onUse: (use) => uses.push(use) });
  const usesOf = groupBy(uses, ({ number }) => number);
  const parameters = source.numbered.names.map((name, index) =>
    planParameter(
      plainField(name, name, context.declared(assertDefined(description.parameters[index]))),
      usesOf.get(index + 1) ?? [],
      context,
    ),
  );
  applyOverrides(source, parameters, ':');

  const output = outputOf(statement, {
    table: context.table,
    parameter(number) {
      const { nullable, type } = assertDefined(parameters[number - 1]);
      return { notNull: !nullable, simple: isSimpleType(scalarName(type) ?? '') };
    },
  });
  const proven = output?.length === description.columns.length ? output : [];
  const fields = description.columns.map((_, index) => context.field(proven[index]?.origin));
  // A column without an alias gets its field's key, so that `select *` gives the table's row type.
  const keys = distinctNames(
    description.columns.map(({ name }, index) =>
      fields[index]?.column === name ? fields[index].key : camelCase(name),
    ),
  );
  const columns = description.columns.map(({ name, type }, index): FieldPlan => {
    const plain = plainField(name, assertDefined(keys[index]), context.declared(type));
    return { ...inheritType(fields[index], plain), nullable: !proven[index]?.notNull };
  });
  mustBeDistinct(columns);
  applyOverrides(source, columns, '');
  return { source, writes: !source.statement || writes(source.statement), parameters, columns };
}

/** Gives a value the brand, codec and narrowing of a table's field, if both have one run-time type. */
function inheritType(field: FieldPlan | undefined, value: FieldPlan): FieldPlan {
  if (!field || runtimeTypeOf(field.type) !== runtimeTypeOf(value.type)) return value;
  const { codec, brands, literals, noNullElements } = field;
  // The server's description has neither domains nor dimensions.
  const type = castName(field.type) === castName(value.type) ? field.type : value.type;
  return { ...value, type, codec, brands, literals, noNullElements };
}

function runtimeTypeOf(type: SqlType): string {
  const base = baseOf(type);
  if (typeof base === 'string') return representationOf(base);
  return base.kind === 'int8' ? base.as : castName(base);
}

function planParameter(
  parameter: FieldPlan,
  uses: readonly ParameterUse[],
  context: QueryContext,
): ParameterPlan {
  const has = (kind: ParameterUse['kind']) => uses.some((use) => use.kind === kind);
  const storable = ({ kind, column }: ParameterUse) =>
    kind === 'assigned' && context.field(column)?.nullable;
  const nullable = has('optional') || (uses.length > 0 && uses.every(storable));
  if (has('rowCount') && scalarName(parameter.type) === 'int8')
    return { ...parameter, nullable, type: { kind: 'int8', as: 'number' } };

  const field = sharedField(uses, context);
  const array = baseOf(parameter.type);
  if (!has('listed') || typeof array === 'string' || array.kind !== 'array')
    return { ...inheritType(field, parameter), nullable };
  return {
    ...parameter,
    nullable,
    element: inheritType(field?.codec ? undefined : field, { ...parameter, type: array.of }),
  };
}

/** The field that a parameter is compared with or assigned to. Undefined if several have different types. */
function sharedField(uses: readonly ParameterUse[], context: QueryContext): FieldPlan | undefined {
  const fields = uses.flatMap(({ kind, column }) => {
    const field = context.field(column);
    if (!field) return [];
    // A value that is assigned to a table's own key is new, so it can't be branded yet.
    const isNewKey = kind === 'assigned' && field.brands.some(({ key }) => key === column?.table);
    return [isNewKey ? { ...field, brands: [] } : field];
  });
  const kinds = fields.map(({ brands, codec, literals }) =>
    JSON.stringify([brands.map(({ key }) => key), codec, literals]),
  );
  return new Set(kinds).size === 1 ? fields[0] : undefined;
}

function mustBeDistinct(columns: readonly FieldPlan[]): void {
  const names = columns.map(({ column }) => column);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined)
    throw new QueryFileError(
      `The result has more than one column named "${repeated}".`,
      'Give each its own name with AS.',
    );
}

/** @param mark The prefix of such a field in a directive: a colon for parameters. */
function applyOverrides(
  { overrides }: QuerySource,
  fields: readonly FieldPlan[],
  mark: ':' | '',
): void {
  for (const { text, at, nullable } of overrides.filter(
    (each) => each.text.startsWith(':') === (mark === ':'),
  )) {
    const name = text.slice(mark.length);
    const field =
      fields.find(({ column }) => column === name) ?? fields.find(({ key }) => key === name);
    if (!field) {
      const advice = didYouMean(
        name,
        fields.map(({ column }) => column),
      ).trim();
      throw new QueryFileError(
        `The query has no ${mark ? 'parameter' : 'column'} "${name}".`,
        advice || 'Take it out of the directive.',
        at,
      );
    }
    field.nullable = nullable;
  }
}
