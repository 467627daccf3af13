import { isRecord, memoize, own } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { decodeNullable, ifValid, undecodable, ValueFault } from '../values/codec.js';
import {
  type AnyRow,
  type Column,
  codecOfColumn,
  columnList,
  columnOf,
  encodeColumn,
  type Table,
} from '../values/table.js';
import { firstVersion } from '../values/version.js';
import { checkIssue } from './describe-check.js';
import { evaluate, type Lookup } from './evaluate.js';
import { type FieldError, faultOn, type Issue } from './fault.js';
import { asStored, issuesOf, required } from './type-rules.js';

/** A row as it is in the database now. */
export interface Stored {
  readonly row: AnyRow;
  readonly texts: ReadonlyMap<string, string | null>;
}

/** What the input is: a new row, some fields of a row, or a whole row to replace the stored one. */
export type Intent = {
  /** The input must satisfy its TypeScript type, even if a trigger would fill in a missing field. */
  readonly typed?: boolean;
  /** The row's index in a bulk write. */
  readonly index?: number | undefined;
} & (
  | { readonly kind: 'insert'; readonly stored?: undefined }
  | { readonly kind: 'patch'; readonly stored?: Stored | undefined }
  | { readonly kind: 'row'; readonly stored: Stored }
);

/** A pending write of one row, encoded and checked against the table's types and constraints. */
export interface Draft {
  readonly intent: Intent;
  /** The fields that were given. */
  readonly given: AnyRow;
  /** The row as it will be stored. It lacks the fields whose values only the server knows. */
  readonly row: AnyRow;
  /** What to send, in text form. */
  readonly changes: ReadonlyMap<string, string | null>;
  /** The generated fields that an update changes: each one's new text, once the server has given it. */
  readonly regenerated: ReadonlyMap<string, string | null | undefined>;
  readonly faults: readonly FieldError[];
}

const noFields: Draft['regenerated'] = new Map();

const checksOf = memoize((table: Table) =>
  Object.entries(table.constraints ?? {}).flatMap(([name, { check, fields }]) =>
    check ? [{ name, check, fields }] : [],
  ),
);

export function draftOf(table: Table, input: unknown, intent: Intent): Draft {
  if (!isRecord(input) || input instanceof Promise) {
    throw new PoiError(
      'usage',
      `${table.model} needs an object of fields.\nCheck the order of the arguments, and that each promise is awaited.`,
    );
  }
  const row: AnyRow = { ...intent.stored?.row };
  const changes = new Map<string, string | null>();
  const faults = unwritableFields(table, input, intent);
  // Where a trigger may still change the row, NOT NULL and the checks are the server's to judge.
  const final = !table.rewritesRows?.includes(intent.kind === 'insert' ? 'insert' : 'update');
  const issuesOfField = (column: Column, text: string | null): Issue[] =>
    text === null && !column.nullable && (final || intent.typed)
      ? [required]
      : issuesOf(column.type, text);

  for (const [field, column] of columnList(table)) {
    // In an update, a version is only compared with the stored one, and never written.
    if (column.version && intent.stored) continue;
    const value = column.readOnly ? undefined : own(input, field);
    const first = intent.kind === 'insert' ? firstVersion(column) : undefined;
    try {
      if (value !== undefined) {
        const stored = intent.stored?.texts.get(field);
        if (intent.kind === 'row' && isUnchanged(column, value, stored)) continue;
        row[field] = value;
        const text = encodeColumn(column, value, stored ?? undefined);
        changes.set(field, text);
        for (const issue of issuesOfField(column, text)) faults.push(faultOn(field, issue));
      } else if (first !== undefined) {
        changes.set(field, first);
        row[field] = codecOfColumn(column).decode(first);
      } else if (
        intent.kind === 'insert' &&
        column.default !== true &&
        !(column.readOnly && column.default === undefined)
      ) {
        const text = column.default ?? null;
        if (text === null)
          for (const issue of issuesOfField(column, text)) faults.push(faultOn(field, issue));
        // A default that the column's own codec can't read would make a row that nobody can load.
        row[field] = decodeNullable(codecOfColumn(column), text);
      }
    } catch (error) {
      if (!(error instanceof ValueFault)) throw error;
      faults.push(faultOn(field, { code: error.code, problem: error.message }));
    }
  }
  // An unchanged row is not checked: it may be older than a constraint that is NOT VALID.
  const written = intent.kind === 'insert' || changes.size > 0;
  if (written && final) faults.push(...failedChecks(table, intent, changes, faults));
  const regenerated = intent.stored ? outdatedFields(table, changes, faults) : noFields;
  for (const field of regenerated.keys()) delete row[field];
  return { intent, given: input, row, changes, regenerated, faults };
}

/** The generated fields that an update will recompute. */
function outdatedFields(
  table: Table,
  changes: Draft['changes'],
  faults: readonly FieldError[],
): Draft['regenerated'] {
  if (changes.size === 0 && faults.length === 0) return noFields;
  const mayChange = (field: string) =>
    changes.has(field) ||
    isSetByUpdate(table, field) ||
    faults.some((fault) => fault.field === field);
  // Older generated code does not say what an expression reads.
  const outdated = columnList(table).filter(
    ([, { generated, expression }]) => generated && (expression?.fields.some(mayChange) ?? true),
  );
  return new Map(outdated.map(([field]) => [field, undefined]));
}

