// Writes one script that does what many migrations do.
import { messageOf, PoiError } from '../../base/errors.js';
import { pause } from '../../base/interrupt.js';
import { listed } from '../../base/words.js';
import type { Planned } from '../../migrate/run/runner.js';
import { isScriptFault } from '../../scratch/replay.js';
import { loadParser } from '../../sqltext/parser.js';
import { homeOf, loadSchema, textOf, withBlankDatabase } from '../dump/load.js';
import { readWholeSchema } from '../dump/read.js';
import { creationOf } from '../dump/statements.js';
import { carriedStatements } from './carried.js';
import { type SquashContext, secondTenant, withOutcome } from './outcome.js';
import { type OldMigrations, proveSquash } from './proof.js';
import { columnsWritten, contentsSql, variationsBetween } from './rows.js';

/**
 * Throws unless it is proven. Returns warnings about what it fixes, and the old files left to each database.
 *
 * @param asMigration Reads the SQL back as it will be on disk, so that the proof is of that.
 */
export async function squashMigrations(
  context: SquashContext,
  plan: readonly Planned[],
  asMigration: (sql: string) => Promise<Planned>,
): Promise<string[]> {
  const carried = carriedStatements(plan);
  const original = await replayOriginal(context, plan).catch(failingAs('an old migration fails'));
  const { outcome, variations, text } = original;
  const unwritable = columnsWritten(undefined, outcome, variations);
  if (unwritable.length > 0)
    throw unproven(
      unwritable.map(
        (column) => `${column} gets other values in each run, which poi can't compute`,
      ),
    );

  const failing = failingAs('the new migration fails');
  const sql = await writeSql(context, original, carried.sql).catch(failing);
  const differences = await proveSquash(context, original, await asMigration(sql)).catch(failing);
  if (differences.length > 0) throw unproven(differences);

  const warnings = carried.conditional.map(
    (where) =>
      `${where} looks at the server. The new file does what that did on the scratch server.`,
  );
  const fixed = columnsWritten('fixed', outcome, variations);
  if (fixed.length > 0)
    warnings.push(
      `The old files made new keys for ${listed(fixed)} in each database. The new one gives all the same keys.`,
    );
  const today = new RegExp(
    new Date(outcome.period[0]).toISOString().slice(0, 10).replaceAll('-', '[-_]?'),
  );
  if (today.test(sql) && !today.test(text))
    warnings.push(
      "The new file has today's date, where the old files took the day on which they ran.",
    );
  return warnings;
}

async function replayOriginal(
  context: SquashContext,
  plan: readonly Planned[],
): Promise<OldMigrations> {
  const first = await withOutcome(context, { plan }, async (outcome, { connection }) => ({
    text: plan.flatMap(({ inspection }) => [...inspection.script.read()]).join('\n'),
    outcome,
    schema: await readWholeSchema(connection, context.project.config),
  }));
  const { relations, placeholders } = first.outcome;
  const hasRows = [...relations.values()].some(
    ({ kind, rows }) => kind === 'table' && rows.length > 0,
  );
  if (!hasRows) return { ...first, variations: new Map() };
  // So that even a time in whole seconds differs.
  await pause(1000, context.signal);
  const again = await withOutcome(
    { ...context, emit: () => {} },
    { plan, placeholders },
    async (outcome) => outcome,
  );
  return { ...first, variations: variationsBetween(first.outcome, again) };
}

/** These would check, change or refuse the rows, so they come after them. */
const waitsForRows = new RegExp(
  [
    '^ALTER .* ADD CONSTRAINT .*( FOREIGN KEY | NOT VALID$)',
    '^(CREATE( OR REPLACE)?|ALTER|COMMENT ON) (CONSTRAINT|TRIGGER|RULE|EVENT TRIGGER) ',
    '^ALTER TABLE .* ((EN|DIS)ABLE (\\w+ )?(TRIGGER|RULE) |FORCE ROW LEVEL SECURITY$)',
  ].join('|'),
  's',
);

function writeSql(
  context: SquashContext,
  { schema, outcome, variations }: OldMigrations,
  carried: string,
): Promise<string> {
  const home = homeOf(context.placement);
  const other = secondTenant(context)?.path[0];
  return withBlankDatabase(context, context.scratchUrl, async (replay) => {
    const blank = await readWholeSchema(replay.connection, context.project.config);
    const statements = creationOf(blank, schema, (object) => object.schema === other);
    const text = (chosen: readonly string[]) => textOf(chosen, home, schema);
    const renames =
      schema.partitionIndexes.length > 0
        ? await loadSchema(replay, carried + (await text(statements)), schema)
        : [];
    // An extension fills its own tables.
    const relations = [...outcome.relations].filter(
      ([, each]) => !each.inExtension && each.schema !== other,
    );
    const { inserts, after } = contentsSql(relations, variations, {
      home,
      parser: await loadParser(),
    });
    const waiting = new Set(
      inserts === '' ? [] : statements.filter((sql) => waitsForRows.test(sql)),
    );
    const parts = [
      carried,
      await text(statements.filter((sql) => !waiting.has(sql))),
      inserts,
      await text([...waiting, ...renames]),
      after,
    ];
    const sql = parts.filter(Boolean).join('\n');
    if (other && sql.includes(home)) throw unproven([`it would name the scratch tenant ${home}`]);
    return sql;
  });
}

const mostListed = 20;

function unproven(differences: readonly string[]): PoiError {
  const more = differences.length - mostListed;
  const lines = [...differences.slice(0, mostListed), ...(more > 0 ? [`and ${more} more`] : [])];
  return new PoiError(
    'squash_failed',
    `Nothing was changed, because poi can't write one migration that does the same:\n${lines.map((line) => `- ${line}\n`).join('')}Squash only the migrations before the one that makes this.`,
  );
}

function failingAs(what: string): (error: unknown) => never {
  return (error) => {
    if (!isScriptFault(error)) throw error;
    throw new PoiError(
      'squash_failed',
      `Nothing was changed, because ${what} in the scratch database: ${messageOf(error).replace(/\nRolled back\..*$/, '')}\nIf that server lacks an extension, name another with --scratch-url. Otherwise squash fewer migrations.`,
      { cause: error },
    );
  };
}
