import { originalOf, rememberOriginal } from './original.js';
import type { AnyRow } from './table.js';

/**
 * Reads and replaces one field of any row that has it. Rows are never changed in place. A new row
 * remembers the one that it came from, so `save` sends only what was changed.
 *
 * @example
 * await User.save(db, firstName.set(user, 'Asha'));
 */
export interface Lens<Field extends string> {
  readonly field: Field;
  get<Row extends { readonly [K in Field]: unknown }>(row: Row): Row[Field];
  set<Row extends { readonly [K in Field]: unknown }>(row: Row, value: NoInfer<Row[Field]>): Row;
  over<Row extends { readonly [K in Field]: unknown }>(
    row: Row,
    change: (value: Row[Field]) => NoInfer<Row[Field]>,
  ): Row;
}

export function lens<Field extends string>(field: Field): Lens<Field> {
  return {
    field,
    get: (row) => row[field],
    set: (row, value) => replaced(row, field, value, { assigned: true }),
    over(row, change) {
      const value = change(row[field]);
      return replaced(row, field, value, { assigned: !Object.is(value, row[field]) });
    },
  };
}

function replaced<Row extends object>(
  row: Row,
  field: string,
  value: unknown,
  { assigned }: { assigned: boolean },
): Row {
  const next = { ...row, [field]: value };
  const original = originalOf(row as AnyRow);
  const isNew = assigned && !original.assigned.includes(field);
  rememberOriginal(
    next,
    isNew ? { ...original, assigned: [...original.assigned, field] } : original,
  );
  return next;
}
