import { assertDefined, isRecord, sameMembers } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { objectDecoder } from '../../db/statement/statement.js';
import type { TextRow } from '../../db/wire/exchange.js';
import { decodeNullable, undecodable } from '../../values/codec.js';
import { castName } from '../../values/sql-type.js';
import { nameOfTable } from '../../values/table.js';
import { explainOverflow } from './depth.js';
import { Expr } from './expr.js';
import type { Binding } from './scope.js';
import { keyword, type Term } from './term.js';

/** What a query selects: an expression, or objects and tuples of them to any depth. */
export type Shape = Expr<unknown> | readonly Shape[] | { readonly [key: string]: Shape };

/**
 * For the outer side of a join: a term that is NULL where no row matched. It is kept outside the
 * shape, so that spreading the shape's columns into another object does not copy it.
 */
const nullMarkers = new WeakMap<object, Term>();

export function mayBeAbsent(shape: Shape, marker: Term): Shape {
  if (shape instanceof Expr) return shape;
  // Its parts can be selected without it, and must then be null by themselves.
  const copy = mapParts(shape, (part) => mayBeAbsent(part, marker));
  nullMarkers.set(copy, nullMarkers.get(shape) ?? marker);
  return copy;
}

function mapParts(shape: Exclude<Shape, Expr<unknown>>, change: (part: Shape) => Shape): Shape {
  if (Array.isArray(shape)) return shape.map(change);
  if (isRecord(shape) && Object.getPrototypeOf(shape) === Object.prototype) {
    return Object.fromEntries(Object.entries(shape).map(([key, part]) => [key, change(part)]));
  }
  throw new PoiError(
    'query_invalid',
    'A query can select expressions, and objects of them.\n' +
      'Wrap a subquery in many(), optional() or scalar(), and give a fragment its type with cast().',
  );
}

/** The same shape with other terms. `change` is called in the order of the select list. */
export function mapTerms(shape: Shape, change: (term: Term) => Term): Shape {
  if (shape instanceof Expr) return new Expr(change(shape.term), true);
  const marker = nullMarkers.get(shape);
  const changedMarker = marker && change(marker);
  try {
    const copy = mapParts(shape, (part) => mapTerms(part, change));
    if (changedMarker) nullMarkers.set(copy, changedMarker);
    return copy;
  } catch (error) {
    throw explainOverflow(error);
  }
}

/** `shape` with its fields in the order of `model`'s, since SQL pairs columns up by place. */
export function alignedWith(model: Shape, shape: Shape): Shape {
  if (model instanceof Expr && shape instanceof Expr) return shape;
  const alike =
    !(model instanceof Expr || shape instanceof Expr) &&
    sameMembers(Object.keys(model), Object.keys(shape));
  const marker = nullMarkers.get(shape);
  if (!alike || (marker && !nullMarkers.has(model))) {
    throw new PoiError(
      'query_invalid',
      'The two sides of a union, an intersect or an except must select the same fields.',
    );
  }
  const parts = new Map<string, Shape>(Object.entries(shape));
  const aligned = Object.fromEntries(
    Object.entries<Shape>(model as Record<string, Shape>).map(([key, part]) => [
      key,
      alignedWith(part, assertDefined(parts.get(key))),
    ]),
  );
  if (nullMarkers.has(model)) nullMarkers.set(aligned, marker ?? keyword('TRUE', 'bool'));
  return aligned;
}

/** A text of a shape's fields and types, in order. Shapes with equal signatures decode alike. */
export function signatureOf(shape: Shape): string {
  if (shape instanceof Expr)
    return shape.term.nested ?? castName(shape.term.type).replace(/^varchar$/, 'text');
  const parts = Object.entries<Shape>(shape as Record<string, Shape>).map(
    ([key, part]) => `${JSON.stringify(key)}: ${signatureOf(part)}`,
  );
  return `{${parts}}${nullMarkers.has(shape) ? '?' : ''}`;
}

export function termsOf(shape: Shape): Term[] {
  const terms: Term[] = [];
  mapTerms(shape, (term) => {
    terms.push(term);
    return term;
  });
  return terms;
}

/** The shape as a callback receives it: usable at any depth inside the query that has `binding`. */
export function bind(shape: Shape, binding: Binding): Shape {
  return mapTerms(shape, (term) => ({ ...term, sql: (scope) => scope.within(binding, term.sql) }));
}

/** The same shape, which adds each column that is read from it by name to `read`. */
export function trackReads(shape: Shape, read: Set<object>): Shape {
  if (shape instanceof Expr) return shape;
  // A spread or a loop reads every column, whether or not it wants them all.
  let listed = false;
  const parts = mapParts(shape, (part) => trackReads(part, read));
  const proxy = new Proxy(parts, {
    ownKeys(target) {
      listed = true;
      return Reflect.ownKeys(target);
    },
    get(target, key) {
      const part: unknown = Reflect.get(target, key);
      if (part instanceof Expr && !listed) read.add(part);
      return part;
    },
  });
  const marker = nullMarkers.get(shape);
  if (marker) nullMarkers.set(proxy, marker);
  return proxy;
}

type ShapeDecoder = (row: TextRow, offset?: number) => unknown;

export function decoderOf(shape: Shape): ShapeDecoder {
  if (shape instanceof Expr) return termDecoder(shape.term);
  const decode = partsDecoder(shape);
  if (!nullMarkers.has(shape)) return decode;
  return (row, offset = 0) => (row[offset] == null ? null : decode(row, offset + 1));
}

function termDecoder(term: Term): ShapeDecoder {
  return (row, offset = 0) => {
    try {
      return decodeNullable(term.codec, row[offset]);
    } catch (error) {
      throw undecodable(error, describeCell([term], 0, row, offset));
    }
  };
}

function partsDecoder(shape: Exclude<Shape, Expr<unknown>>): ShapeDecoder {
  const keys = Object.keys(shape);
  const parts: Shape[] = Object.values(shape);
  if (!Array.isArray(shape) && parts.every((part) => part instanceof Expr)) {
    const terms = parts.map(({ term }) => term);
    const codecs = terms.map(({ codec }) => codec);
    const tables = terms.map(({ plain, origin }, index) =>
      plain && origin?.field === keys[index] ? origin?.table : undefined,
    );
    const table = tables.find((each) => each !== undefined);
    const computed = keys.filter((_, index) => tables[index] !== table || !table);
    return objectDecoder(
      keys,
      codecs,
      (index, row, offset) => describeCell(terms, index, row, offset),
      { table, computed },
    );
  }
  let width = 0;
  const readers = parts.map((part) => {
    const reader = { decode: decoderOf(part), start: width };
    width += termsOf(part).length;
    return reader;
  });
  return (row, offset = 0) => {
    const values = readers.map(({ decode, start }) => decode(row, offset + start));
    return Array.isArray(shape)
      ? values
      : Object.fromEntries(keys.map((key, index) => [key, values[index]]));
  };
}

/** Names the table, the column, and the row's key if that was selected beside it. */
function describeCell(terms: readonly Term[], index: number, row: TextRow, offset: number): string {
  const origin = terms[index]?.origin;
  if (!origin) return 'A selected value';
  const { table, field } = origin;
  const key = (table.primaryKey ?? []).flatMap((keyField) => {
    const at = terms.findIndex(
      (term) => term.origin?.table === table && term.origin.field === keyField,
    );
    return at === -1 ? [] : [`${table.columns[keyField]?.name} = ${row[offset + at]}`];
  });
  const where = key.length > 0 ? ` in the row with ${key.join(', ')}` : '';
  return `${nameOfTable(table)}.${table.columns[field]?.name}${where}`;
}
