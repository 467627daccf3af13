/**
 * Reads and replaces one field of any row that has it. Rows are never changed in place.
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
    set: (row, value) => ({ ...row, [field]: value }),
    over: (row, change) => ({ ...row, [field]: change(row[field]) }),
  };
}
