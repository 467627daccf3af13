import { PoiError } from '../base/errors.js';
import { mustKnowKeys } from '../base/options.js';
import type { Handle } from '../db/handle.js';
import { selectTable } from '../query/select.js';
import { parameter } from '../query/term.js';
import { uniqueKeyOf } from '../query/write.js';
import type { Draft } from '../validate/draft.js';
import { ValidationError } from '../validate/fault.js';
import { normalisedDraft } from '../validate/rulebook.js';
import type { AnyRow, Constraint, Table } from '../values/table.js';
import { insertDrafts } from './create.js';
import { sameKey, type TableSelect, termIn } from './filter.js';
import { type Definition, saveDrafts, skippedByTrigger } from './saving.js';
import { type Located, readStored } from './stored.js';
import { updateOne } from './update.js';
import { mustBeValid } from './validation.js';

interface Options {
  readonly on?: string | readonly string[];
}

export function findOrCreate(
  model: Definition,
  db: Handle,
  input: unknown,
  options?: Options,
): Promise<AnyRow> {
  const key = keyNamedBy(model.table, 'findOrCreate', options);
  return db.atomically(async (tx) => {
    const outcome = await findOrInsert(model, tx, input, key, { lock: false });
    return 'found' in outcome ? outcome.found.row : outcome.created;
  });
}

export function upsert(
  model: Definition,
  db: Handle,
  input: unknown,
  options?: Options,
): Promise<AnyRow> {
  const key = keyNamedBy(model.table, 'upsert', options);
  return db.atomically(async (tx) => {
    const outcome = await findOrInsert(model, tx, input, key, { lock: true });
    if ('created' in outcome) return outcome.created;
    const draft = normalisedDraft(model, input, { kind: 'patch', stored: outcome.found });
    return await updateOne(model, tx, draft);
  });
}

function keyNamedBy(table: Table, method: string, options: Options = {}): Constraint {
  mustKnowKeys(options, ['on'], `${table.model}.${method}()`);
  return uniqueKeyOf(table, options.on);
}

/**
 * Not one `ON CONFLICT DO UPDATE`, whose row nobody could validate. If a rival inserts the row
 * between the look and the insert, the insert gives way and a second look finds theirs.
 */
async function findOrInsert(
  model: Definition,
  db: Handle,
  input: unknown,
  key: Constraint,
  options: { lock: boolean },
): Promise<{ found: Located } | { created: AnyRow }> {
  const { table } = model;
  const draft = normalisedDraft(model, input, { kind: 'insert' });
  if (draft.faults.some(({ field }) => key.fields.includes(field)))
    await mustBeValid(model, db, [draft], { bulk: false });
  const select = selectByKey(table, key, draft);
  const look = async () => (await readStored(table, db, select, options))[0];

  let found = await look();
  if (found) return { found };
  const write = async (drafts: readonly Draft[]) => {
    const saved = await insertDrafts(model, db, drafts, { onConflict: yieldingTo(table, key) });
    found = saved.length === 0 ? await look() : undefined;
    // The conflict was on some other key. Let the server say which.
    return saved.length > 0 || found ? saved : await insertDrafts(model, db, drafts);
  };
  try {
    const [saved] = await saveDrafts(model, db, [draft], { bulk: false, write });
    if (saved) return { created: saved.row };
  } catch (error) {
    // One of the model's own rules may have seen the rival's row.
    if (error instanceof ValidationError && error.cause === undefined && db.current?.usable)
      found = await look();
    if (!found) throw error;
  }
  if (found) return { found };
  throw skippedByTrigger(table);
}

/** A rival's row may trip another of its unique indexes first. Deferrable ones can't be yielded to. */
function yieldingTo({ constraints = {} }: Table, key: Constraint) {
  const deferrable = Object.values(constraints).some(
    (each) => each.deferrable && each.kind !== 'foreignKey',
  );
  return deferrable ? { key } : {};
}

function selectByKey(table: Table, key: Constraint, { row }: Draft): TableSelect {
  const select = selectTable(table);
  const where = key.fields.map((field) => {
    if (row[field] == null) {
      throw new PoiError(
        'value_invalid',
        `${table.model} can't be matched on ${field}, because the input has no value for it.`,
      );
    }
    const term = termIn(select, field);
    return sameKey(term, parameter(row[field], term), { caseless: key.caseless?.includes(field) });
  });
  return { ...select, where };
}
