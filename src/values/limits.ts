import { ValueFault } from './codec.js';

/** More than `JSON.stringify` can follow (4,000 to 6,000), and less than PostgreSQL can (16,000). */
export const maxJsonDepth = 10_000;

/** PostgreSQL's own limit. */
export const maxArrayDimensions = 6;

/** The longest string that V8 can make. Every value travels as one. */
export const maxTextLength = 2 ** 29 - 24;

const withCommas = (limit: number) => String(limit).replace(/\B(?=(\d{3})+$)/g, ',');

export const jsonDepthLimit = `the limit of ${withCommas(maxJsonDepth)} levels`;
export const textLimit = `the limit of ${withCommas(maxTextLength)} bytes of text (a bytea takes two for each byte)`;

/** A value that is nested past a limit. */
export class TooDeep extends ValueFault {}

export function tooManyDimensions(): TooDeep {
  return new TooDeep(`has more than the limit of ${maxArrayDimensions} array dimensions`);
}

export function jsonTooDeep(): TooDeep {
  return new TooDeep(`is nested deeper than ${jsonDepthLimit}`);
}

export function tooLong(): ValueFault {
  return new ValueFault(`is longer than ${textLimit}`, 'length');
}

export function isStringOverflow(error: unknown): boolean {
  return error instanceof RangeError && error.message === 'Invalid string length';
}

export function isStackOverflow(error: unknown): boolean {
  return error instanceof RangeError && error.message.includes('call stack');
}
