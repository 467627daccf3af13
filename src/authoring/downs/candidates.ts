// The scripts that may undo an up, the best to read first. The first that restores the schema is taken.

import { escapeRegExp, quoteText } from '../../base/quote.js';
import { triggerName } from '../../schema/lookups/updated-at.js';
import type { Change } from '../engine/delta.js';
import { scriptOf } from '../engine/tidy.js';

interface Circumstances {
  readonly home: string;
  readonly upText: string;
  /** The up built or dropped an index concurrently. */
  readonly concurrently: boolean;
  readonly updatedAtTrigger: boolean;
}

export async function candidatesFor(
  planned: readonly Change[],
  circumstances: Circumstances,
): Promise<string[]> {
  const { home, upText, concurrently, updatedAtTrigger } = circumstances;
  const changes = [...planned, ...sequenceAdvances(planned)];
  // The runner keeps its own trigger in step with the column.
  const isOwnTrigger = ({ sql }: Change) =>
    updatedAtTrigger && new RegExp(`^\\w+ TRIGGER "?${triggerName}\\b`).test(sql);
  const needed = changes.filter(
    (change, at) => !change.implied && !isOwnTrigger(change) && !isSetAgain(changes, at),
  );
  const lean = withMergedColumns(withOneDropTable(needed));
  const onlyIndexes = lean.every(({ sql }) => indexChange.test(sql));
  const online = lean.map(({ sql }) => ({ sql: sql.replace(indexChange, '$&CONCURRENTLY ') }));

  // An up that names its schema does not go by the search path, so its down must not either.
  const implied = new RegExp(`\\b${escapeRegExp(home)}"?\\.`, 'i').test(upText) ? '' : home;
  const full = await scriptOf(changes, implied);
  // A function's body may name a table that comes later.
  const unchecked = 'set check_function_bodies = off;\n\n';
  const stepwise = changes.some(({ needsCommit }) => needsCommit) ? '-- poi:no-transaction\n' : '';
  const scripts = [
    ...(concurrently && onlyIndexes ? [await scriptOf(online, implied)] : []),
    await scriptOf(lean, implied),
    full,
    unchecked + full,
    stepwise + unchecked + full,
    stepwise + unchecked + changes.map(({ sql }) => `${sql};\n`).join(''),
  ];
  return [...new Set(scripts)];
}

const indexChange = /^(?:CREATE|DROP) (?:UNIQUE )?INDEX /;

/** In one statement, tables can be dropped whatever foreign keys there are between them. */
function withOneDropTable(changes: readonly Change[]): Change[] {
  const prefix = 'DROP TABLE ';
  const drops = changes.filter(({ sql }) => sql.startsWith(prefix));
  const sql = prefix + drops.map((each) => each.sql.slice(prefix.length)).join(', ');
  return changes.flatMap((each) =>
    each === drops[0] ? [{ ...each, sql }] : drops.includes(each) ? [] : [each],
  );
}

function isSetAgain(changes: readonly Change[], at: number): boolean {
  const { sql = '' } = changes[at] ?? {};
  return sql.includes(' SET DEFAULT ') && changes.slice(at + 1).some((later) => later.sql === sql);
}

const name = '"(?:[^"]|"")+"';
const columnChange = new RegExp(`^(ALTER TABLE ${name}\\.${name} )((?:ADD|DROP) COLUMN .*)`, 's');

/** Columns that are added to one table, or dropped from it, one after another. */
function withMergedColumns(changes: readonly Change[]): Change[] {
  const merged: Change[] = [];
  for (const change of changes) {
    const [, table, clause] = columnChange.exec(change.sql) ?? [];
    const last = merged.at(-1);
    if (table && last && columnChange.exec(last.sql)?.[1] === table)
      merged[merged.length - 1] = { ...last, sql: `${last.sql}, ${clause}` };
    else merged.push(change);
  }
  return merged;
}

const numbering = new RegExp(
  `^ALTER (?:SEQUENCE .* OWNED BY (${name}\\.${name})\\.(${name})$|TABLE (${name}\\.${name}) ALTER COLUMN (${name}) ADD GENERATED )`,
);

/** A sequence that is made anew for a column with rows would hand out the numbers that those have. */
function sequenceAdvances(changes: readonly Change[]): Change[] {
  return changes.flatMap((change) => {
    const [table, column] = numbering.exec(change.sql)?.slice(1).filter(Boolean) ?? [];
    const sequence = /^ALTER SEQUENCE (.*) OWNED BY /.exec(change.sql)?.[1];
    const creates = (what: string) => changes.some(({ sql }) => sql.startsWith(`CREATE ${what} `));
    if (
      !table ||
      !column ||
      creates(`TABLE ${table}`) ||
      (sequence && !creates(`SEQUENCE ${sequence}`))
    )
      return [];
    const found = `pg_get_serial_sequence(${quoteText(table)}, ${quoteText(column.slice(1, -1).replaceAll('""', '"'))})`;
    return [
      {
        ...change,
        sql: `SELECT setval(${found}, max(${column})) FROM ${table} WHERE ${column} > 0`,
      },
    ];
  });
}
