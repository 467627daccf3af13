import { assertDefined } from '../../base/collections.js';
import type { Handle } from '../../db/handle/handle.js';
import { Scope } from '../../query/expr/scope.js';
import { cast, listOf, ofType } from '../../query/expr/term.js';
import { renderSelect } from '../../query/select/select.js';
import { type Draft, decodeNewValue, isSetByUpdate, textIn } from '../../validate/draft.js';
import type { ModelRules } from '../../validate/model-rules.js';
import { type Column, columnList } from '../../values/table.js';
import { batchesOf } from '../statements/batch.js';
import { catalogTerm, proposedRows, rounded } from '../statements/proposed.js';
import { runTranslated } from '../statements/violations.js';

/**
 * Adds the new values of generated columns to update drafts, as the server computes them. A field
 * stays absent if its value can't be known yet, as when a trigger may change the row first.
 */
export async function withGenerated(
  model: ModelRules,
  db: Handle,
  drafts: readonly Draft[],
): Promise<readonly Draft[]> {
  const { table } = model;
  if (table.rewritesRows?.includes('update')) return drafts;
  let result = drafts;
  for (const [field, column] of columnList(table)) {
    if (!column.expression || column.expression.fields.some((read) => isSetByUpdate(table, read)))
      continue;
    const texts = await newTexts(model, db, field, column, result);
    if (texts.size === 0) continue;
    result = result.map((draft) => {
      const text = texts.get(draft);
      if (text === undefined) return draft;
      const row = { ...draft.row, [field]: decodeNewValue(table, field, text) };
      return { ...draft, row, regenerated: new Map(draft.regenerated).set(field, text) };
    });
  }
  return result;
}

async function newTexts(
  model: ModelRules,
  db: Handle,
  field: string,
  { type, expression }: Column,
  drafts: readonly Draft[],
): Promise<Map<Draft, string | null>> {
  const { table } = model;
  const { sql, fields } = assertDefined(expression);
  const wanted = drafts.flatMap((draft) => {
    const isOpen = draft.regenerated.has(field) && draft.regenerated.get(field) === undefined;
    // An invalid value could make the expression fail, and so hide its own fault.
    if (!isOpen || draft.faults.length > 0) return [];
    const texts = fields.map((read) => textIn(table, draft, read));
    return texts.every((text) => text !== undefined) ? [{ draft, texts }] : [];
  });
  const found = new Map<Draft, string | null>();
  for (const batch of batchesOf(wanted, fields.length + 1)) {
    const { select, place, fieldOf } = proposedRows(table, fields, batch);
    const value = rounded(cast(catalogTerm(sql), ofType(type)), type);
    const request = Scope.render(renderSelect(select, listOf([place, value])));
    const { rows } = await runTranslated(model, db, request, fieldOf);
    for (const [at, text] of rows)
      found.set(assertDefined(batch[Number(at)]).draft, assertDefined(text));
  }
  return found;
}
