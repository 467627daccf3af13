import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { PoiError } from '../base/errors.js';
import { redact } from '../base/redact.js';
import { endOfPreamble } from '../base/sql-comments.js';
import { compareText } from '../base/words.js';
import type { CommandContext } from '../context/context.js';
import { DatabaseError } from '../db/wire/database-error.js';
import { foldCase } from '../generate/names/identifiers.js';
import type { GenerationPlan } from '../generate/plan/plan.js';
import { queryContext } from '../generate/queries/context.js';
import { planQuery, type QueryPlan } from '../generate/queries/plan.js';
import {
  QueryFileError,
  type QuerySource,
  queryNameOf,
  readQuery,
} from '../generate/queries/source.js';
import { displayPath } from '../project/project.js';
import { readText } from '../project/text-file.js';
import { listFolder } from '../project/write-file.js';
import type { SchemaAlias } from '../schema/alias.js';
import type { Schema } from '../schema/schema.js';
import { describer, resolveNames } from '../schema/statements.js';
import { bareNamesIn } from '../sqltext/names.js';
import { indexOfCharacter, loadParser } from '../sqltext/parser.js';
import { after, excerpt, start } from '../sqltext/script.js';

/** An SQL or CSV file that is wrong, or no longer fits the database. It has no generated code. */
export interface BrokenFile {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The cause, an excerpt, and the next step. */
  readonly message: string;
}

export interface PlannedFiles<Plan> {
  readonly plans: Plan[];
  readonly broken: BrokenFile[];
  readonly warnings: string[];
}

/** Asks the server to describe each SQL file. A broken file is reported, and the others still get code. */
export async function planQueries(
  { connection, project }: CommandContext,
  schema: Schema,
  plan: GenerationPlan,
  alias: SchemaAlias | undefined,
): Promise<PlannedFiles<QueryPlan>> {
  const folder = resolve(project.root, project.config.queries);
  const paths = listFolder(folder)
    .filter((name) => !name.startsWith('.'))
    .sort()
    .map((name) => join(folder, name));
  const nested = paths.filter((path) => isFolder(path) && listFolder(path).some(isSql));
  const warnings = nested.map(
    (path) => `The SQL files in ${displayPath(project, path)} are not read. Move them up a folder.`,
  );
  const queries: PlannedFiles<QueryPlan> = { plans: [], broken: [], warnings };
  const files = paths.filter((path) => isSql(path) && !isFolder(path));
  if (files.length === 0) return queries;

  const parser = await loadParser();
  const sources = new Map<string, { file: string; text: string; source: QuerySource }>();
  for (const path of files) {
    const file = displayPath(project, path);
    let text = '';
    try {
      text = readText(path, file);
      const name = queryNameOf(path.slice(folder.length + 1, -'.sql'.length));
      const rival = sources.get(foldCase(name));
      if (rival)
        throw new QueryFileError(
          `${rival.file} has the name ${name} already.`,
          'Rename one of the two.',
        );
      sources.set(foldCase(name), { file, text, source: readQuery(name, text, parser) });
    } catch (error) {
      queries.broken.push(brokenFile(error, file, text));
    }
  }

  const names = [...sources.values()].flatMap(({ source }) =>
    source.statement ? bareNamesIn(source.statement) : [],
  );
  const context = queryContext(
    schema,
    plan,
    await resolveNames(connection, [...new Set(names)], alias),
    parser,
  );
  const describe = describer(connection, project.config.int8, alias);
  for (const { file, text, source } of sources.values()) {
    try {
      queries.plans.push(planQuery(source, await describe(source.numbered.text), context));
      const invisible = invisibleCharacterError(source, text);
      if (invisible) warnings.push(brokenFile(invisible, file, text).message);
    } catch (error) {
      const fault =
        error instanceof DatabaseError
          ? (invisibleCharacterError(source, text, error) ?? serverError(error, source))
          : error;
      queries.broken.push(brokenFile(fault, file, text));
    }
  }
  queries.broken.sort((a, b) => compareText(a.file, b.file));
  return queries;
}

function isSql(path: string): boolean {
  return /\.sql$/i.test(path);
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** Names an invisible character, since the server's message would quote SQL that looks valid. */
function invisibleCharacterError(
  { numbered: { invisibleAt: at } }: QuerySource,
  text: string,
  refused?: DatabaseError,
): QueryFileError | undefined {
  if (at === undefined) return undefined;
  const code = (text.codePointAt(at) ?? 0).toString(16).toUpperCase().padStart(4, '0');
  const name = /^(00A0|202F)$/.test(code) ? 'a no-break space' : 'an invisible character';
  const result = refused
    ? `\nThe server says: ${redact(refused.message.split('\n', 1).join(''))} (${refused.sqlState})`
    : '';
  return new QueryFileError(
    `The query has ${name} (U+${code}), which PostgreSQL reads as a letter of a name.${result}`,
    'Delete it, or type a space instead.',
    at,
  );
}

function serverError(
  { message, sqlState, position, hint }: DatabaseError,
  { numbered }: QuerySource,
): QueryFileError {
  const named = message.replace(/(?<=parameter |near ")\$(\d+)/, (written, number) => {
    const name = numbered.names[Number(number) - 1];
    return name ? `:${name}` : written;
  });
  const nextStep = /^42P(08|18)$/.test(sqlState)
    ? 'Give it a type where it first appears, as in :name::text.'
    : hint && `Hint: ${hint}`;
  return new QueryFileError(
    `${redact(named.split('\n', 1).join(''))} (${sqlState})`,
    nextStep ?? '',
    position ? numbered.originalIndex(indexOfCharacter(numbered.text, position - 1)) : undefined,
  );
}

function brokenFile(error: unknown, file: string, text: string): BrokenFile {
  if (error instanceof PoiError && /^(encoding_invalid|file_\w+)$/.test(error.code))
    return { file, ...start, message: error.message };
  if (!(error instanceof QueryFileError)) throw error;
  const place = after(start, text.slice(0, error.at ?? endOfPreamble(text)));
  const lines = [error.message, excerpt({ file, read: () => [text] }, place), error.nextStep];
  return { file, ...place, message: lines.filter(Boolean).join('\n') };
}
