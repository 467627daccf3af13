import { assertDefined, groupBy } from '../../../base/collections.js';
import type { Handle } from '../../../db/handle/handle.js';
import { Scope } from '../../../query/expr/scope.js';
import { cast, compare, ofType, type Term } from '../../../query/expr/term.js';
import { literalRows } from '../../../query/select/literal-rows.js';
import { selectTable, type TableSelect } from '../../../query/select/select.js';
import { renderUpdate } from '../../../query/write/render.js';
import type { Draft } from '../../../validate/draft.js';
import type { AnyRow } from '../../../values/table.js';
import { batchesOf } from '../../statements/batch.js';
import type { Fields } from '../../statements/fields.js';
import { termIn } from '../../statements/filter.js';
import { locatorOf, storedOf } from '../../statements/stored.js';
import { runTranslated } from '../../statements/violations.js';
import { type Definition, type Saved, skippedByTrigger } from './lifecycle.js';
import { returningOf } from './write-fields.js';

interface UpdateOptions {
  readonly returned: Fields;
  /** As given to `readStored`. */
  readonly key?: Fields;
  /** A row is left out unless these fields are as they were read. See `guardsOf`. */
  readonly guarded?: readonly string[];
}

/** The terms that guard some fields. The stored rows' `computed` must begin with them. */
export function guardsOf(select: TableSelect, fields: readonly string[]): Term[] {
  return fields.map((field) => cast(termIn(select, field), ofType('text')));
}

/** One statement for each set of changed fields, so that no field is written that was not changed. */
export async function updateDrafts(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
  { returned, key, guarded = [] }: UpdateOptions,
): Promise<Saved[]> {
  const { table } = model;
  const select = selectTable(table);
  const locator = locatorOf(table, select, key);
  const guards = guardsOf(select, guarded);
  const changed = drafts.filter(({ changes }) => changes.size > 0);
  const saved: Saved[] = [];

  for (const group of groupBy(changed, ({ changes }) => [...changes.keys()].join('\0')).values()) {
    const fields = [...assertDefined(group[0]).changes.keys()];
    const types = [
      ...fields.map((field) => termIn(select, field)),
      ...locator,
      ...guards,
      ofType('int4'),
    ];
    for (const batch of batchesOf(group, types.length)) {
      const given = literalRows(
        types,
        batch.map((draft, place) => [
          ...draft.changes.values(),
          ...storedOf(draft).locator,
          ...storedOf(draft).computed.slice(0, guards.length),
          String(place),
        ]),
      );
      const old = given.columns.slice(fields.length);
      const { returning, decode } = returningOf(select.shape, returned, old.slice(-1));
      const statement = renderUpdate({
        table,
        target: select.from,
        set: new Map(fields.map((field, index) => [field, assertDefined(given.columns[index])])),
        others: [given.source],
        where: [...locator, ...guards].map((term, index) =>
          compare(
            term,
            index < locator.length ? '=' : 'IS NOT DISTINCT FROM',
            assertDefined(old[index]),
          ),
        ),
        returning,
      });
      const fieldOf = (number: number) => ({ field: fields[(number - 1) % types.length] });
      const { rows } = await runTranslated(model, db, Scope.render(statement), fieldOf);
      for (const row of rows)
        saved.push({ draft: assertDefined(batch[Number(row.at(-1))]), row: decode(row) });
    }
  }
  return saved;
}

/** One row as it is after its update, also where there was nothing to write. */
export function rowAfter({ table }: Definition, draft: Draft, [saved]: readonly Saved[]): AnyRow {
  if (!saved && draft.changes.size > 0) throw skippedByTrigger(table);
  return (saved ?? storedOf(draft)).row;
}
