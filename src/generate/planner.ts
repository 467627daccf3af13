import { assertDefined, groupBy } from '../base/collections.js';
import { compareText } from '../base/words.js';
import type { ColumnSetting, Config } from '../project/config.js';
import {
  type CatalogTable,
  type CatalogType,
  generationExpression,
  keyOf,
  type QualifiedName,
  type Schema,
} from '../schema/schema.js';
import type { Parser } from '../sqltext/parser.js';
import { domainForbidsNull, partsOf, type SqlType } from '../values/sql-type.js';
import type { NamingContext } from './names/context.js';
import { planLenses } from './names/lenses.js';
import { fieldCollisions, nameMembers } from './names/members.js';
import { nameObjects } from './names/objects.js';
import { addConstraints, domainChecks } from './plan/constraints.js';
import { defaultOf } from './plan/defaults.js';
import { foreignKeyEnds, planRelations } from './plan/foreign-keys.js';
import { inheritKeyTypes } from './plan/keys.js';
import type { Manifest } from './plan/manifest.js';
import {
  type CsvPlan,
  type FieldPlan,
  fieldOf,
  type GenerationPlan,
  type Naming,
  type TablePlan,
} from './plan/plan.js';
import { assertCanBeVersion, excluder, Setting, unusedSchemas } from './plan/settings.js';
import { inferViews, isView } from './plan/views.js';

interface PlanInput {
  readonly schema: Schema;
  readonly config: Pick<Config, 'schemas' | 'exclude' | 'names' | 'columns'>;
  /** The schema that comes first on the search path. */
  readonly defaultSchema: string | undefined;
  readonly manifest: Manifest;
  readonly csvFiles: readonly CsvPlan[];
  /** Tables that belong to a tool, and not to the application. */
  readonly isHistoryTable: (table: CatalogTable) => boolean;
  /** Needed if `needsParser` says so. */
  readonly parser: Parser | undefined;
}

export function needsParser({ tables, types }: Schema): boolean {
  const hasSql = (table: CatalogTable) =>
    isView(table) ||
    table.columns.some((column) => generationExpression(column) !== undefined) ||
    table.constraints.some(
      ({ check, predicate, expressions }) => (check ?? predicate ?? expressions[0]) !== undefined,
    );
  return tables.some(hasSql) || types.some(({ checks }) => checks.length > 0);
}

/** Decides everything that the generated code will say. It reads and writes nothing. */
export function planGeneration({
  schema,
  config,
  defaultSchema,
  manifest,
  csvFiles,
  isHistoryTable,
  parser: loaded,
}: PlanInput): GenerationPlan {
  const parser = () => assertDefined(loaded);
  const isExcluded = excluder(config.exclude);
  const sources = schema.tables.filter((table) => !isHistoryTable(table) && !isExcluded(table));
  const typeSources = typesToDeclare(schema.types, sources, isExcluded);

  const names = new Setting('names', config.names, [...sources, ...typeSources]);
  const columns = new Setting('columns', config.columns, sources);
  const context: NamingContext = { names, manifest, warnings: [] };
  const namings = nameObjects([...sources, ...typeSources], context);
  const members = new Map(
    Array.from(foreignKeyEnds(sources), ([source, ends]) => [
      source,
      nameMembers(source, ends, context),
    ]),
  );

  const plans = new Map(
    Array.from(members, ([source, { fields }]) => [
      source,
      planTable(source, assertDefined(namings.get(source)), fields, columns),
    ]),
  );
  const byName = (a: Naming, b: Naming) => compareText(a.name, b.name);
  const tables = [...plans.values()].sort(byName);
  const schemasByName = groupBy(sources, ({ name }) => name);
  for (const table of tables) {
    if (table.source.schema === defaultSchema) {
      const schemas = assertDefined(schemasByName.get(table.source.name)).map(
        ({ schema }) => schema,
      );
      table.namesakes = schemas.filter((other) => other !== defaultSchema).sort(compareText);
    }
    addConstraints(table, parser);
    table.relations = planRelations(assertDefined(members.get(table.source)).relations, plans);
  }
  inheritKeyTypes(tables);
  inferViews(tables, schema.tables, parser);

  const types = typeSources.map((source) => ({
    source,
    key: keyOf(source),
    ...assertDefined(namings.get(source)),
    checks: domainChecks(source, parser),
  }));
  return {
    tables,
    types: types.sort(byName),
    csvFiles,
    lenses: planLenses(
      [...tables, ...csvFiles.map(({ name, fields }) => ({ key: name, fields }))],
      context,
    ),
    warnings: [
      ...unusedSchemas(config.schemas, schema),
      ...context.warnings,
      ...typeSources.flatMap(fieldCollisions),
      ...names.unused(),
      ...columns.unused(),
    ],
  };
}

function planTable(
  source: CatalogTable,
  naming: Naming,
  keys: ReadonlyMap<string, Naming>,
  settings: Setting<ColumnSetting>,
): TablePlan {
  const fields = source.columns.map((column): FieldPlan => {
    const { name: key, configured } = assertDefined(keys.get(column.name));
    const { codec, readOnly = false, version = false } = settings.get(source, column.name) ?? {};
    if (version) assertCanBeVersion(source, column, codec !== undefined);
    return {
      column: column.name,
      key,
      configured,
      comment: column.comment,
      type: column.type,
      nullable: !column.notNull && !domainForbidsNull(column.type),
      default: isView(source) ? undefined : defaultOf(column),
      readOnly: readOnly || column.generated === 'always',
      version,
      codec,
      brands: [],
    };
  });
  const keyColumns = source.constraints.find(({ kind }) => kind === 'primaryKey')?.columns ?? [];
  const primaryKey = keyColumns.map((column) => assertDefined(fieldOf({ fields }, column)));
  return {
    source,
    key: keyOf(source),
    ...naming,
    view: isView(source),
    fields,
    primaryKey,
    constraints: new Map(),
    relations: [],
  };
}

/** The user's own types, and every other type that they or the tables use. */
function typesToDeclare(
  types: readonly CatalogType[],
  tables: readonly CatalogTable[],
  isExcluded: (object: QualifiedName) => boolean,
): CatalogType[] {
  const used = new Set<SqlType>([
    ...types.filter((type) => type.standalone && !isExcluded(type)).map(({ type }) => type),
    ...tables.flatMap(({ columns }) => columns.map(({ type }) => type)),
  ]);
  for (const type of used) for (const part of partsOf(type)) used.add(part);
  return types.filter(({ type }) => used.has(type));
}
