// The scripts that may undo an up, the best to read first. The first that restores the schema is taken.

import { escapeRegExp, quoteText } from '../../base/quote.js';
import { triggerName } from '../../schema/lookups/updated-at.js';
import type { Change } from '../engine/delta.js';
import { scriptOf } from '../engine/tidy.js';

interface Circumstances {
  readonly home: string;
  /** The names that pg_catalog has too. */
  readonly shadowed?: readonly string[];
  readonly upText: string;
  /** The up built or dropped an index concurrently. */
  readonly concurrently: boolean;
  readonly updatedAtTrigger: boolean;
}

export async function candidatesFor(
  planned: readonly Change[],
  circumstances: Circumstances,
): Promise<string[]> {
  const { home, shadowed, upText, concurrently, updatedAtTrigger } = circumstances;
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
  const tidied = (some: readonly Pick<Change, 'sql'>[]) => scriptOf(some, implied, shadowed);
  const full = await tidied(changes);
  // A function's body may name a table that comes later.
  const unchecked = 'set check_function_bodies = off;\n\n';
  const stepwise = changes.some(({ needsCommit }) => needsCommit) ? '-- poi:no-transaction\n' : '';
  const scripts = [
    ...(concurrently && onlyIndexes ? [await tidied(online)] : []),
    await tidied(withoutIdleGrants(withDefaultsKept(lean))),
    await tidied(lean),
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
  if (sql === changes[at + 1]?.sql) return true;
  return sql.includes(' SET DEFAULT ') && changes.slice(at + 1).some((later) => later.sql === sql);
}

/** Most defaults survive a change of type, so they need not be dropped before it and set after it. */
function withDefaultsKept(changes: readonly Change[]): Change[] {
  const clauses = ['DROP DEFAULT', 'TYPE ', 'SET DEFAULT '];
  const needless = changes.flatMap(({ sql }) => {
    const column = /^(.* )DROP DEFAULT$/s.exec(sql)?.[1];
    const [drop, retype, set] = clauses.map((clause) =>
      changes.find((each) => column && each.sql.startsWith(column + clause)),
    );
    return retype && set && !retype.sql.includes(' USING ') ? [drop, set] : [];
  });
  return changes.filter((change) => !needless.includes(change));
}

/** A REVOKE before a GRANT of all is idle, and so is a grant to the owner. */
function withoutIdleGrants(changes: readonly Change[]): Change[] {
  const all = 'GRANT DELETE, INSERT, MAINTAIN, REFERENCES, SELECT, TRIGGER, TRUNCATE, UPDATE';
  return changes.filter(({ sql }, at) => {
    const granted = sql.replace(/^REVOKE ALL (.*) FROM /s, `${all} $1 TO `);
    const isRegranted = granted !== sql && changes[at + 1]?.sql === granted;
    return !isRegranted && !(sql.startsWith(all) && sql.endsWith(' TO CURRENT_USER'));
  });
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

const numberedByDefault = new RegExp(
  `^ALTER TABLE (${name}\\.${name}) ALTER COLUMN (${name}) SET DEFAULT nextval\\(('.*')::regclass\\)$`,
);

/** A sequence that is made anew for a column with rows would hand out the numbers that those have. */
function sequenceAdvances(changes: readonly Change[]): Change[] {
  const has = (start: string) => changes.some(({ sql }) => sql.startsWith(start));
  const unquoted = (text: string) => text.replace(/["']/g, '');
  const unowned = changes
    .flatMap(({ sql }) => new RegExp(`^CREATE SEQUENCE (${name}\\.${name})`).exec(sql)?.[1] ?? [])
    .filter((sequence) => !has(`ALTER SEQUENCE ${sequence} OWNED BY `));
  const advanceFor = (sql: string): string | undefined => {
    const [table, column] = numbering.exec(sql)?.slice(1).filter(Boolean) ?? [];
    if (table && column) {
      const sequence = /^ALTER SEQUENCE (.*) OWNED BY /.exec(sql)?.[1];
      const isNew =
        has(`CREATE TABLE ${table} `) || has(`ALTER TABLE ${table} ADD COLUMN ${column} `);
      if (isNew || (sequence && !has(`CREATE SEQUENCE ${sequence}`))) return undefined;
      const found = `pg_get_serial_sequence(${quoteText(table)}, ${quoteText(column.slice(1, -1).replaceAll('""', '"'))})`;
      return `SELECT setval(${found}, max(${column})) FROM ${table} WHERE ${column} > 0`;
    }
    const [, user, numbered, literal = ''] = numberedByDefault.exec(sql) ?? [];
    const sequence = unowned.find((each) => unquoted(each) === unquoted(literal));
    // Several tables may share it, so it only moves on.
    return sequence && !has(`CREATE TABLE ${user} `)
      ? `SELECT setval(${literal}::regclass, max(${numbered})) FROM ${user} WHERE ${numbered} >= (SELECT last_value FROM ${sequence})`
      : undefined;
  };
  return changes.flatMap((change) => {
    const sql = advanceFor(change.sql);
    return sql ? { ...change, sql } : [];
  });
}
