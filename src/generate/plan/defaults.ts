import type { CatalogColumn } from '../../schema/schema.js';
import { scalarName } from '../../values/sql-type.js';
import type { Column } from '../../values/table.js';

/** A column's default: a constant in the text form of the column's own type, `true` for any other. */
export function defaultOf({
  default: expression,
  generated,
  type,
  spelled,
}: CatalogColumn): Column['default'] {
  if (generated) return true;
  if (expression === null || /^NULL(::[^'(]+(\([\d,]+\))?)?$/.test(expression)) return undefined;

  const [, quoted, cast] = /^'((?:[^']|'')*)'::([^':]+)$/.exec(expression) ?? [];
  const text = quoted?.replaceAll("''", "'");
  const number =
    cast === undefined || /^(smallint|integer|bigint|numeric|double precision)$/.test(cast)
      ? (text ?? expression)
      : '';
  const name = scalarName(type) ?? '';
  if (name === 'bool') return { true: 't', false: 'f' }[expression] ?? true;
  if (/^int[248]$/.test(name)) return /^-?\d+$/.test(number) ? number : true;
  if (/^(numeric|float[48])$/.test(name)) return /^-?\d+(\.\d+)?$/.test(number) ? number : true;
  if (name === 'text' || name === 'varchar')
    return text !== undefined && (cast === 'text' || cast === 'character varying') ? text : true;
  // What a reg* type or money prints depends on the session.
  return text !== undefined && cast === spelled && !/^(reg|money)/.test(name) ? text : true;
}
