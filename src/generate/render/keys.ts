import { baseOf } from '../../values/sql-type.js';
import { namesOfTable } from '../names/identifiers.js';
import { brandedKeyOf } from '../plan/keys.js';
import type { TablePlan } from '../plan/plan.js';
import { assignment, declarations, literal, quoted } from './code.js';
import type { TypePrinter } from './type-printer.js';

export function renderKeys(tables: readonly TablePlan[], printer: TypePrinter): string {
  const blocks = tables.flatMap((table) => {
    const field = brandedKeyOf(table);
    if (!field) return [];
    const name = namesOfTable(table.name).key;
    const type = field.brands.map((root) =>
      root === table
        ? printer.brand(printer.type(baseOf(field.type)), table)
        : printer.branded(field, root),
    );
    const parameters = [
      quoted(name),
      quoted(field.key),
      literal(printer.descriptor(field.type)),
    ].join(', ');
    const create = `${printer.imports.poiValue('defineKey')}<${name}>(${parameters})`;
    return [
      `${assignment(`export type ${name}`, type.join(' | '))}\n${assignment(`export const ${name}`, create)}`,
    ];
  });
  return declarations(blocks);
}
