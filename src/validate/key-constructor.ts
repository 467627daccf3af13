import type { NewKey } from '../values/key.js';
import type { SqlType } from '../values/sql-type.js';
import type { Table } from '../values/table.js';
import { draftOf } from './draft.js';
import { ValidationError } from './fault.js';
import { refuseNonFinite } from './non-finite.js';
import { revive } from './revive.js';

/**
 * Makes a key from a value that came from outside, or throws `ValidationError`.
 *
 * @example
 * await User.findByPk(db, UserId(request.params.id));
 */
export type KeyConstructor<K> = (value: NewKey<K> | NewKey<string> | undefined) => K;

/** For generated code. */
export function defineKey<K>(name: string, field: string, type: SqlType): KeyConstructor<K> {
  const table: Table = {
    schema: '',
    name,
    model: name,
    columns: { [field]: { name: field, type } },
  };
  return (value) => {
    const draft = draftOf(table, { [field]: revive(type, value) }, { kind: 'insert' });
    const { row, faults } = refuseNonFinite(table, draft, [field]);
    if (faults.length > 0) throw new ValidationError(name, faults);
    return row[field] as K;
  };
}
