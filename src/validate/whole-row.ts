import { memoize, own } from '../base/collections.js';
import { type AnyRow, type Column, columnList, type Table } from '../values/table.js';
import { type Draft, draftOf } from './draft.js';
import { faultOn } from './fault.js';
import { type ModelRules, normalisedDraft } from './model-rules.js';
import { required } from './type-rules.js';

/** A table of only the read-only columns, made writable, so that their values can be checked too. */
const readOnlyPartOf = memoize((table: Table): Table => {
  const columns = columnList(table).flatMap(([field, column]) =>
    column.readOnly ? [[field, { ...column, readOnly: false }]] : [],
  );
  return { ...table, columns: Object.fromEntries(columns), constraints: {} };
});

/** Checks a row that was read, went outside and came back. Loaded relations are dropped. */
export function wholeRowDraft(model: ModelRules, row: AnyRow): Draft {
  const { table } = model;
  const fields = Object.entries(row).filter(([field]) => !own(table.relations ?? {}, field));
  const isReadOnly = (field: string) => own<Column>(table.columns, field)?.readOnly;
  const writable = Object.fromEntries(fields.filter(([field]) => !isReadOnly(field)));
  const readOnly = Object.fromEntries(fields.filter(([field]) => isReadOnly(field)));
  // Rules must not see a generated field, which is out of date if the row was edited.
  const draft = normalisedDraft(model, writable, { kind: 'insert', typed: true });
  const rest = draftOf(readOnlyPartOf(table), readOnly, { kind: 'patch', typed: true });
  const faults = [...draft.faults, ...rest.faults];
  for (const [field] of columnList(table)) {
    if (own(row, field) === undefined && !faults.some((fault) => fault.field === field))
      faults.push(faultOn(field, required));
  }
  const given = { ...Object.fromEntries(fields), ...draft.given };
  return { ...draft, given, faults };
}
