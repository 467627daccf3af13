import { compareText } from '../../base/words.js';
import { isOwnKey } from '../plan/keys.js';
import { type FieldPlan, isOptionalOnInsert, type TablePlan } from '../plan/plan.js';
import template from '../templates/knex.hbs';
import { declarations, member, property, quoted } from './code.js';
import { orNull, type TypePrinter } from './type-printer.js';

/** Declares the tables for `db.knex`, with SQL names and without the codecs of the `columns` setting. */
export function renderKnex(tables: readonly TablePlan[], printer: TypePrinter): string {
  const entries = tables
    .filter(canBeNamed)
    .toSorted((a, b) => compareText(a.key, b.key))
    .flatMap((table) =>
      namesOf(table, tables).map((name) => ({ name: property(name), ...entryOf(table, printer) })),
    );
  if (entries.length === 0) return declarations([]);
  printer.imports.poiType('KnexTable');
  return template({ tables: entries });
}

/** knex takes a dot, ` as `, `?` or `*` in a name for syntax, and trims the name. */
function canBeNamed({ source: { schema, name } }: TablePlan): boolean {
  return [schema, name].every((part) => !/[.?]| as |^\*$|^\s|\s$/i.test(part));
}

/** A table on the search path needs no schema. It shadows a table of the same name in public. */
function namesOf(
  { source: { schema, name }, namesakes }: TablePlan,
  all: readonly TablePlan[],
): string[] {
  const qualified = `${schema}.${name}`;
  if (namesakes) return schema === 'public' || schema.includes('*') ? [name] : [name, qualified];
  const isHidden = () => all.some((other) => other.namesakes && other.source.name === name);
  return [schema === 'public' && !isHidden() ? name : qualified];
}

function entryOf(table: TablePlan, printer: TypePrinter) {
  const { fields, view } = table;
  const indent = ' '.repeat(view ? 6 : 8);
  const columns = fields.map((field) => {
    const types = orNull(field, printer.stored(field, table));
    return member(indent, property(field.column), types, field.comment);
  });
  const list = (key: string, belongs: (field: FieldPlan) => boolean) => {
    const names = fields.filter(belongs).map(({ column }) => quoted(column));
    return names.length > 0 ? [member('      ', key, names)] : [];
  };
  const lists = [
    ...list('required', (field) => !field.readOnly && !isOptionalOnInsert(field)),
    ...list('readOnly', (field) => field.readOnly),
    ...list('key', (field) => !field.readOnly && isOwnKey(field, table)),
  ];
  return { view, columns, lists };
}
