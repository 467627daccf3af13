import { compareText } from '../../base/words.js';
import type { TablePlan } from '../plan/plan.js';
import template from '../templates/index.hbs';
import { quoted } from './code.js';
import type { TypePrinter } from './type-printer.js';

export function renderIndex(tables: readonly TablePlan[], printer: TypePrinter): string {
  const entries = tables
    .toSorted((a, b) => compareText(a.key, b.key))
    .map((table) => ({ key: quoted(table.key), descriptor: printer.table(table) }));
  return template({ tables: entries });
}
