import { existsSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { readSchema } from '../catalog/read.js';
import type { CatalogTable, Schema } from '../catalog/schema.js';
import type { Blueprint, CsvPlan } from '../generate/blueprint.js';
import { describeChanges } from '../generate/changes.js';
import { importExtensionIn } from '../generate/import-style.js';
import {
  formatManifest,
  type Manifest,
  manifestFile,
  parseManifest,
} from '../generate/manifest.js';
import { needsParser, planGeneration } from '../generate/plan.js';
import { type Places, renderFiles, renderModel } from '../generate/render/files.js';
import { compareOutput, readGenerated, writeModels, writeOutput } from '../generate/writer.js';
import { isForeignHistory } from '../migrate/foreign.js';
import { historyColumns } from '../migrate/history.js';
import { progressTableName } from '../migrate/progress.js';
import type { Site } from '../migrate/site.js';
import { type Config, configFile } from '../project/config.js';
import { displayPath, type Project } from '../project/project.js';
import { loadParser } from '../sqltext/parser.js';
import { planCsvFiles } from './csv-files.js';
import { type BrokenFile, planQueries } from './query-files.js';

/** Paths are from the project's root. Under `check`, they say what would have happened. */
export interface Generated {
  /** The files in the output folder whose content changed. */
  readonly written: readonly string[];
  readonly removed: readonly string[];
  /** The new files in the models folder. */
  readonly scaffolded: readonly string[];
  /** The models whose table has gone. */
  readonly orphans: readonly string[];
  /** What changed for the program, such as `User: + phone, - fax`. */
  readonly changes: readonly string[];
  /** The SQL files, and the CSV files of the `csv` setting, that have no code because they are wrong. */
  readonly brokenFiles: readonly BrokenFile[];
  readonly warnings: readonly string[];
}

export async function readBlueprint(
  { connection, project }: Site,
  csvFiles: readonly CsvPlan[] = [],
): Promise<{ schema: Schema; blueprint: Blueprint; manifest: Manifest }> {
  const { config, root } = project;
  const manifest = parseManifest(readGenerated(resolve(root, config.autogen, manifestFile)));
  const schema = await readSchema(connection, config);
  const parser = needsParser(schema) ? await loadParser() : undefined;
  const blueprint = planGeneration({
    schema,
    config,
    manifest,
    csvFiles,
    parser,
    isBookkeeping: (table) => isBookkeeping(table, config),
  });
  return { schema, blueprint, manifest };
}

export async function regenerate(site: Site, { check }: { check: boolean }): Promise<Generated> {
  const { project } = site;
  const places = placesOf(project);
  const csv = await planCsvFiles(project);
  const { schema, blueprint, manifest: previous } = await readBlueprint(site, csv.plans);
  const queries = await planQueries(site, schema, blueprint);
  const rendered = renderFiles(blueprint, queries.plans, places, project.config);
  // Last, so that a run that is killed leaves the account of what changed to the next.
  const files = new Map([...rendered.files, [manifestFile, formatManifest(rendered.manifest)]]);

  const difference = compareOutput(places.autogen, files, previous);
  if (!check) writeOutput(places.autogen, files, difference);
  const models = blueprint.tables.map((table) => ({
    name: table.name,
    files: () => renderModel(table, places),
  }));
  const scaffolded = check ? [] : writeModels(places.models, models);

  const names = new Set(blueprint.tables.map(({ name }) => name));
  const gone = [...previous.tables.values()]
    .filter(({ name }) => !names.has(name))
    .map(({ name }) => `${name}.ts`);
  const shown = (folder: string, paths: readonly string[]) =>
    paths.map((path) => displayPath(project, join(folder, path)));
  return {
    written: shown(places.autogen, difference.write),
    removed: shown(places.autogen, difference.remove),
    scaffolded: shown(places.models, scaffolded),
    orphans: shown(
      places.models,
      gone.filter((file) => existsSync(join(places.models, file))),
    ),
    changes: describeChanges(previous, rendered.manifest),
    brokenFiles: [...queries.broken, ...csv.broken],
    warnings: [
      ...blueprint.warnings,
      ...queries.warnings,
      ...csv.warnings,
      ...missingCodecs(project),
    ],
  };
}

function placesOf({ root, config }: Project): Places {
  const absolute = (folder: string) => resolve(root, folder).split(sep).join('/');
  const autogen = absolute(config.autogen);
  return {
    root: absolute('.'),
    autogen,
    models: absolute(config.models),
    extension: importExtensionIn(autogen),
  };
}

/** poi's own tables, under this project's name for them or another's, and those of other tools. */
function isBookkeeping({ schema, name, columns }: CatalogTable, { historyTable }: Config): boolean {
  const names = columns.map((column) => column.name);
  const isOwn =
    schema === historyTable.schema &&
    (name === historyTable.name || name === progressTableName(historyTable));
  return (
    isOwn ||
    historyColumns.every((column) => names.includes(column)) ||
    isForeignHistory(name, names)
  );
}

function missingCodecs({ root, config }: Project): string[] {
  return [...config.columns].flatMap(([key, { codec }]) =>
    codec && !existsSync(resolve(root, codec.file))
      ? [
          `"columns" in ${configFile} takes the codec of ${key} from ${codec.file}, which does not exist.`,
        ]
      : [],
  );
}
