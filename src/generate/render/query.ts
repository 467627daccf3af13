import { capitalize, numbered } from '../../base/words.js';
import type { FieldPlan } from '../plan/plan.js';
import type { ParameterPlan, QueryPlan } from '../queries/plan.js';
import template from '../templates/query.hbs';
import { Code, doc, literal, member, multiline, property } from './code.js';
import { orNull, type TypePrinter } from './type-printer.js';

export const queryFile = (name: string): string => `queries/${name}.ts`;

export function renderQuery(
  { source, writes, parameters, columns }: QueryPlan,
  printer: TypePrinter,
): string {
  const fieldMember = (field: ParameterPlan) => {
    const types = field.element ? [listOf(printer.field(field.element))] : printer.field(field);
    return member('  readonly ', property(field.key), orNull(field, types));
  };
  const [given, row] = [parameters.map(fieldMember), columns.map(fieldMember)];
  const own = (ending: string) =>
    numbered(`${capitalize(source.name)}${ending}`, (name) => !printer.imports.has(name));
  const interfaces = [
    { name: own('Parameters'), members: given },
    { name: own('Row'), members: row },
  ] as const;

  const describe = (field: FieldPlan) => ({
    name: field.column,
    type: printer.descriptor(field.type),
    nullable: field.nullable || undefined,
    codec: field.codec && new Code(printer.codec(field)),
  });
  const descriptor = {
    name: source.name,
    sql: new Code(multiline(source.sql)),
    parameters: given.length > 0 ? parameters.map(describe) : undefined,
    columns:
      row.length > 0 ? new Map(columns.map((field) => [field.key, describe(field)])) : undefined,
  };
  printer.imports.poiValue('defineQuery');
  return template({
    name: source.name,
    doc: doc(source.comment),
    interfaces: interfaces.filter(({ members }) => members.length > 0),
    parameters: given.length > 0 && interfaces[0].name,
    result: writes ? 'TypedWrite' : 'TypedRead',
    row: row.length > 0 ? interfaces[1].name : 'never',
    descriptor: literal(new Map(Object.entries(descriptor))),
  });
}

function listOf(alternatives: readonly string[]): string {
  return `readonly ${alternatives.length > 1 ? `(${alternatives.join(' | ')})` : alternatives[0]}[]`;
}
