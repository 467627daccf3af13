// An upsert looks its rows up, then updates or inserts them: `ON CONFLICT DO UPDATE` would write a
// row that was never validated. If an insert still conflicts, the lookup runs again, since another
// transaction may have just inserted that row, or the server may change the key.

import { assertDefined } from '../../../base/collections.js';
import { PoiError } from '../../../base/errors.js';
import type { Handle } from '../../../db/handle/handle.js';
import type { TextRow } from '../../../db/wire/exchange.js';
import { type Draft, textIn } from '../../../validate/draft.js';
import { atRow, ValidationError } from '../../../validate/fault.js';
import { normalisedDraft } from '../../../validate/model-rules.js';
import { uniqueFaults } from '../../../validate/rules.js';
import { decodeNullable } from '../../../values/codec.js';
import {
  type AnyRow,
  type Constraint,
  codecOfColumn,
  columnOf,
  type Table,
} from '../../../values/table.js';
import type { Fields } from '../../statements/fields.js';
import type { DraftTexts } from '../../statements/proposed.js';
import type { LocatedRow } from '../../statements/stored.js';
import { mustBeValid } from '../../validation/validation.js';
import { writeInBulk } from '../pipeline/bulk.js';
import { allInserted, insertDrafts } from '../pipeline/insert-drafts.js';
import {
  type Definition,
  finishSaves,
  prepareDrafts,
  type Saved,
  skippedByTrigger,
} from '../pipeline/lifecycle.js';
import { isStale, staleRow, versionsIn } from '../pipeline/optimistic-lock.js';
import { updateDrafts } from '../pipeline/update-drafts.js';
import { fieldsToRead, fieldsToReturn } from '../pipeline/write-fields.js';
import { fieldsInExpressions, fieldsOfKey, findMatches, keyTextsOf } from './match.js';
import { keysByTrial } from './trial-insert.js';

export interface UpsertPlan {
  readonly key: Constraint;
  /** What to do about a row that is there already. */
  readonly existing: 'update' | 'return' | 'skip';
  /** The fields that an update leaves as they are. */
  readonly keep: readonly string[];
  readonly select: Fields;
  readonly bulk: boolean;
}

/** One input, and what is known of it so far. */
interface Entry {
  readonly input: AnyRow;
  /** The input, drafted as an insert. */
  readonly draft: Draft;
  /** The texts of the key's fields. Undefined if only the server knows them. */
  texts: TextRow | undefined;
  /** The texts come from a trial insert. */
  tried?: boolean;
  stored?: LocatedRow;
  /** An earlier input has the same key. */
  duplicate?: boolean;
  /** What to write, once it has passed the rules and `beforeSave`. */
  ready?: Draft | undefined;
}

const insertSkipped = new Error('An insert was skipped by ON CONFLICT.');

/** The upserts of one call, inside its transaction. */
export class UpsertRun {
  readonly #model: Definition;
  readonly #db: Handle;
  readonly #plan: UpsertPlan;
  readonly #entries: readonly Entry[];
  /** The fields that identify stored rows. With `select`, the role may not be able to read the primary key. */
  readonly #locator: Fields;

