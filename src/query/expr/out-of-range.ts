// The server refuses a parameter that is out of its integer type's range. In a search, such a
// number matches no row and is not an error.
import { integerLimit } from '../../values/sql-type.js';
import { jsTypeOf } from './arithmetic.js';
import { encodeAs, type TypeInfo } from './term.js';

/** Whether `value` is a whole number beyond all that `like` can be. */
export function isOutOfRange(like: TypeInfo, value: unknown): boolean {
  const limit = integerLimit(like.type);
  if (limit === undefined || value === null) return false;
  if (typeof value === 'number' && !like.codec.custom) {
    if (!Number.isInteger(value)) return false;
    // An int8 that is read as a number must be a safe integer, so no readable row has this value.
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