/** Whether every update gives a field a new value, which only the server knows. */
export function isSetByUpdate(table: Table, field: string): boolean {
  return field === table.updatedAt || own<Column>(table.columns, field)?.version === true;
}

function unwritableFields(table: Table, input: AnyRow, { kind }: Intent): FieldError[] {
  const faults: FieldError[] = [];
  for (const field of Object.keys(input)) {
    const column = own<Column>(table.columns, field);
    if (input[field] === undefined || (column && !column.readOnly)) continue;
    // A row that was read has its read-only fields, and perhaps its relations.
    if (kind === 'row' && (column || own(table.relations ?? {}, field))) continue;
    if (column) {
      faults.push(faultOn(field, { code: 'read_only', problem: 'is read-only' }));
    } else {
      const advice = faults.length < 10 ? didYouMean(field, Object.keys(table.columns)) : '';
      faults.push({
        field,
        code: 'unknown',
        message: `${table.model} has no such field${advice && `.${advice}`}`,
      });
    }
  }
  return faults;
}

/** A field's text once the draft is written. Undefined where only the server knows it. */
export function textIn(
  table: Table,
  { changes, intent, regenerated }: Pick<Draft, 'changes' | 'intent' | 'regenerated'>,
  field: string,
): string | null | undefined {
  if (changes.has(field)) return changes.get(field);
  if (regenerated.has(field)) return regenerated.get(field);
  if (intent.kind !== 'insert') return intent.stored?.texts.get(field);
  const { default: fallback = null } = columnOf(table, field);
  return fallback === true ? undefined : fallback;
}

/** Decodes a value that the server computed for a field before the write. */
export function decodeNewValue(
  table: Table,
  field: string,
  text: string | null | undefined,
): unknown {
  try {
    return decodeNullable(codecOfColumn(columnOf(table, field)), text);
  } catch (error) {
    throw undecodable(error, `The new value of ${table.model}.${field}`);
  }
}

export function isValidValue(column: Column, value: unknown): boolean {
  return (
    value != null && ifValid(() => issuesOf(column.type, encodeColumn(column, value)))?.length === 0
  );
}

/** Compares by encoding both values, since the server's text for a value may differ from poi's. */
export function isUnchanged(
  column: Column,
  value: unknown,
  stored: string | null | undefined,
): boolean {
  if (stored == null) return value === null;
  // Decoded again, because a hook may have changed the row's own value in place.
  const before = codecOfColumn(column).decode(stored);
  if (Object.is(value, before)) return true;
  return (
    value !== null && encodeColumn(column, value, stored) === encodeColumn(column, before, stored)
  );
}

function failedChecks(
  table: Table,
  intent: Intent,
  changes: Draft['changes'],
  faults: readonly FieldError[],
): FieldError[] {
  const lookup: Lookup = (field) => {
    const column = own<Column>(table.columns, field);
    if (!column || column.readOnly || faults.some((fault) => fault.field === field))
      return undefined;
    if (isSetByUpdate(table, field) && intent.kind !== 'insert') return undefined;
    const text = textIn(table, { changes, intent, regenerated: noFields }, field);
    return text === undefined ? undefined : asStored(column.type, text);
  };
  return checksOf(table)
    .filter(({ check }) => evaluate(check, lookup) === false)
    .flatMap(({ name, check, fields }) =>
      (fields.length > 0 ? fields : ['']).map((field) =>
        faultOn(field, checkIssue(name, check, field)),
      ),
    );
}

/** Merges a hook's result into the draft's input. Only the fields that it changed count. */
export function applyHookResult(table: Table, draft: Draft, shown: AnyRow, result: unknown): Draft {
  const amendments = Object.entries(isRecord(result) ? result : shown).filter(
    ([field, value]) =>
      value !== undefined &&
      (!Object.is(value, own(draft.row, field)) || changedInPlace(table, draft, field)),
  );
  if (amendments.length === 0) return draft;
  return draftOf(table, { ...draft.given, ...Object.fromEntries(amendments) }, draft.intent);
}

/** Whether a hook has mutated an array or an object in the draft's row. */
function changedInPlace(
  table: Table,
  { row, changes, intent, faults }: Draft,
  field: string,
): boolean {
  const [column, value] = [own<Column>(table.columns, field), own(row, field)];
  if (!column || column.readOnly || typeof value !== 'object' || value === null) return false;
  if (!changes.has(field) && faults.some((fault) => fault.field === field)) return false;
  const stored = intent.stored?.texts.get(field);
  const isSame = () =>
    changes.has(field)
      ? encodeColumn(column, value, stored ?? undefined) === changes.get(field)
      : isUnchanged(column, value, intent.stored ? stored : String(column.default));
  return !ifValid(isSame);
}
