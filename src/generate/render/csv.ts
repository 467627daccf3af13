import { readerNameOf } from '../names/identifiers.js';
import type { CsvPlan } from '../plan/plan.js';
import template from '../templates/csv.hbs';
import { doc, literal, property } from './code.js';
import type { TypePrinter } from './type-printer.js';

export const csvFile = (name: string): string => `csv/${name}.ts`;

export function renderCsv({ name, file, format, fields }: CsvPlan, printer: TypePrinter): string {
  const described = fields.map(({ key, column, type, nullable }) => ({
    key,
    name: column,
    type,
    nullable: nullable || undefined,
  }));
  const hasFormat = Object.keys(format).length > 0;
  const descriptor = { file, format: hasFormat ? format : undefined, fields: described };
  return template({
    name,
    reader: readerNameOf(name),
    doc: doc(`A row of ${file}.`),
    members: fields.map((field) => ({
      key: property(field.key),
      type: printer.type(field.type),
      nullable: field.nullable,
    })),
    descriptor: literal(new Map(Object.entries(descriptor))),
  });
}
