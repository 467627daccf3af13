import { assertDefined, sameMembers } from '../../base/collections.js';
import type { Handle } from '../../db/handle/handle.js';
import { cast, compare, textParameter } from '../../query/expr/term.js';
import { selectTable } from '../../query/select/select.js';
import { type Draft, textIn } from '../../validate/draft.js';
import { type FieldError, faultOn } from '../../validate/fault.js';
import type { ModelRules } from '../../validate/model-rules.js';
import { uniqueFaults } from '../../validate/rules.js';
import type { Table } from '../../values/table.js';
import { rowsOf } from '../read/read.js';
import { termIn } from '../statements/filter.js';
import { missingReference } from '../statements/violations.js';
import { findDuplicates } from './uniqueness.js';

/**
 * The unique indexes and foreign keys that a draft would break. A write leaves these to the server,
 * which needs no round trip for them.
 *
 * @param found The faults so far, whose fields are not looked at again.
 */
export async function precheckViolations(
  model: ModelRules,
  db: Handle,
  draft: Draft,
  found: readonly FieldError[],
): Promise<FieldError[]> {
  const { table } = model;
  const faults: FieldError[] = [];
  if (table.rewritesRows?.includes(draft.intent.stored ? 'update' : 'insert')) return faults;
  for (const [constraint, { kind, fields, partial }] of Object.entries(table.constraints ?? {})) {
    if (
      !fields.some((field) => draft.changes.has(field)) ||
      found.some(({ field }) => fields.includes(field))
    )
      continue;
    if (kind === 'unique' && !partial) {
      const rule = { kind, fields, message: undefined };
      const duplicates = await findDuplicates(model, db, rule, [draft]);
      if (duplicates.size > 0)
        faults.push(...uniqueFaults(fields).map((fault) => ({ ...fault, constraint })));
    } else if (kind === 'foreignKey' && (await refersToNothing(table, db, draft, fields))) {
      faults.push(...fields.map((field) => faultOn(field, { ...missingReference, constraint })));
    }
  }
  return faults;
}

async function refersToNothing(
  table: Table,
  db: Handle,
  draft: Draft,
  fields: readonly string[],
): Promise<boolean> {
  const relation = Object.values(table.relations ?? {}).find(
    ({ on, referencedBy }) =>
      referencedBy === undefined &&
      sameMembers(
        on.map(([here]) => here),
        fields,
      ),
  );
  const texts = relation?.on.map(([here]) => textIn(table, draft, here)) ?? [];
  if (!relation || !texts.every((text) => typeof text === 'string')) return false;
  const other = relation.table();
  // A row may refer to itself.
  if (
    other === table &&
    relation.on.every(([, there], index) => textIn(table, draft, there) === texts[index])
  )
    return false;

  const [referring, select] = [selectTable(table), selectTable(other)];
  const where = relation.on.map(([here, there], index) => {
    const like = termIn(referring, here);
    return compare(
      termIn(select, there),
      '=',
      cast(textParameter(assertDefined(texts[index]), like), like),
    );
  });
  return (await rowsOf(db, { ...select, shape: {}, where })).length === 0;
}
