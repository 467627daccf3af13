import { existsSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import type { CommandContext } from '../context/context.js';
import { describeChanges } from '../generate/changes.js';
import { scaffoldModels } from '../generate/models.js';
import { type Manifest, manifestFile, parseManifest } from '../generate/plan/manifest.js';
import type { CsvPlan, GenerationPlan } from '../generate/plan/plan.js';
import { needsParser, planGeneration } from '../generate/planner.js';
import { renderFiles } from '../generate/render/files.js';
import { importExtensionIn } from '../generate/render/imports.js';
import type { OutputPaths } from '../generate/render/type-printer.js';
import { OutputFolder } from '../generate/writer.js';
import { isForeignHistory } from '../migrate/history/foreign.js';
import { historyColumns } from '../migrate/history/history.js';
import { platformMatcher } from '../migrate/platform/file.js';
import { type Config, configFile, progressTableName } from '../project/config.js';
import { displayPath, type Project } from '../project/project.js';
import { readSchema } from '../schema/read.js';
import { type CatalogTable, keyOf, type Schema } from '../schema/schema.js';
import { loadParser } from '../sqltext/parser.js';
import { planCsvFiles } from './csv-files.js';
import { type GenerationScope, generationScope } from './generation-scope.js';
import { type BrokenFile, planQueries } from './query-files.js';

/** Paths are from the project's root. With `check`, they list what would have been written. */
export interface Generated {
  /** The files whose content changed: in the output folder, and that of the `dump` setting. */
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

interface Sources {
  readonly scope: GenerationScope;
  readonly schema: Schema;
  readonly output: OutputFolder;
  /** Of the last generation. */
  readonly manifest: Manifest;
}

/** Reads the output folder while the server runs the catalog query. */
async function readSources(context: CommandContext): Promise<Sources> {
  const { connection, project } = context;
  const scope = await generationScope(context);
  const readFolder = async () => {
    const output = new OutputFolder(resolve(project.root, project.config.autogen));
    return { output, manifest: parseManifest(output.read(manifestFile)) };
  };
  const [schema, found] = await Promise.all([readSchema(connection, scope), readFolder()]);
  return { scope, schema, ...found };
}

async function planFrom(
  { scope, schema, manifest }: Sources,
  project: Project,
  csvFiles: readonly CsvPlan[],
): Promise<GenerationPlan> {
  const { config } = project;
  // The platform file only imitates the host's objects, so they get no code unless `schemas` is set.
  const isPlatformObject = config.schemas ? () => false : await platformMatcher(project);
  const platformObjects = [...schema.tables, ...schema.types].filter(isPlatformObject).map(keyOf);
  return planGeneration({
    schema,
    defaultSchema: scope.defaultSchema,
    config: { ...config, exclude: [...config.exclude, ...platformObjects] },
    manifest,
    csvFiles,
    parser: needsParser(schema) ? await loadParser() : undefined,
    isHistoryTable: (table) => isHistoryTable(table, config),
  });
}

export async function readGenerationPlan(context: CommandContext): Promise<GenerationPlan> {
  return await planFrom(await readSources(context), context.project, []);
}

export async function regenerate(
  context: CommandContext,
  { check }: { check: boolean },
): Promise<Generated> {
  const { project } = context;
  const outputPaths = outputPathsOf(project);
  const [sources, csv] = await Promise.all([readSources(context), planCsvFiles(project)]);
  const { schema, output, manifest: previous } = sources;
  const plan = await planFrom(sources, project, csv.plans);
  const queries = await planQueries(context, schema, plan, sources.scope.alias);
  const { files, manifest } = renderFiles(plan, queries.plans, outputPaths, project.config);

  const difference = output.compare(files, previous);
  if (!check) output.write(files, difference);
  const scaffolded = check ? [] : scaffoldModels(plan.tables, outputPaths);

  const { dump } = project.config;
  const dumped = dump
    ? await (await import('./dump.js')).refreshDumpFile(context, dump, { check })
    : undefined;

  const names = new Set(plan.tables.map(({ name }) => name));
  const gone = [...previous.tables.values()]
    .filter(({ name }) => !names.has(name))
    .map(({ name }) => `${name}.ts`);
  const shown = (folder: string, paths: readonly string[]) => {
    const prefix = displayPath(project, folder);
    return paths.map((path) => (prefix === '.' ? path : `${prefix}/${path}`));
  };
  return {
    written: [...shown(outputPaths.autogen, difference.write), ...(dumped?.written ?? [])],
    removed: shown(outputPaths.autogen, difference.remove),
    scaffolded: shown(outputPaths.models, scaffolded),
    orphans: shown(
      outputPaths.models,
      gone.filter((file) => existsSync(join(outputPaths.models, file))),
    ),
    changes: difference.write.includes(manifestFile) ? describeChanges(previous, manifest) : [],
    brokenFiles: [...queries.broken, ...csv.broken],
    warnings: [
      ...plan.warnings,
      ...queries.warnings,
      ...csv.warnings,
      ...missingCodecs(project),
      ...(dumped?.warnings ?? []),
    ],
  };
}

function outputPathsOf({ root, config }: Project): OutputPaths {
  const absolute = (folder: string) => resolve(root, folder).split(sep).join('/');
  const autogen = absolute(config.autogen);
  return {
    root: absolute('.'),
    autogen,
    models: absolute(config.models),
    extension: importExtensionIn(autogen),
  };
}

/** poi's history and progress tables, under any name, and the history tables of other tools. */
function isHistoryTable(
  { schema, name, columns }: CatalogTable,
  { historyTable }: Config,
): boolean {
  const names = columns.map((column) => column.name);
  const isOwn =
    (schema === historyTable.schema && name === historyTable.name) ||
    (name === progressTableName(historyTable) && names.join() === 'version,state');
  return (
    isOwn ||
    historyColumns.every((column) => names.includes(column)) ||
    isForeignHistory({ schema, name, columns: names })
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
