import { assertDefined } from '../../base/collections.js';
import { quoteName } from '../../base/quote.js';
import type { TextRow } from '../../db/wire/exchange.js';
import { ofType, operand, type Term, type TypeInfo } from '../../query/expr/term.js';
import { literalRows } from '../../query/select/literal-rows.js';
import {
  aliased,
  columnIn,
  columnsIn,
  subquery,
  type TableSelect,
} from '../../query/select/select.js';
import type { Draft } from '../../validate/draft.js';
import { baseOf, type SqlType } from '../../values/sql-type.js';
import { columnOf, type Table } from '../../values/table.js';
import type { ParameterFields } from './violations.js';

interface Proposed {
  /** It uses the table's name and column names, so SQL from the catalog can read it. */
  readonly select: TableSelect;
  /** Each row's index in the list. */
  readonly place: Term;
  /** Names the field and the row in the error, if the server refuses a parameter. */
  readonly fieldOf: ParameterFields;
}

/** Some texts of a draft, in the order of the fields. */
export interface DraftTexts {
  readonly draft: Draft;
  readonly texts: TextRow;
}

/** Rows that are not stored yet, with their values rounded as the columns would round them. */
export function proposedRows(
  table: Table,
  fields: readonly string[],
  rows: readonly DraftTexts[],
): Proposed {
  const columns = fields.map((field) => columnOf(table, field));
  const given = literalRows(
    [...columns.map(({ type }) => ofType(type)), ofType('int4')],
    rows.map(({ texts }, place) => [...texts, String(place)]),
  );
  const names = [...columns.map(({ name }) => name), 'poi_place'];
  const from = subquery(table.name, (outer) => {
    const scope = outer.open([given.source]);
    // Registers the table, so that its types are looked up in the right schema.
    scope.tableName(table);
    const list = given.columns.map(
      (term, index) =>
        `${rounded(term, term.type).sql(scope)} AS ${quoteName(assertDefined(names[index]))}`,
    );
    return `SELECT ${list.join(', ')} FROM ${aliased(given.source)(scope)}`;
  });
  return {
    select: { from, shape: columnsIn(from, table), bindings: [], where: [] },
    place: { ...ofType('int4'), sql: columnIn(from, 'poi_place') },
    fieldOf: (parameter) => ({
      field: fields[(parameter - 1) % names.length],
      index: rows[Math.floor((parameter - 1) / names.length)]?.draft.intent.index,
    }),
  };
}

/** Only numbers and times: a cast to `varchar(4)` would cut text short where a column refuses it. */
export function rounded(term: Term, type: SqlType): Term {
  const base = baseOf(type);
  if (typeof base !== 'string' || !/^(numeric|timestamp(tz)?)\(/.test(base)) return term;
  return { ...term, compound: false, sql: (scope) => `${operand(term)(scope)}::${base}` };
}

/** SQL that the generator took from the catalog. Its column names are unqualified. */
export function catalogTerm(sql: string, like: TypeInfo = ofType('unknown')): Term {
  return { type: like.type, codec: like.codec, compound: true, sql: () => sql };
}
