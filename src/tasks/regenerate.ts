import { existsSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import type { CommandContext } from '../context/context.js';
import { describeChanges } from '../generate/changes.js';
import { importExtensionIn } from '../generate/import-style.js';
import { type Manifest, manifestFile, parseManifest } from '../generate/plan/manifest.js';
import type { CsvPlan, GenerationPlan } from '../generate/plan/plan.js';
import { needsParser, planGeneration } from '../generate/planner.js';
import { renderUnlessCovered } from '../generate/receipt.js';
import { modelRenderer, type Places, Renderer, renderAll } from '../generate/render/files.js';
import { OutputFolder, writeModels } from '../generate/writer.js';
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

interface Sources {
  readonly scope: GenerationScope;
  readonly schema: Schema;
  /** As `schema.name`. They get no code, since the real host's differ from the platform file's. */
  readonly hostObjects: readonly string[];
  readonly output: OutputFolder;
  /** Of the last generation. */
  readonly manifest: Manifest;
}

/** The output folder is read while the server is at work on the schema. */
async function readSources(context: CommandContext): Promise<Sources> {
  const { connection, project } = context;
  const scope = await generationScope(context);
  const readFolder = async () => {
    const output = new OutputFolder(resolve(project.root, project.config.autogen));
    return { output, manifest: parseManifest(output.read(manifestFile)) };
  };
  const [schema, found] = await Promise.all([readSchema(connection, scope), readFolder()]);
  // To name a host's schema in `schemas` is to ask for its code.
  const isHosts = project.config.schemas ? () => false : await platformMatcher(project);
  const hostObjects = [...schema.tables, ...schema.types].filter(isHosts).map(keyOf);
  return { scope, schema, hostObjects, ...found };
}

async function planFrom(
  { scope, schema, hostObjects, manifest }: Sources,
  config: Config,
  csvFiles: readonly CsvPlan[],
): Promise<GenerationPlan> {
  return planGeneration({
    schema,
    home: scope.home,
    config: { ...config, exclude: [...config.exclude, ...hostObjects] },
    manifest,
    csvFiles,
    parser: needsParser(schema) ? await loadParser() : undefined,
    isBookkeeping: (table) => isBookkeeping(table, config),
  });
}

export async function readGenerationPlan(context: CommandContext): Promise<GenerationPlan> {
  return await planFrom(await readSources(context), context.project.config, []);
}

export async function regenerate(
  context: CommandContext,
  { check }: { check: boolean },
): Promise<Generated> {
  const { project } = context;
  const [sources, places, csv] = await Promise.all([
    readSources(context),
    Promise.resolve(project).then(placesOf),
    planCsvFiles(project),
  ]);
  const { schema, output, manifest: previous } = sources;
  const plan = await planFrom(sources, project.config, csv.plans);
  const queries = await planQueries(context, schema, plan, sources.scope.alias);
  const renderer = new Renderer(plan, places);
  const unrendered = renderer.schemaFiles(project.config);
  const inputs = [
    schema.digest,
    sources.scope,
    sources.hostObjects,
    project.config,
    places,
    csv.plans,
  ];
  // A check takes nothing on trust.
  const rendered = check
    ? renderAll(unrendered)
    : renderUnlessCovered(unrendered, { root: project.root, output, inputs });
  const files = new Map([...renderer.queryFiles(queries.plans), ...rendered]);

  const difference = output.compare(files, previous);
  if (!check) output.write(files, difference);
  const renderModel = modelRenderer(places);
  const models = plan.tables.map((table) => ({
    name: table.name,
    files: () => renderModel(table),
  }));
  const scaffolded = check ? [] : writeModels(places.models, models);

  const names = new Set(plan.tables.map(({ name }) => name));
  const gone = [...previous.tables.values()]
    .filter(({ name }) => !names.has(name))
    .map(({ name }) => `${name}.ts`);
  const shown = (folder: string, paths: readonly string[]) => {
    const way = displayPath(project, folder);
    return paths.map((path) => (way === '.' ? path : `${way}/${path}`));
  };
  return {
    written: shown(places.autogen, difference.write),
    removed: shown(places.autogen, difference.remove),
    scaffolded: shown(places.models, scaffolded),
    orphans: shown(
      places.models,
      gone.filter((file) => existsSync(join(places.models, file))),
    ),
    changes: difference.write.includes(manifestFile)
      ? describeChanges(previous, renderer.manifest)
      : [],
    brokenFiles: [...queries.broken, ...csv.broken],
    warnings: [...plan.warnings, ...queries.warnings, ...csv.warnings, ...missingCodecs(project)],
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
