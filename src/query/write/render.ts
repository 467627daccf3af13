import { assertDefined, isRecord, sameMembers } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import { listed } from '../../base/words.js';
import { type Constraint, columnOf, isConflictTarget, type Table } from '../../values/table.js';
import { nextVersion, versionColumns } from '../../values/version.js';
import type { Binding, Scope, Source, Sql } from '../expr/scope.js';
import type { Term } from '../expr/term.js';
import { aliased, columnIn, whereClause } from '../select/select.js';

/**
 * Says that a write is meant for the whole table.
 *
 * @example
 * await Contact.deleteWhere(db, allRows);
 */
export const allRows: unique symbol = Symbol('allRows');

/** The table that a statement writes to, and what the statement gives back. */
interface Target {
  readonly table: Table;
  readonly target: Source;
  readonly bindings?: readonly Binding[];
  readonly returning?: Sql | undefined;
}

export interface Insert extends Target {
  readonly fields: readonly string[];
  /** A VALUES list or a query. */
  readonly rows: Sql;
  readonly onConflict?:
    | {
        /** Any, if absent. */
        readonly key?: Constraint | undefined;
        /** Without it, the row is skipped. */
        readonly update?: {
          readonly excluded: Source;
          readonly set: Update['set'];
          readonly where: Term | undefined;
        };
      }
    | undefined;
}

export interface Delete extends Target {
  /** FROM of an update, USING of a delete. */
  readonly others?: readonly Source[];
  readonly where: readonly Term[];
}

export interface Update extends Delete {
  /** By field. */
  readonly set: ReadonlyMap<string, Term>;
}

/** The unique index that some fields, or `{ constraint }`, name. A full index wins over a partial one. */
export function uniqueKeyOf(table: Table, given: unknown): Constraint {
  const keys = Object.entries(table.constraints ?? {}).filter(([, key]) => isConflictTarget(key));
  const fields = [given ?? []].flat();
  const matches = keys.filter(([name, key]) =>
    isRecord(given) ? name === given.constraint : sameMembers(key.fields, fields.map(String)),
  );
  const [, key] =
    matches.find(([, { partial }]) => !partial) ??
    (matches.length === 1 ? assertDefined(matches[0]) : []);
  if (key) return key;
  const shown = JSON.stringify(isRecord(given) ? given : fields);
  if (matches.length > 1) {
    const names = matches.map(([name]) => `{ constraint: ${JSON.stringify(name)} }`);
    throw new PoiError(
      'query_invalid',
      `${table.model} has several unique indexes on ${shown}.\nName one: ${listed(names, 'or')}.`,
    );
  }
  const choices = [...new Set(keys.map(([, each]) => JSON.stringify(each.fields)))];
  throw new PoiError(
    'query_invalid',
    `${shown} is not a unique key of ${table.model}.\n${choices.length > 0 ? `It has ${listed(choices)}.` : 'Add a unique constraint in a migration.'}`,
  );
}

export function renderInsert(insert: Insert): Sql {
  const { table, target, fields, rows, onConflict } = insert;
  const { key, update } = onConflict ?? {};
  return statement(insert, update ? [update.excluded] : [], (scope) => [
    `INSERT INTO ${aliased(target)(scope)}`,
    fields.length > 0 && `(${fields.map((field) => nameOf(table, field)).join(', ')})`,
    rows(scope),
    onConflict && 'ON CONFLICT',
    key && conflictTarget(table, key),
    onConflict && (update ? `DO UPDATE ${setClause(insert, update.set, scope)}` : 'DO NOTHING'),
    update?.where && whereClause([update.where], scope),
  ]);
}

export function renderUpdate(update: Update): Sql {
  const { target, set, others = [], where } = update;
  return statement(update, others, (scope) => [
    `UPDATE ${aliased(target)(scope)}`,
    setClause(update, set, scope),
    sourcesClause('FROM', others, scope),
    whereClause(where, scope),
  ]);
}

export function renderDelete(removal: Delete): Sql {
  const { target, others = [], where } = removal;
  return statement(removal, others, (scope) => [
    `DELETE FROM ${aliased(target)(scope)}`,
    sourcesClause('USING', others, scope),
    whereClause(where, scope),
  ]);
}

function statement(
  { target, bindings, returning }: Target,
  others: readonly Source[],
  clauses: (scope: Scope) => (string | false | undefined)[],
): Sql {
  return (outer) => {
    // The others first, since PostgreSQL fixes the name `excluded`.
    const scope = outer.open(
      others[0]?.name === 'excluded' ? [...others, target] : [target, ...others],
      bindings,
    );
    // RETURNING needs a column, and a table need not have any.
    return [...clauses(scope), returning && `RETURNING ${returning(scope) || 'NULL'}`]
      .filter(Boolean)
      .join(' ');
  };
}

function conflictTarget(table: Table, { fields, caseless, index }: Constraint): string {
  const keys =
    index?.keys.map((key) => `(${key})`) ??
    fields.map((field) =>
      caseless?.includes(field) ? `lower(${nameOf(table, field)})` : nameOf(table, field),
    );
  return `(${keys.join(', ')})${index?.where ? ` WHERE ${index.where}` : ''}`;
}

/** Every update advances the table's versions, unless it sets them itself. */
function setClause({ table, target }: Target, set: Update['set'], scope: Scope): string {
  const assignments = Array.from(
    set,
    ([field, term]) => `${nameOf(table, field)} = ${term.sql(scope)}`,
  );
  for (const [field, column] of versionColumns(table)) {
    if (set.has(field)) continue;
    const next = nextVersion(column, columnIn(target, column.name)(scope));
    assignments.push(`${nameOf(table, field)} = ${next}`);
  }
  return `SET ${assignments.join(', ')}`;
}

function sourcesClause(word: string, sources: readonly Source[], scope: Scope): string | false {
  return (
    sources.length > 0 && `${word} ${sources.map((source) => aliased(source)(scope)).join(', ')}`
  );
}

function nameOf(table: Table, field: string): string {
  return quoteName(columnOf(table, field).name);
}
