// Bulk writes. The server names the violated constraint but not the row, so poi has to find the row.
import { assertDefined, own } from '../../../base/collections.js';
import { PoiError } from '../../../base/errors.js';
import type { Handle } from '../../../db/handle/handle.js';
import { DatabaseError, sqlStateOf } from '../../../db/wire/database-error.js';
import { type Draft, textIn } from '../../../validate/draft.js';
import { ValidationError } from '../../../validate/fault.js';
import type { Table } from '../../../values/table.js';
import { translate } from '../../statements/violations.js';
import type { Definition } from './lifecycle.js';

type Write<T> = (tx: Handle, drafts: readonly Draft[]) => Promise<T>;

export function inputList({ table }: Definition, method: string, inputs: unknown): unknown[] {
  if (typeof inputs === 'object' && inputs && Symbol.iterator in inputs)
    return Array.from(inputs as Iterable<unknown>);
  throw new PoiError('usage', `${table.model}.${method}() takes an array of rows.`);
}

/** Writes all of the drafts or none. A fault that the server finds gets the index of its row. */
export async function writeInBulk<T>(
  model: Definition,
  db: Handle,
  drafts: readonly Draft[],
  write: Write<T>,
): Promise<T> {
  const { table } = model;
  try {
    const result = await (drafts.length > 1
      ? inSavepoint(db, (tx) => write(tx, drafts))
      : write(db, drafts));
    const mayFailAtCommit = Object.values(table.constraints ?? {}).some((each) => each.deferrable);
    if (mayFailAtCommit && drafts[0]?.intent.index !== undefined) {
      db.current?.translators.add((error) => {
        const refusal = translate(model, error);
        const draft = refusal && draftWithKey(table, drafts, refusal);
        return draft && withIndex(refusal, draft);
      });
    }
    return result;
  } catch (error) {
    let thrown = error;
    if (
      error instanceof ValidationError &&
      error.errors.every(({ index }) => index === undefined)
    ) {
      const draft =
        drafts.length === 1
          ? drafts[0]
          : ((await bisect(db, drafts, write, error)) ?? draftWithKey(table, drafts, error));
      thrown = draft ? withIndex(error, draft) : error;
    }
    // Any failed statement aborts the transaction, whether or not poi used a savepoint for it.
    if (sqlStateOf(thrown) !== undefined) db.current?.markFailed(thrown);
    throw thrown;
  }
}

/** Takes exclusive use of the transaction first, so that its other statements wait and do not fail. */
export function inSavepoint<T>(db: Handle, work: (tx: Handle) => Promise<T>): Promise<T> {
  return db.atomically((section) => section.begin(work));
}

/** Runs `work` in a savepoint that is always rolled back. */
export async function dryRun<T>(db: Handle, work: (tx: Handle) => Promise<T>): Promise<T> {
  const undo = new Error('This was only a trial.');
  let result: T | undefined;
  await inSavepoint(db, async (tx) => {
    result = await work(tx);
    throw undo;
  }).catch((error: unknown) => {
    if (error !== undo) throw error;
  });
  return result as T;
}

/** Finds the draft that fails. Halves that pass stay written, since a row may clash with an earlier one. */
function bisect<T>(
  db: Handle,
  drafts: readonly Draft[],
  write: Write<T>,
  refusal: ValidationError,
): Promise<Draft | undefined> {
  return dryRun(db, async (tx) => {
    const fails = (part: readonly Draft[]) =>
      tx
        .begin((inner) => write(inner, part))
        .then(
          () => false,
          (error: unknown) => signatureOf(error) === signatureOf(refusal),
        );
    let suspects = drafts;
    while (suspects.length > 1) {
      const half = suspects.slice(0, suspects.length >> 1);
      suspects = (await fails(half)) ? half : suspects.slice(half.length);
    }
    return (await fails(suspects)) ? suspects[0] : undefined;
    // If the search itself fails, the caller still gets the original error.
  }).catch(() => undefined);
}

/** Identifies a violation. Only a key's detail counts: a whole row has a new serial on each try. */
function signatureOf(error: unknown): string | undefined {
  if (!(error instanceof ValidationError && error.cause instanceof DatabaseError)) return undefined;
  const { message, detail = '', constraint } = error.cause;
  const hasKey = error.errors.some(({ code }) => code === 'unique' || code === 'foreign_key');
  return JSON.stringify([message, constraint, hasKey && detail]);
}

/** Finds the row by the key in the error: bisecting fails at COMMIT and for rows that refer to each other. */
function draftWithKey(
  table: Table,
  drafts: readonly Draft[],
  { cause, constraint = '' }: ValidationError,
): Draft | undefined {
  const key = own(table.constraints ?? {}, constraint);
  if (!key || key.partial || !(cause instanceof DatabaseError)) return undefined;
  const matches = drafts.filter((draft) =>
    cause.detail?.includes(
      `=(${key.fields.map((field) => textIn(table, draft, field)).join(', ')})`,
    ),
  );
  return key.kind === 'unique' ? (matches[1] ?? matches[0]) : matches[0];
}

function withIndex(error: ValidationError, { intent: { index } }: Draft): ValidationError {
  if (index === undefined) return error;
  const faults = error.errors.map((fault) => ({ ...fault, index }));
  return new ValidationError(error.model, faults, { cause: assertDefined(error.cause) });
}
