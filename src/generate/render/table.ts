import { assertDefined } from '../../base/collections.js';
import { capitalize } from '../../base/words.js';
import { scalarName } from '../../values/sql-type.js';
import { isConflictTarget } from '../../values/table.js';
import { namesOfTable } from '../names/identifiers.js';
import { isOwnKey } from '../plan/keys.js';
import { type FieldPlan, isOptionalOnInsert, type TablePlan } from '../plan/plan.js';
import template from '../templates/table.hbs';
import { doc, literal, type Member, member, property, quoted } from './code.js';
import { descriptorOf } from './descriptor.js';
import { knexFile, orNull, type TypePrinter } from './type-printer.js';

export function renderTable(table: TablePlan, printer: TypePrinter): string {
  const fieldMember = (field: FieldPlan, mark: '' | '?', types: readonly string[]) =>
    member('  readonly ', property(field.key) + mark, types, field.comment);
  const row: Member[] = [];
  const insert: Member[] = [];
  const patch: Member[] = [];
  for (const field of table.fields) {
    const read = printer.field(field, table);
    row.push(fieldMember(field, '', orNull(field, read)));
    if (field.readOnly || table.view) continue;

    const written = writtenTypeOf(field, table, read, printer);
    const optional = fieldMember(field, '?', orAbsent(field, written));
    patch.push(optional);
    insert.push(isOptionalOnInsert(field) ? optional : fieldMember(field, '', written));
  }

  printer.imports.poiValue('defineTable');
  // So that `db.knex` is typed wherever a model is, whatever the tsconfig includes.
  printer.imports.augmentation(knexFile);
  return template({
    names: namesOfTable(table.name),
    doc: doc(table.source.comment),
    view: table.view,
    row,
    insert,
    patch,
    types: Object.entries(typesOf(table, printer))
      .filter(([, alternatives]) => alternatives.length > 0)
      .map(([key, alternatives]) => member('  ', key, alternatives)),
    relations: table.relations.map(({ name, kind, table: other }) => ({
      key: property(name),
      kind: capitalize(kind),
      table: printer.table(other),
    })),
    descriptor: literal(descriptorOf(table, printer)),
  });
}

/** The types that an insert or an update takes for a field. `read` has its types in a row. */
function writtenTypeOf(
  field: FieldPlan,
  table: TablePlan,
  read: string[],
  printer: TypePrinter,
): string[] {
  if (isOwnKey(field, table)) return [`poi.NewKey<${printer.key(table)}>`];
  if (field.brands.length === 0 || !/^int\d/.test(scalarName(field.type) ?? '')) return read;
  // An int4 foreign key to an int8 key accepts the key's own type too, such as a string.
  const wider = field.brands.filter((root) => !printer.readsAsKey(field, root));
  return [...read, ...wider.map((root) => printer.key(root))];
}

function orAbsent(field: FieldPlan, types: readonly string[]): string[] {
  const own =
    field.key in Object.prototype ? types.concat(`poi.Inherited<${quoted(field.key)}>`) : types;
  return orNull(field, own).concat('undefined');
}

function typesOf(table: TablePlan, printer: TypePrinter): Record<string, string[]> {
  const names = namesOfTable(table.name);
  if (table.view) return { row: [names.row] };
  const keys = table.primaryKey.map(({ key }) => quoted(key));
  const lookups = [...table.constraints.values()].filter(isConflictTarget);
  const incoming = table.relations.flatMap(({ referencedBy }) => referencedBy ?? []);
  return {
    row: [names.row],
    insert: [names.insert],
    patch: [names.patch],
    key:
      keys.length === 1
        ? printer.field(assertDefined(table.primaryKey[0]), table)
        : keys.length > 0
          ? [`Pick<${names.row}, ${keys.join(' | ')}>`]
          : [],
    computed: table.fields.filter(isComputed).map(({ key }) => quoted(key)),
    unique: [...new Set(lookups.map(({ fields }) => `[${fields.map(quoted).join(', ')}]`))],
    constraint: [
      ...new Set([
        ...table.constraints.keys(),
        ...incoming,
        ...table.fields.flatMap(({ type }) => printer.checksOf(type)),
      ]),
    ].map(quoted),
  };
}

function isComputed(field: FieldPlan): boolean {
  return field.default === true || (field.readOnly && field.default === undefined);
}
