import { TooManyRowsError } from '../../base/errors.js';
import type { TextRow } from '../../db/wire/exchange.js';
import { ValueFault } from '../../values/codec.js';
import { parseFields } from '../../values/literals.js';
import type { Sql } from '../expr/scope.js';
import { decoderOf, signatureOf, termsOf } from '../expr/shape.js';
import { listOf, type Term } from '../expr/term.js';
import { asSubquery, renderSelect, type Select } from './select.js';

/**
 * A subquery's rows as one value of the outer row.
 *
 * Each row travels as the text of a record, so its values reach the same codecs in the same form
 * as at top level; as JSON, numbers would be rounded. Deeper results travel beside that text and
 * not in it, where their quoting would double at each level.
 */
export function nest(query: Select, holds: 'many' | 'optional'): Term {
  const select = query.distinct ? asSubquery(query) : query;
  const { sql, type, read } = termsOf(select.shape).some(({ nested }) => nested)
    ? asJson(select)
    : asRecords(select);
  return {
    sql,
    type,
    nested: `${holds} ${signatureOf(select.shape)}`,
    codec: {
      decode(text) {
        const rows = read(text);
        if (holds === 'many') return rows;
        if (rows.length <= 1) return rows[0] ?? null;
        throw new TooManyRowsError(
          `A nested query found ${rows.length} rows, where one is allowed.\nGive it an order and limit(1), or use many().`,
        );
      },
      encode() {
        throw new ValueFault("can't be compared with nested rows");
      },
    },
  };
}

interface Serialization extends Pick<Term, 'sql' | 'type'> {
  read(packed: string): unknown[];
}

function recordOf(terms: readonly Term[]): Sql {
  return (scope) => `ROW(${listOf(terms)(scope)})::text`;
}

/** `(1,a)(2,b)` */
function asRecords(select: Select): Serialization {
  const rows = renderSelect(select, recordOf(termsOf(select.shape)));
  const decode = decoderOf(select.shape);
  return {
    sql: (scope) => `array_to_string(ARRAY(${rows(scope)}), '')`,
    type: 'text',
    read(text) {
      const decoded: unknown[] = [];
      for (let at = 0; at < text.length; ) {
        const { fields, end } = parseFields(text, at);
        decoded.push(decode(fields));
        at = end;
      }
      return decoded;
    },
  };
}

/** `[["(1,a)", deeper, ...], ...]` */
function asJson(select: Select): Serialization {
  const terms = termsOf(select.shape);
  const parts = [
    recordOf(terms.filter(({ nested }) => !nested)),
    ...terms.filter(({ nested }) => nested).map(({ sql }) => sql),
  ];
  const rows = renderSelect(
    select,
    (scope) => `to_json(ARRAY[${parts.map((part) => `to_json(${part(scope)})`).join(', ')}])`,
  );
  const decode = decoderOf(select.shape);
  return {
    sql: (scope) => `to_json(ARRAY(${rows(scope)}))`,
    type: 'json',
    read(json) {
      // Inside other JSON, it has been parsed with that.
      const items: [string, ...unknown[]][] = typeof json === 'string' ? JSON.parse(json) : json;
      return items.map(([record, ...deeper]) => {
        const { fields } = parseFields(record);
        return decode(terms.map(({ nested }) => (nested ? deeper : fields).shift()) as TextRow);
      });
    },
  };
}
