import { known } from '../../base/collections.js';
import { capitalize } from '../../base/words.js';
import { scalarName } from '../../values/sql-type.js';
import { type FieldPlan, isOptionalOnInsert, type TablePlan } from '../blueprint.js';
import { isOwnKey } from '../keys.js';
import { namesOfTable } from '../names/identifiers.js';
import template from '../templates/table.hbs';
import { doc, literal, property, quoted, union } from './code.js';
import { descriptorOf } from './descriptor.js';
import { knexFile, type Speller } from './speller.js';

export function rowTypeOf(field: FieldPlan, table: TablePlan, speller: Speller): string[] {
  return [...speller.field(field, table), ...(field.nullable ? ['null'] : [])];
}

export function renderTable(table: TablePlan, speller: Speller): string {
  const names = namesOfTable(table.name);
  const member = (field: FieldPlan, types: readonly string[], optional = false) => {
    const key = `${property(field.key)}${optional ? '?' : ''}`;
    return { doc: doc(field.comment, '  '), key, type: union(types, '  ', key.length + 13) };
  };
  const writable = (isOptional: (field: FieldPlan) => boolean) =>
    table.fields
      .filter(({ readOnly }) => !readOnly)
      .map((field) =>
        member(field, writtenTypeOf(field, table, speller, isOptional(field)), isOptional(field)),
      );

  const row = {
    doc: doc(table.source.comment),
    name: names.row,
    empty: 'Record<never, never>',
    members: table.fields.map((field) => member(field, rowTypeOf(field, table, speller))),
  };
  const inputs = () => [
    {
      doc: '',
      name: names.insert,
      empty: 'Record<string, never>',
      members: writable(isOptionalOnInsert),
    },
    { doc: '', name: names.patch, empty: 'Record<string, never>', members: writable(() => true) },
  ];
  speller.imports.poiValue('defineTable');
  // So that `db.knex` is typed wherever a model is, whatever the tsconfig includes.
  speller.imports.augmentation(speller.path(knexFile));
  return template({
    interfaces: [row, ...(table.view ? [] : inputs())],
    descriptorName: names.descriptor,
    types: Object.entries(typesOf(table, speller)).flatMap(([key, types]) =>
      types.length > 0 ? [{ key, type: union(types, '  ', key.length + 4) }] : [],
    ),
    relations: table.relations.map(({ name, kind, table: other }) => ({
      key: property(name),
      type: `poi.${capitalize(kind)}<typeof ${speller.table(other)}>`,
    })),
    descriptor: literal(descriptorOf(table, speller)),
  });
}

function writtenTypeOf(
  field: FieldPlan,
  table: TablePlan,
  speller: Speller,
  optional: boolean,
): string[] {
  const own = isOwnKey(field, table);
  const read = own ? [`poi.NewKey<${speller.key(table)}>`] : speller.field(field, table);
  // A foreign key that is narrower than its key also takes that key as it was read.
  const integer = /^int\d/.test(scalarName(field.type) ?? '') && !own;
  const wider = integer
    ? field.brands
        .filter((root) => !speller.readsAsKey(field, root))
        .map((root) => speller.key(root))
    : [];
  const inherited =
    optional && field.key in Object.prototype ? [`poi.Inherited<${quoted(field.key)}>`] : [];
  return [
    ...read,
    ...wider,
    ...inherited,
    ...(field.nullable ? ['null'] : []),
    ...(optional ? ['undefined'] : []),
  ];
}

function typesOf(table: TablePlan, speller: Speller): Record<string, string[]> {
  const names = namesOfTable(table.name);
  if (table.view) return { row: [names.row] };
  const keys = table.primaryKey.map(({ key }) => quoted(key));
  const lookups = [...table.constraints.values()].filter(
    ({ kind, partial, deferrable }) => kind === 'unique' && !partial && !deferrable,
  );
  const incoming = table.relations.flatMap(({ referencedBy }) => referencedBy ?? []);
  return {
    row: [names.row],
    insert: [names.insert],
    patch: [names.patch],
    key:
      keys.length === 1
        ? speller.field(known(table.primaryKey[0]), table)
        : keys.length > 0
          ? [`Pick<${names.row}, ${keys.join(' | ')}>`]
          : [],
    computed: table.fields.filter(isComputed).map(({ key }) => quoted(key)),
    unique: [...new Set(lookups.map(({ fields }) => `[${fields.map(quoted).join(', ')}]`))],
    constraint: [
      ...new Set([
        ...table.constraints.keys(),
        ...incoming,
        ...table.fields.flatMap(({ type }) => speller.checksOf(type)),
      ]),
    ].map(quoted),
  };
}

function isComputed(field: FieldPlan): boolean {
  return field.default === true || (field.readOnly && field.default === undefined);
}
