// The server refuses a parameter that its integer type can't hold. To a search, such a number is
// only one that no row has.
import { integerLimit } from '../../values/sql-type.js';
import { jsTypeOf } from './arithmetic.js';
import { encodeAs, type TypeInfo } from './term.js';

/** Whether `value` is a whole number beyond all that `like` can be. */
export function isOutOfRange(like: TypeInfo, value: unknown): boolean {
  const limit = integerLimit(like.type);
  if (limit === undefined || value === null) return false;
  if (typeof value === 'number' && !like.codec.custom) {
    if (!Number.isInteger(value)) return false;
    // No row that holds its int8 as a number can be read with such a one.
    if (!Number.isSafeInteger(value) && jsTypeOf(like.type) === 'number') return true;
    return value < -limit || value >= limit;
  }
  const text = encodeAs(like, value) ?? '';
  // Rounding matters only at the very edge.
  if (Math.abs(Number(text)) < limit) return false;
  return BigInt(text) < -limit || BigInt(text) >= limit;
}

/** The parameter for `= value` in a WHERE clause. One out of range is NULL, which equals nothing. */
export function encodeForEquals(like: TypeInfo, value: unknown): string | null {
  return isOutOfRange(like, value) ? null : encodeAs(like, value);
}
