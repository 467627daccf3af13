import { TooManyRowsError } from '../base/errors.js';
import type { TextRow } from '../db/exchange.js';
import { ValueFault } from '../values/codec.js';
import { parseFields } from '../values/literals.js';
import type { Sql } from './scope.js';
import { enclose, listOf, renderSelect, type Select } from './select.js';
import { decoderOf, layoutOf, termsOf } from './shape.js';
import { cast, ofType, type Term } from './term.js';

/**
 * A subquery's rows as one value of the outer row.
 *
 * Each row travels as the text of a record, so its values reach the same codecs in the same form
 * as at top level; as JSON, numbers would be rounded. Deeper results travel beside that text and
 * not in it, where their quoting would double at each level.
 */
export function nest(query: Select, holds: 'many' | 'optional'): Term {
  const select = query.distinct ? enclose(query) : query;
  const terms = termsOf(select.shape);
  // After DISTINCT or UNION they are jsonb, which has an equality.
  const deeper = terms
    .filter(({ nested }) => nested)
    .map((term) => (term.type === 'json' ? term : cast(term, ofType('json'))));
  const flat = listOf(terms.filter(({ nested }) => !nested));
  const element: Sql = (scope) => {
    const record = `ROW(${flat(scope)})::text`;
    return deeper.length === 0 ? record : `ARRAY[to_json(${record}), ${listOf(deeper)(scope)}]`;
  };
  const rows = renderSelect(
    select,
    deeper.length === 0 ? element : (scope) => `to_json(${element(scope)})`,
  );

  const decodeRow = decoderOf(select.shape);
  const cellsOf = (item: string | [string, ...unknown[]]): TextRow => {
    if (typeof item === 'string') return parseFields(item).fields;
    const [record, ...results] = item;
    const { fields } = parseFields(record);
    // A nested term's codec takes its JSON parsed as well as in text.
    return terms.map(({ nested }) => (nested ? results : fields).shift()) as TextRow;
  };

  return {
    sql: (scope) => `to_json(ARRAY(${rows(scope)}))`,
    type: 'json',
    nested: `${holds} ${layoutOf(select.shape)}`,
    codec: {
      decode(json) {
        const items: Parameters<typeof cellsOf>[0][] =
          typeof json === 'string' ? JSON.parse(json) : json;
        const decoded = items.map((item) => decodeRow(cellsOf(item)));
        if (holds === 'many') return decoded;
        if (decoded.length <= 1) return decoded[0] ?? null;
        throw new TooManyRowsError(
          `A nested query found ${decoded.length} rows, where one is allowed.\nGive it an order and limit(1), or use many().`,
        );
      },
      encode() {
        throw new ValueFault("can't be compared with nested rows");
      },
    },
  };
}
