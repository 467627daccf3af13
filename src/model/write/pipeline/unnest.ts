import type { Parameter, Sql } from '../../../query/expr/scope.js';
import type { Draft } from '../../../validate/draft.js';
import { quoteElement } from '../../../values/literals.js';
import { baseOf, castName, type SqlType, scalarName } from '../../../values/sql-type.js';
import { columnOf, type Table } from '../../../values/table.js';

/** Below this a VALUES list is as fast, and the server can say which row has a malformed value. */
const minRows = 50;

/**
 * Rows to insert, as a query over one array for each field.
 *
 * The server reads a few arrays much faster than it plans thousands of parameters. COPY would be
 * faster still, but returns no rows and is refused under row-level security.
 *
 * Returns undefined for few rows, and for a type or a DEFAULT that an array can't carry.
 */
export function unnestRows(
  table: Table,
  fields: readonly string[],
  drafts: readonly Draft[],
): Sql | undefined {
  if (drafts.length < minRows || fields.length === 0) return undefined;
  const columns: { array: Parameter; type: string; cast: string }[] = [];
  for (const field of fields) {
    const { type, default: fallback } = columnOf(table, field);
    const sent = elementTypeOf(type);
    // An array has no way to write DEFAULT.
    if (!sent || (fallback !== undefined && drafts.some(({ changes }) => !changes.has(field))))
      return undefined;
    const elements = drafts.map(({ changes }) => {
      const text = changes.get(field);
      return text == null ? 'NULL' : quoteElement(text);
    });
    columns.push({ array: { text: `{${elements.join(',')}}` }, ...sent });
  }
  return (scope) => {
    const arrays = columns.map(({ array, type }) => `${scope.place(array)}::${type}[]`);
    const values = columns.map(({ cast }, index) => `c${index}${cast}`);
    return `SELECT ${values.join(', ')} FROM unnest(${arrays.join(', ')}) AS given (${columns.map((_, index) => `c${index}`)})`;
  };
}

/** The type of the array's elements, and any cast that makes each a value of the column. */
function elementTypeOf(type: SqlType): { type: string; cast: string } | undefined {
  const base = baseOf(type);
  // `unnest` would expand a composite into columns, and an array of boxes has another delimiter.
  if (typeof base === 'string' ? /^box$|\./.test(base) : base.kind === 'composite')
    return undefined;
  // A domain is checked as its parameter is read, so that the server says which field broke it.
  if (typeof base === 'string' || base.kind !== 'array')
    return {
      type: typeof type === 'object' && type.kind === 'domain' ? type.name : castName(type),
      cast: '',
    };
  // An array is sent as text and cast. A failed cast names no field, so only types that poi
  // validates fully qualify.
  const isSure =
    typeof base.of === 'string'
      ? /^(text|int[248]|bool|uuid)$/.test(scalarName(base.of) ?? '')
      : base.of.kind === 'enum';
  return isSure && base === type ? { type: 'text', cast: `::${castName(type)}` } : undefined;
}
