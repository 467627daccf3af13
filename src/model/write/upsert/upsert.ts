import { assertDefined } from '../../../base/collections.js';
import { PoiError } from '../../../base/errors.js';
import type { Handle } from '../../../db/handle/handle.js';
import { uniqueKeyOf } from '../../../query/write/render.js';
import type { AnyRow } from '../../../values/table.js';
import type { Fields } from '../../statements/fields.js';
import { inputList } from '../pipeline/bulk.js';
import type { Definition } from '../pipeline/lifecycle.js';
import {
  allSelected,
  fieldList,
  type RawWriteOptions,
  selected,
  selectOption,
} from '../pipeline/write-fields.js';
import { type UpsertPlan, UpsertRun } from './upsert-run.js';

interface Options extends RawWriteOptions {
  readonly on?: unknown;
  readonly keep?: Fields;
  readonly skipDuplicates?: boolean | undefined;
}

export function findOrCreate(
  model: Definition,
  db: Handle,
  input: unknown,
  options: Options = {},
): Promise<AnyRow | undefined> {
  const plan = planOf(model, 'findOrCreate', options, ['on']);
  return upsertOne(model, db, input, { ...plan, existing: 'return' });
}

export function upsert(
  model: Definition,
  db: Handle,
  input: unknown,
  options: Options = {},
): Promise<AnyRow | undefined> {
  return upsertOne(model, db, input, planOf(model, 'upsert', options, ['on', 'keep']));
}

export async function upsertMany(
  model: Definition,
  db: Handle,
  given: unknown,
  options: Options = {},
): Promise<AnyRow[] | undefined> {
  const plan = planOf(model, 'upsertMany', options, ['on', 'keep', 'skipDuplicates']);
  const inputs = inputList(model, 'upsertMany', given);
  if (inputs.length === 0) return allSelected([], plan.select);
  const rows = await db.atomically((tx) =>
    new UpsertRun(model, tx, { ...plan, bulk: true }, inputs).run(),
  );
  return allSelected(rows, plan.select);
}

async function upsertOne(
  model: Definition,
  db: Handle,
  input: unknown,
  plan: UpsertPlan,
): Promise<AnyRow | undefined> {
  const [row] = await db.atomically((tx) => new UpsertRun(model, tx, plan, [input]).run());
  return selected(assertDefined(row), plan.select);
}

function planOf(model: Definition, method: string, options: Options, keys: string[]): UpsertPlan {
  const select = selectOption(model, method, options, keys);
  const { on, keep, skipDuplicates = false } = options;
  if (typeof skipDuplicates !== 'boolean')
    throw new PoiError('usage', 'skipDuplicates must be true or false.');
  return {
    key: uniqueKeyOf(model.table, on),
    keep: fieldList(model.table, 'keep', keep) ?? [],
    existing: skipDuplicates ? 'skip' : 'update',
    select,
    bulk: false,
  };
}
