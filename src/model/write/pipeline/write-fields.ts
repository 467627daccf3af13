// Which columns a write reads and returns. With `select` it touches as few as it can, so that column
// grants and insert-only policies allow it wherever they allow the plain SQL.

import { PoiError } from '../../../base/errors.js';
import { mustKnowKeys } from '../../../base/options.js';
import type { Sql } from '../../../query/expr/scope.js';
import { decoderOf, termsOf } from '../../../query/expr/shape.js';
import { listOf, type Term } from '../../../query/expr/term.js';
import type { TableColumns } from '../../../query/select/select.js';
import { leafRules } from '../../../validate/rules.js';
import { type AnyRow, columnOf, type Table } from '../../../values/table.js';
import { type Fields, narrowed, pick } from '../../statements/fields.js';
import type { Definition } from './lifecycle.js';

export interface RawWriteOptions {
  readonly select?: Fields;
}

/** Checks a write's options, and returns its `select`. */
export function selectOption(
  { table }: Definition,
  method: string,
  options: RawWriteOptions | undefined,
  otherKeys: readonly string[] = [],
): Fields {
  if (options == null) return undefined;
  mustKnowKeys(options, [...otherKeys, 'select'], `${table.model}.${method}()`);
  return fieldList(table, 'select', options.select);
}

export function fieldList(table: Table, option: string, fields: Fields): Fields {
  if (fields !== undefined && !Array.isArray(fields))
    throw new PoiError('usage', `${option} must be an array of ${table.model}'s fields.`);
  for (const field of fields ?? []) columnOf(table, field);
  return fields;
}

/** The hooks after a write are given the whole row. */
export function fieldsToReturn({ afterSave, afterCommit }: Definition, select: Fields): Fields {
  return afterSave || afterCommit ? undefined : select;
}

/** What an update has to read of the stored row, besides `needed`. A callback may read any field. */
export function fieldsToRead(model: Definition, needed: Fields): Fields {
  const { rules, beforeValidate, beforeSave, afterSave, afterCommit } = model;
  const hasCallback = rules.some(({ kind }) => kind === 'custom' || kind === 'when');
  if (!needed || hasCallback || beforeValidate || beforeSave || afterSave || afterCommit)
    return undefined;
  return [...needed, ...leafRules(rules).flatMap(({ fields }) => fields)];
}

/** A RETURNING clause, if one is needed, and its decoder. `more` comes after the fields. */
export function returningOf(columns: TableColumns, fields: Fields, more: readonly Term[] = []) {
  const shape = narrowed(columns, fields);
  const terms = [...termsOf(shape), ...more];
  const returning: Sql | undefined = fields && terms.length === 0 ? undefined : listOf(terms);
  return { returning, decode: decoderOf(shape) as (row: readonly (string | null)[]) => AnyRow };
}

/** The row with only the `select` fields, or undefined for `select: []`. */
export function selected(row: AnyRow, select: Fields): AnyRow | undefined {
  if (!select) return row;
  return select.length > 0 ? pick(row, select) : undefined;
}

export function allSelected(rows: AnyRow[], select: Fields): AnyRow[] | undefined {
  if (!select) return rows;
  return select.length > 0 ? rows.map((row) => pick(row, select)) : undefined;
}
