import { resolve } from 'node:path';
import { PoiError } from '../base/errors.js';
import { CsvError } from '../csv/error.js';
import { foldCase, isTypeName, typeNameOf } from '../generate/names/identifiers.js';
import { type CsvPlan, plainField } from '../generate/plan/plan.js';
import { type CsvSetting, configFile } from '../project/config.js';
import type { Project } from '../project/project.js';
import type { PlannedFiles } from './query-files.js';

/** Infers the row type of each file in the `csv` setting. A broken file is reported, and the others still get code. */
export async function planCsvFiles(project: Project): Promise<PlannedFiles<CsvPlan>> {
  const files: PlannedFiles<CsvPlan> = { plans: [], broken: [], warnings: [] };
  const taken = new Set<string>();
  for (const [name, setting] of project.config.csv) {
    try {
      mustBeFreeName(name, taken);
      files.plans.push(await planCsv(name, setting, project, files.warnings));
    } catch (error) {
      if (!(error instanceof PoiError)) throw error;
      const line = (error instanceof CsvError ? error.line : undefined) ?? 1;
      const message = `${error.message}\n${name} gets no generated reader until that is fixed. Its settings are "csv.${name}" in ${configFile}.`;
      files.broken.push({ file: setting.file, line, column: 1, message });
    }
  }
  return files;
}

function mustBeFreeName(name: string, taken: Set<string>): void {
  if (!isTypeName(name) || taken.has(foldCase(name))) {
    const suggestion = typeNameOf(name) === name ? `${name}Row` : typeNameOf(name);
    throw new PoiError(
      'config_invalid',
      `"${name}" can't be the name of a type and of its file.\nChoose another, such as "${suggestion}".`,
    );
  }
  taken.add(foldCase(name));
}

async function planCsv(
  name: string,
  { file, types, ...format }: CsvSetting,
  { root, config }: Project,
  warnings: string[],
): Promise<CsvPlan> {
  const notify = (message: string) => warnings.push(message);
  // Most projects have no such file, and need not load a CSV parser.
  const { csvSource } = await import('../csv/source.js');
  const { inferFields } = await import('../csv/fields.js');
  const source = csvSource({ path: resolve(root, file), label: file, format, notify });
  const fields = await inferFields(source, config.int8, types);
  return {
    name,
    file,
    format,
    fields: fields.map(({ key, name: column, type, nullable = false }) => ({
      ...plainField(column, key, type),
      nullable,
    })),
  };
}
