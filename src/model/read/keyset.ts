import { assertDefined, isRecord, own } from '../../base/collections.js';
import type { Order } from '../../query/expr/order.js';
import { encodeForEquals } from '../../query/expr/out-of-range.js';
import {
  call,
  cast,
  comparable,
  compare,
  infix,
  isNotNullColumn,
  keyword,
  ofType,
  postfix,
  type Term,
  textParameter,
} from '../../query/expr/term.js';
import { asSubquery, type Select, subquery } from '../../query/select/select.js';
import { codecFor } from '../../values/codecs.js';
import { baseOf, isJson } from '../../values/sql-type.js';
import type { Position } from './cursor.js';

interface Key extends Pick<Order, 'term' | 'descending' | 'nullsFirst'> {
  /** The key's value at the cursor. Undefined for NULL. */
  readonly value: Term | undefined;
  /** The filter pins the key to that value, so no row sorts later by this key. */
  readonly fixed: boolean;
}

/**
 * The rows of an ordered, limited select that come after a position.
 *
 * An index scan can't start in the middle of an OR, and would read every earlier row. So each
 * range of the index gets a select of its own, and the server merges them.
 *
 * @param filter What the select's conditions were made from.
 */
export function seek(select: Select, position: Position, filter: unknown): Select {
  const keys = assertDefined(select.order).map((order, index): Key => {
    const text = position[index] ?? null;
    const value = text === null ? undefined : keyValue(text, order.term);
    return { ...order, value, fixed: isFixedBy(filter, order.term, text) };
  });
  const ranges = keys.flatMap((_, index) =>
    laterBy(keys, index).map(
      (later): Select => ({
        ...select,
        where: [...select.where, ...tiedOn(keys.slice(0, index)), later],
        // Where it expects few ties, the planner would fetch them all and sort them. Under a limit
        // that it can't see, it takes the plan that starts fastest, which is the index.
        limit: index > 0 ? opaque(assertDefined(select.limit)) : select.limit,
      }),
    ),
  );
  if (ranges.length <= 1) return ranges[0] ?? { ...select, where: [keyword('FALSE', 'bool')] };

  // The union has its own alias, so that a fragment in the inner selects can use the table's name.
  const union = subquery('poi_page', (scope) =>
    ranges.map((range) => asSubquery(range).from.sql(scope)).join(' UNION ALL '),
  );
  return { ...asSubquery(select, () => union), limit: select.limit };
}

function isFixedBy(filter: unknown, key: Term, text: string | null): boolean {
  const field = key.plain ? key.origin?.field : undefined;
  const value = field !== undefined && isRecord(filter) ? own(filter, field) : undefined;
  // For these two types, a filter of null matches more than NULL.
  if (value === undefined || isJson(key.type) || mayBeComposite(key)) return false;
  if (value === null || text === null) return value === text;
  const codec = codecFor(key.type);
  return encodeForEquals(key, value) === codec.encode(codec.decode(text));
}

/** Mutually exclusive conditions for the rows that sort after the cursor by one key. */
function laterBy(keys: readonly Key[], index: number): Term[] {
  const { term, value, nullsFirst, fixed } = assertDefined(keys[index]);
  if (fixed) return [];
  if (!value) return nullsFirst ? [nullTest(term, false)] : [];
  // A subquery can be null, whatever the column that it selects.
  const nullable = !(term.plain && isNotNullColumn(term));
  return [
    ...(continuesRun(keys, index) ? [] : [compareRun(keys, index)]),
    ...(nullable && !nullsFirst ? [nullTest(term, true)] : []),
  ];
}

/** A run is a series of keys with values and one direction, which one row comparison covers. */
function continuesRun(keys: readonly Key[], index: number): boolean {
  const pair = [keys[index - 1], keys[index]];
  return (
    pair.every((key) => key?.value && !key.fixed) && pair[0]?.descending === pair[1]?.descending
  );
}

function compareRun(keys: readonly Key[], start: number): Term {
  let end = start + 1;
  while (continuesRun(keys, end)) end++;
  const run = keys.slice(start, end);
  const values = run.map(({ value }) => assertDefined(value));
  const row = (terms: readonly Term[]) => call('', terms.map(comparable), ofType('record'));
  return infix(
    row(run.map(({ term }) => term)),
    assertDefined(run[0]).descending ? '<' : '>',
    // The planner estimates by one column alone, which misleads it wherever there are ties.
    row(end > 1 ? values.map(opaque) : values),
  );
}

/**
 * The last tie is written as `>= AND <=`. With `=` the planner would drop that key from the order,
 * and could then walk the primary key to the end of the table in search of more ties.
 */
function tiedOn(keys: readonly Key[]): Term[] {
  return keys.flatMap(({ term, value }, index) => {
    if (!value) return [nullTest(term, true)];
    const operators = index === keys.length - 1 ? ['>=', '<='] : ['='];
    return operators.map((operator) => compare(term, operator, value));
  });
}

/** On a composite, IS NULL tests the fields, while ORDER BY goes by the value itself. */
function nullTest(term: Term, isNull: boolean): Term {
  if (mayBeComposite(term))
    return postfix(term, isNull ? 'IS NOT DISTINCT FROM NULL' : 'IS DISTINCT FROM NULL');
  return postfix(term, isNull ? 'IS NULL' : 'IS NOT NULL');
}

function mayBeComposite({ type }: Term): boolean {
  const base = baseOf(type);
  return typeof base === 'string' ? base === 'unknown' : base.kind === 'composite';
}

/** Hides a value from the planner in a subquery. An untyped value is left alone: it would become text. */
function opaque(value: Term): Term {
  if (value.type === 'unknown') return value;
  return { ...value, sql: (scope) => `(SELECT ${value.sql(scope)})` };
}

/** A fragment has no type to cast to, so the server takes that from the comparison. */
function keyValue(text: string, key: Term): Term {
  const value = textParameter(text, key);
  return key.type === 'unknown' ? value : cast(value, key);
}
