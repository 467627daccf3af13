import { assertDefined, sameMembers } from '../../base/collections.js';
import type { Handle } from '../../db/handle/handle.js';
import { Scope } from '../../query/expr/scope.js';
import { call, compare, junction, listOf, ofType, type Term } from '../../query/expr/term.js';
import { literalRows } from '../../query/select/literal-rows.js';
import { renderSelect, selectTable } from '../../query/select/select.js';
import { type Draft, textIn } from '../../validate/draft.js';
import type { ModelRules } from '../../validate/model-rules.js';
import type { UniqueRule } from '../../validate/rules.js';
import type { Table } from '../../values/table.js';
import { batchesOf } from '../statements/batch.js';
import { termIn } from '../statements/filter.js';
import { type LocatedRow, locatorOf } from '../statements/stored.js';
import { runTranslated } from '../statements/violations.js';

/** The drafts that duplicate a stored row, or an earlier draft, in the rule's fields. */
export async function findDuplicates(
  model: ModelRules,
  db: Handle,
  rule: UniqueRule,
  drafts: readonly Draft[],
): Promise<Set<Draft>> {
  const { table } = model;
  const caseless = caselessFields(table, rule.fields);
  const duplicates = new Set<Draft>();
  const seen = new Set<string>();
  const candidates = drafts.flatMap((draft) => {
    const texts = rule.fields.map((field) => textIn(table, draft, field));
    if (!texts.every((text) => typeof text === 'string')) return [];
    const identity = JSON.stringify(
      texts.map((text, index) =>
        caseless.includes(assertDefined(rule.fields[index])) ? text.toLowerCase() : text,
      ),
    );
    if (seen.has(identity)) duplicates.add(draft);
    seen.add(identity);
    return [{ draft, texts }];
  });

  // Rows that are being updated were compared by their new values above. Ignore their stored ones.
  const changing = new Set(
    drafts.map(({ intent }) => JSON.stringify((intent.stored as LocatedRow | undefined)?.locator)),
  );
  const select = selectTable(table);
  const terms = rule.fields.map((field) => termIn(select, field));
  for (const batch of batchesOf(candidates, terms.length + 1)) {
    const given = literalRows(
      [ofType('int4'), ...terms],
      batch.map(({ texts }, index) => [String(index), ...texts]),
    );
    const [number, ...values] = given.columns;
    const same = rule.fields.map((field, index) => {
      const fold = (side: Term) =>
        caseless.includes(field) ? call('lower', [side], ofType('text')) : side;
      return compare(fold(termIn(select, field)), '=', fold(assertDefined(values[index])));
    });
    const joined = {
      ...select,
      joins: [{ kind: 'JOIN', source: given.source, on: junction('AND', same) }],
    } as const;
    const request = Scope.render(
      renderSelect(joined, listOf([assertDefined(number), ...locatorOf(table, select)])),
    );
    const { rows } = await runTranslated(model, db, request, (parameter) => ({
      field: rule.fields[((parameter - 1) % given.columns.length) - 1],
    }));
    for (const [index, ...locator] of rows) {
      if (!changing.has(JSON.stringify(locator)))
        duplicates.add(assertDefined(batch[Number(index)]).draft);
    }
  }
  return duplicates;
}

/** If a unique index is on `lower(...)`, the rule ignores case too, and so can use that index. */
function caselessFields(table: Table, fields: readonly string[]): readonly string[] {
  const indexes = Object.values(table.constraints ?? {});
  return (
    indexes.find((index) => index.caseless && !index.partial && sameMembers(index.fields, fields))
      ?.caseless ?? []
  );
}
