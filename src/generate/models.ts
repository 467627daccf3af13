import { posix } from 'node:path';
import { listFolder, writeTogether } from '../project/write-file.js';
import { foldCase, namesOfTable } from './names/identifiers.js';
import type { TablePlan } from './plan/plan.js';
import { quoted } from './render/code.js';
import { specifier } from './render/imports.js';
import { type OutputPaths, tableFile } from './render/type-printer.js';
import model from './templates/model.hbs';
import modelTypes from './templates/model-types.hbs';

/** Writes a model for each table that has none, and overwrites nothing. Returns the new files' names. */
export function scaffoldModels(
  tables: readonly TablePlan[],
  { autogen, models, extension }: OutputPaths,
): string[] {
  const present = new Set(listFolder(models, { sweep: true }).map(foldCase));
  const toAutogen = posix.relative(models, autogen);
  return tables.flatMap((table) => {
    const { name, view } = table;
    if (present.has(foldCase(`${name}.ts`))) return [];
    const from = quoted(specifier(posix.join(toAutogen, tableFile(table)), extension));
    const context = { names: namesOfTable(name), view, from };
    const files = { [`${name}.types.ts`]: modelTypes(context), [`${name}.ts`]: model(context) };
    const missing = Object.entries(files).filter(([file]) => !present.has(foldCase(file)));
    writeTogether(missing.map(([file, text]) => [`${models}/${file}`, text]));
    return missing.map(([file]) => file);
  });
}
