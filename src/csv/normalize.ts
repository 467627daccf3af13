import { formatDecimal, parseDecimal, rescale } from '../values/decimal.js';
import { type SqlType, scalarName } from '../values/sql-type.js';
import { andThen, type CellParser, cellParserFor, trimmingParser } from './cell-parsers.js';

/**
 * For frames, which have no server to validate and normalize values as an import has. This parser
 * does both, so that a value sorts and joins like one from a query.
 */
export function normalizingParserFor(type: SqlType): CellParser {
  const usual = cellParserFor(type);
  switch (scalarName(type)) {
    case 'int4':
    case 'int8':
    case 'numeric':
      return andThen(usual, asNumeral);
    case 'float8':
      return { ...andThen(usual, asDouble), expected: 'a number that float8 can hold' };
    case 'uuid':
      return trimmingParser('a UUID', readUuid);
    default:
      return usual;
  }
}

/** With no exponent, leading zero or negative zero. */
function asNumeral(number: string): string {
  const parsed = /^-?0|e/i.test(number) ? parseDecimal(number) : undefined;
  return parsed ? formatDecimal(rescale(parsed, Math.max(parsed.scale, 0))) : number;
}

/** Undefined for digits that would become zero or an infinity. */
function asDouble(number: string): string | undefined {
  const size = Math.abs(Number(number));
  return (size === 0 || size === Infinity) && /^[-0.]*[1-9]/.test(number) ? undefined : number;
}

function readUuid(cell: string): string | undefined {
  const bare = cell.replace(/^\{(.*)\}$/, '$1').toLowerCase();
  if (!/^[\da-f]{4}(-?[\da-f]{4}){7}$/.test(bare)) return undefined;
  return bare.replaceAll('-', '').replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