  constructor(model: Definition, db: Handle, plan: UpsertPlan, inputs: readonly unknown[]) {
    this.#model = model;
    this.#db = db;
    this.#plan = plan;
    const { key, select, bulk } = plan;
    const isPlain = !(key.index || key.caseless || key.nullsNotDistinct);
    this.#locator = select && isPlain && model.rules.length === 0 ? key.fields : undefined;
    this.#entries = inputs.map((input, index) => {
      const draft = normalisedDraft(model, input, { kind: 'insert', ...(bulk && { index }) });
      return { input: input as AnyRow, draft, texts: undefined };
    });
  }

  /** Returns the rows in the order of their inputs, without those that were skipped. */
  async run(): Promise<AnyRow[]> {
    const { table, beforeSave } = this.#model;
    await this.#readKeys();
    await this.#match();
    // A hook must not be told that a row is new when it is not.
    const mayBeRewritten = beforeSave && table.rewritesRows?.includes('insert');
    await this.#matchByTrial(this.#new().filter(({ texts }) => !texts || mayBeRewritten));

    for (let skipConflicts = true; ; ) {
      try {
        await this.#prepare();
      } catch (error) {
        if (await this.#wasMistakenForNew(error)) continue;
        throw error;
      }
      try {
        return await this.#write({ skipConflicts });
      } catch (error) {
        if (error !== insertSkipped) throw error;
      }
      // If nothing more is found, the conflict is on another key. Let the server say which.
      skipConflicts = (await this.#match()) || (await this.#matchByTrial(this.#new()));
    }
  }

  #new(): Entry[] {
    return this.#entries.filter(({ stored, duplicate }) => !stored && !duplicate);
  }

  async #readKeys(): Promise<void> {
    const { table } = this.#model;
    const { key } = this.#plan;
    const fields = fieldsOfKey(key);
    const drafts = this.#entries.map(({ draft }) => draft);
    const broken = drafts.filter(({ faults }) =>
      faults.some(({ field }) => fields.includes(field)),
    );
    await mustBeValid(this.#model, this.#db, broken);
    for (const entry of this.#entries) entry.texts = keyOf(table, key, entry.draft);
  }

  /** Looks up the rows that have no match yet. Returns whether it found any. */
  async #match(): Promise<boolean> {
    const { key, existing, select } = this.#plan;
    const before = this.#new();
    const sought = before.filter((entry): entry is Entry & DraftTexts => entry.texts !== undefined);
    const versions = new Set(sought.flatMap(({ input }) => versionsIn(this.#model.table, input)));
    const matches = await findMatches(this.#model, this.#db, key, sought, {
      lock: existing === 'update',
      fields: {
        update: fieldsToRead(this.#model, select && [...select, ...versions]),
        return: select,
        skip: [],
      }[existing],
      key: this.#locator,
    });
    for (const [entry, stored] of matches) Object.assign(entry, { stored, ready: undefined });
    if (this.#entries.length > 1)
      await this.#markDuplicates(sought.filter((entry) => !matches.has(entry)));
    return this.#new().length < before.length;
  }

  async #markDuplicates(unmatched: readonly (Entry & DraftTexts)[]): Promise<void> {
    const { key, existing } = this.#plan;
    const texts: Map<Entry, string> = await keyTextsOf(this.#model, this.#db, key, unmatched);
    const seen = new Set<string>();
    for (const entry of this.#entries) {
      const identity = entry.stored ? JSON.stringify(entry.stored.locator) : texts.get(entry);
      if (identity === undefined) continue;
      if (seen.has(identity)) entry.duplicate = true;
      seen.add(identity);
    }
    const duplicates = this.#entries.filter(({ duplicate }) => duplicate);
    if (existing === 'skip' || duplicates.length === 0) return;
    const message = 'An earlier row has the same key. Merge the two, or pass skipDuplicates';
    const faults = duplicates.flatMap(({ draft }) =>
      uniqueFaults(key.fields, message).map((fault) => atRow(fault, draft.intent.index)),
    );
    throw new ValidationError(this.#model.table.model, faults);
  }

  /** Asks the server for the keys of some new rows, and looks again. */
  async #matchByTrial(candidates: readonly Entry[]): Promise<boolean> {
    const entries = candidates.filter(({ ready, draft }) => ready || draft.faults.length === 0);
    if (entries.length === 0) return false;
    const drafts = entries.map(({ ready, draft }) => ready ?? draft);
    const keys = await keysByTrial(this.#model, this.#db, this.#plan.key, drafts);
    // The error is final only once the hooks have run, since they may correct the row.
    if (keys instanceof ValidationError && entries.every(({ ready }) => ready)) {
      this.#db.current?.markFailed(keys);
      throw keys;
    }
    if (!Array.isArray(keys)) return false;
    for (const [at, entry] of entries.entries())
      Object.assign(entry, { texts: keys[at], tried: true });
    return await this.#match();
  }

  /** Whether validation failed only because a row was treated as new, and clashed with its own match. */
  async #wasMistakenForNew(error: unknown): Promise<boolean> {
    const { table, rules } = this.#model;
    if (!(error instanceof ValidationError && !error.cause && this.#db.current?.usable))
      return false;
    if (await this.#match()) return true;
    const mayBeRewritten = rules.length > 0 && table.rewritesRows?.includes('insert');
    return await this.#matchByTrial(this.#new().filter(({ tried }) => mayBeRewritten && !tried));
  }

  async #prepare(): Promise<void> {
    const { existing } = this.#plan;
    const pending = this.#entries.flatMap((entry) => {
      const { draft, stored, duplicate, ready } = entry;
      if (ready) return [];
      if (!stored && !duplicate) return [{ entry, draft }];
      if (existing === 'update')
        return [{ entry, draft: this.#updateOf(entry, assertDefined(stored)) }];
      // A malformed row is reported, also where it would have been skipped.
      return existing === 'skip' && draft.faults.length > 0 ? [{ entry, draft }] : [];
    });
    const drafts = pending.map(({ draft }) => draft);
    const prepared = await prepareDrafts(this.#model, this.#db, drafts);
    for (const [at, { entry }] of pending.entries()) entry.ready = prepared[at];
  }

  #updateOf({ input, draft, tried, texts }: Entry, stored: LocatedRow): Draft {
    const { table } = this.#model;
    const { key, keep } = this.#plan;
    const { index } = draft.intent;
    const versions = versionsIn(table, input).filter((field) => !keep.includes(field));
    if (isStale(versions, input, stored.row)) throw staleRow(table, index);
    const patch = {
      ...input,
      ...(tried && keyAfterTrial(table, key, input, assertDefined(texts))),
    };
    for (const field of [...keep, ...(table.primaryKey ?? [])])
      if (!columnOf(table, field).readOnly) delete patch[field];
    return normalisedDraft(this.#model, patch, { kind: 'patch', stored, index });
  }

  async #write({ skipConflicts }: { skipConflicts: boolean }): Promise<AnyRow[]> {
    const [model, { table }] = [this.#model, this.#model];
    const { key, existing, select } = this.#plan;
    const returned = fieldsToReturn(model, select);
    const onConflict = skipConflicts ? () => conflictTargetOf(table, key) : undefined;
    const entries = this.#entries.filter(({ duplicate }) => !duplicate);
    const drafts = entries.flatMap(({ ready }) => ready ?? []);

    const saved = await writeInBulk(model, this.#db, drafts, async (tx, part): Promise<Saved[]> => {
      const updates = part.filter(({ intent, changes }) => intent.stored && changes.size > 0);
      const inserts = part.filter(({ intent }) => !intent.stored);
      const insert = async () => {
        const rows = await insertDrafts(model, tx, inserts, { returned, onConflict });
        if (skipConflicts && rows.length < inserts.length) throw insertSkipped;
        return rows;
      };
      // An update may free a unique value that a new row takes, or refer to a new row.
      const early = refersToItself(table) ? await insert() : undefined;
      const updated = await updateDrafts(model, tx, updates, { returned, key: this.#locator });
      if (updated.length < updates.length)
        throw skippedByTrigger(table, updated.length + inserts.length, part.length);
      return [...updated, ...allInserted(table, inserts, early ?? (await insert()))];
    });

    const byDraft = new Map(saved.map((each) => [each.draft, each]));
    await finishSaves(
      model,
      this.#db,
      drafts.flatMap((draft) => byDraft.get(draft) ?? []),
    );
    return entries
      .filter(({ stored }) => !stored || existing !== 'skip')
      .map(({ ready, stored }) => assertDefined((ready && byDraft.get(ready)) ?? stored).row);
  }
}

/** The texts of a draft's key. Undefined where the server will work some of it out. */
function keyOf(table: Table, key: Constraint, draft: Draft): TextRow | undefined {
  const fields = fieldsOfKey(key);
  const texts = fields.map((field) => textIn(table, draft, field));
  const allowsNull = key.nullsNotDistinct || key.index !== undefined;
  const missing = fields.find(
    (_, at) => texts[at] === undefined || (texts[at] === null && !allowsNull),
  );
  if (missing === undefined) return texts as TextRow;
  if (key.index || columnOf(table, missing).generated || table.rewritesRows?.includes('insert'))
    return undefined;
  const { index } = draft.intent;
  throw new PoiError(
    'value_invalid',
    `${table.model} can't be matched on ${missing}, because ${index === undefined ? 'the input' : `row ${index}`} has no value for it.`,
  );
}

/**
 * The key fields for an update, after the server may have changed the input's key. A plain key
 * column is left as it is stored. A field that an index expression reads is still written.
 */
function keyAfterTrial(table: Table, key: Constraint, input: AnyRow, texts: TextRow): AnyRow {
  const inExpressions = fieldsInExpressions(table, key);
  const entries = key.fields.flatMap((field) => {
    const column = columnOf(table, field);
    if (column.readOnly || input[field] === undefined) return [];
    if (!inExpressions.includes(field)) return [[field, undefined]];
    if (!table.rewritesRows?.includes('insert')) return [];
    return [[field, decodeNullable(codecOfColumn(column), texts[fieldsOfKey(key).indexOf(field)])]];
  });
  return Object.fromEntries(entries);
}

/** Any index, since a concurrent row may hit another one first. That form fails if one is deferrable. */
function conflictTargetOf({ constraints = {} }: Table, key: Constraint): { key?: Constraint } {
  const deferrable = Object.values(constraints).some(
    (each) => each.deferrable && each.kind !== 'foreignKey',
  );
  return deferrable ? { key } : {};
}

function refersToItself(table: Table): boolean {
  return Object.values(table.relations ?? {}).some((relation) => relation.table() === table);
}
