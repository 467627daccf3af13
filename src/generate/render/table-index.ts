import { compareText } from '../../base/words.js';
import type { TablePlan } from '../plan/plan.js';
import { Code, literal, quoted } from './code.js';
import type { TypePrinter } from './type-printer.js';

export function renderIndex(tables: readonly TablePlan[], printer: TypePrinter): string {
  const entries = tables
    .toSorted((a, b) => compareText(a.key, b.key))
    .map((table) => [table.key, printer.table(table)] as const);
  // Left to infer this type, the compiler would write every table out in a declaration file.
  const members = entries.map(([key, name]) => `  readonly ${quoted(key)}: typeof ${name};\n`);
  const type = members.length > 0 ? `{\n${members.join('')}}` : 'Record<string, never>';
  const value = literal(new Map(entries.map(([key, name]) => [key, new Code(name)])));
  return `/** Every table and view, by \`schema.table\`. */\nexport const tables: ${type} = ${value};\n`;
}
