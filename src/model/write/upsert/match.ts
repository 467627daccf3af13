// Matches new rows to stored ones as a unique index does, so that an upsert can validate each row
// as it will be stored.
import { assertDefined } from '../../../base/collections.js';
import { quoteName } from '../../../base/quote.js';
import type { Handle } from '../../../db/handle/handle.js';
import { Scope } from '../../../query/expr/scope.js';
import {
  call,
  cast,
  compare,
  junction,
  listOf,
  ofType,
  postfix,
  type Term,
} from '../../../query/expr/term.js';
import {
  columnIn,
  renderSelect,
  selectTable,
  subquery,
  type TableSelect,
} from '../../../query/select/select.js';
import { type Constraint, columnOf, type Table } from '../../../values/table.js';
import { batchesOf } from '../../statements/batch.js';
import { termIn } from '../../statements/filter.js';
import { catalogTerm, type DraftTexts, proposedRows } from '../../statements/proposed.js';
import { type LocatedRow, type ReadOptions, readStored } from '../../statements/stored.js';
import { runTranslated } from '../../statements/violations.js';
import type { Definition } from '../pipeline/lifecycle.js';

/** The fields that decide whether two rows clash on a key. */
export function fieldsOfKey({ fields, index }: Constraint): readonly string[] {
  return index?.fields ?? fields;
}

/** The fields that a key reads only through an expression, so that they can differ between matches. */
export function fieldsInExpressions(
  table: Table,
  { fields, caseless, index }: Constraint,
): string[] {
  return fields.filter((field) =>
    index
      ? !index.keys.includes(quoteName(columnOf(table, field).name))
      : caseless?.includes(field),
  );
}

/** The stored row that each of the rows would clash with, for those that have one. */
export async function findMatches<Row extends DraftTexts>(
  model: Definition,
  db: Handle,
  key: Constraint,
  rows: readonly Row[],
  options: ReadOptions,
): Promise<Map<Row, LocatedRow>> {
  const { table } = model;
  const matches = new Map<Row, LocatedRow>();
  for (const batch of batchesOf(rows, fieldsOfKey(key).length + 1)) {
    const { select: proposed, place, fieldOf } = proposedRows(table, fieldsOfKey(key), batch);
    // Aliased as poi_N, so that column names in the index's SQL can only refer to the table.
    const inner = [place, ...keyTerms(key, proposed)];
    const source = subquery(
      'given',
      renderSelect({ ...proposed, where: predicateOf(key) }, (scope) =>
        inner.map(({ sql }, at) => `${sql(scope)} AS poi_${at}`).join(', '),
      ),
    );
    const [given, ...sought] = inner.map(
      ({ type, codec }, at): Term => ({ type, codec, sql: columnIn(source, `poi_${at}`) }),
    );
    const stored = selectTable(table);
    const on = keyTerms(key, stored).map((term, at) => equal(key, term, assertDefined(sought[at])));
    const found = await readStored(
      table,
      { run: (request) => runTranslated(model, db, request, fieldOf) },
      {
        ...stored,
        joins: [{ kind: 'JOIN', source, on: junction('AND', on) }],
        where: predicateOf(key),
      },
      { ...options, computed: [assertDefined(given)] },
    );
    for (const row of found) matches.set(assertDefined(batch[Number(row.computed[0])]), row);
  }
  return matches;
}

/** The index key of each row that the index would hold, as text. Rows with equal keys conflict. */
export async function keyTextsOf<Row extends DraftTexts>(
  model: Definition,
  db: Handle,
  key: Constraint,
  rows: readonly Row[],
): Promise<Map<Row, string>> {
  const texts = new Map<Row, string>();
  for (const batch of batchesOf(rows, fieldsOfKey(key).length + 1)) {
    const { select, place, fieldOf } = proposedRows(model.table, fieldsOfKey(key), batch);
    const terms = keyTerms(key, select);
    // IS NOT NULL would be false for a composite that has a null field.
    const notNull = key.nullsNotDistinct
      ? []
      : terms.map((term) => postfix(term, 'IS DISTINCT FROM NULL'));
    const text = cast(call('ROW', terms, ofType('record')), ofType('text'));
    const where = [...predicateOf(key), ...notNull];
    const request = Scope.render(renderSelect({ ...select, where }, listOf([place, text])));
    const reply = await runTranslated(model, db, request, fieldOf);
    for (const [at, found] of reply.rows)
      texts.set(assertDefined(batch[Number(at)]), String(found));
  }
  return texts;
}

function keyTerms({ fields, caseless, index }: Constraint, select: TableSelect): Term[] {
  if (index) return index.keys.map((sql) => catalogTerm(sql));
  return fields.map((field) => {
    const term = termIn(select, field);
    return caseless?.includes(field) ? call('lower', [term], ofType('text')) : term;
  });
}

function predicateOf({ index }: Constraint): Term[] {
  return index?.where ? [catalogTerm(index.where, ofType('bool'))] : [];
}

/** IS NOT DISTINCT FROM says the same for NULLs, but can't use an index. */
function equal({ nullsNotDistinct }: Constraint, a: Term, b: Term): Term {
  const same = compare(a, '=', b);
  if (!nullsNotDistinct) return same;
  return junction('OR', [same, junction('AND', [postfix(a, 'IS NULL'), postfix(b, 'IS NULL')])]);
}
