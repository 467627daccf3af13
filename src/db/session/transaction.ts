import { messageOf, PoiError } from '../../base/errors.js';
import { mustKnowKeys } from '../../base/options.js';
import { listed } from '../../base/words.js';
import { DatabaseError, SqlState, sqlStateOf } from '../wire/database-error.js';
import type { Reply, Request } from '../wire/exchange.js';
import type { ExecutionOptions, Executor } from './executor.js';
import { Section } from './section.js';
import type { Session } from './session.js';

const isolationLevels = ['read committed', 'repeatable read', 'serializable'] as const;

export interface TransactionOptions {
  /** The server's default if absent, which is usually `read committed`. */
  readonly isolation?: (typeof isolationLevels)[number];
  /** How often the callback runs again after a serialization failure or a deadlock. Default: 10. */
  readonly retries?: number;
}

/** Turns the violation of a deferred constraint into the validation error of the model that caused it. */
export type Translator = (error: DatabaseError) => PoiError | undefined;

/** One transaction, or one savepoint in it. */
export class Transaction implements Executor {
  /** Callbacks that wait for the outermost commit. */
  readonly afterCommit: (() => unknown)[] = [];
  /** Shared by all levels. */
  readonly translators: Set<Translator>;
  readonly #session: Session;
  readonly #execution: ExecutionOptions;
  readonly #depth: number;
  readonly #running = new Set<Promise<unknown>>();
  readonly #root: Section;
  /** While it is `ending`, only the statements that were sent before may still run. */
  #state: 'open' | 'ending' | 'ended' = 'open';
  /** A nested transaction or a COPY that has the connection, and the section that started it. */
  #occupied: { readonly by: keyof typeof occupiedMessages; readonly section: Section } | undefined;
  #failure: { readonly error: unknown } | undefined;
  #child: Transaction | undefined;
  /** Whether the outermost level would run again if a prepared statement proved out of date. */
  #repeatable: boolean;
  /** Set once an outer level has ended, after which the session may be someone else's. */
  #abandoned = false;

  constructor(session: Session, execution: ExecutionOptions, parent?: Transaction) {
    this.#session = session;
    this.#execution = execution;
    this.#root = new Section(session);
    this.#depth = parent ? parent.#depth + 1 : 0;
    this.#repeatable = parent ? parent.#repeatable : true;
    this.translators = parent?.translators ?? new Set();
  }

  /** Begins, runs `work`, and commits; or rolls back and throws. */
  async perform<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions,
  ): Promise<T> {
    mustKnowKeys(options, ['isolation', 'retries'], 'db.transaction()');
    const { begin, commit, rollback } = this.#commands(options);
    if (this.#depth === 0 && options.retries === 0) this.#repeatable = false;
    await this.#session.run({ text: begin, control: true }, this.#execution.signal);
    try {
      const result = await work(this);
      if (this.#child) {
        throw misuse('A transaction ended before one nested in it.', 'Await the nested one.');
      }
      if (this.#state === 'open') this.#state = 'ending';
      // Statements that nobody awaited are part of the transaction, and so are their failures.
      if (this.#running.size > 0) await Promise.allSettled(this.#running);
      this.#end();
      if (this.#failure) throw rolledBackAfter(this.#failure.error);
      const { tag } = await this.#session
        .run({ text: commit, control: true }, this.#execution.signal)
        .catch((error: unknown) => {
          throw this.#translate(error);
        });
      // The server answers COMMIT with ROLLBACK after a failure that poi missed, such as a cancelled SAVEPOINT.
      if (tag === 'ROLLBACK')
        throw rolledBackAfter(new Error('a nested transaction could not begin'));
      return result;
    } catch (error) {
      this.#end();
      if (!this.#abandoned) await this.#session.rollBack(rollback, this.#execution.signal);
      throw error;
    }
  }

  async run(request: Request, execution: ExecutionOptions): Promise<Reply> {
    const section = this.#enter(execution);
    const send = () => this.#send(request, execution, section);
    // A hook may be waiting for a query, which changes nothing and so need only follow earlier calls.
    const isQuery = request.decode && !this.#occupied && request.text.startsWith('SELECT');
    const waits = isQuery ? section.hasQueue : section.busy;
    const running = waits ? section.exclusively(send, execution.signal) : send();
    this.#running.add(running);
    try {
      return await running;
    } catch (error) {
      this.markFailed(error);
      throw error;
    } finally {
      this.#running.delete(running);
    }
  }

  async transaction<T>(
    work: (transaction: Transaction) => Promise<T>,
    options: TransactionOptions,
    execution: ExecutionOptions,
  ): Promise<T> {
    const section = this.#enter(execution);
    if (options.isolation !== undefined) {
      throw misuse(
        "A nested transaction can't choose an isolation level.",
        'Set it on the outermost one.',
      );
    }
    return await section.exclusively(async () => {
      this.#mustBeOpen();
      this.#mustBeFree();
      const child = new Transaction(this.#session, { ...this.#execution, ...execution }, this);
      this.#child = child;
      this.#occupied = { by: 'nested', section };
      try {
        const result = await child.perform(work, options);
        for (const callback of child.afterCommit) this.afterCommit.push(callback);
        return result;
      } catch (error) {
        // A savepoint does not undo the conflict: only a new transaction can.
        if (sqlStateOf(error) === SqlState.serializationFailure) this.markFailed(error);
        throw error;
      } finally {
        this.#child = undefined;
        this.#occupied = undefined;
      }
    }, execution.signal);
  }

  /** Runs `work` with no other statement of this transaction between its own. */
  async exclusively<T>(
    work: (section: Section) => Promise<T>,
    execution: ExecutionOptions,
  ): Promise<T> {
    return await this.#enter(execution).exclusively(work, execution.signal);
  }

  /** Runs a user's callback, so that poi knows the statements that it sends by any handle. */
  track<T>(work: () => T, execution: ExecutionOptions): T {
    return this.#session.callers.within(this.#sectionOf(execution), work);
  }

  /** Keeps this level from committing, even if its callback goes on to swallow the error. */
  markFailed(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Whether a statement could still run in it. */
  get usable(): boolean {
    return this.#state === 'open' && this.#failure === undefined && !this.#child;
  }

  close(): Promise<void> {
    return Promise.reject(
      misuse("A transaction can't be closed.", 'Close the db that it came from.'),
    );
  }

  #end(): void {
    this.#state = 'ended';
    this.#root.close();
    for (let inner = this.#child; inner; inner = inner.#child) {
      inner.#state = 'ended';
      inner.#abandoned = true;
      inner.markFailed(misuse('Its outer transaction ended first.', 'Await nested transactions.'));
    }
  }

  async #send(
    given: Request,
    { signal, readOnly }: ExecutionOptions,
    section: Section,
  ): Promise<Reply> {
    if (this.#state === 'ended') this.#mustBeOpen();
    this.#mustBeFree();
    const request = this.#repeatable ? given : { ...given, once: true };
    if (request.copyFrom) this.#occupied = { by: 'copy', section };
    try {
      const reply = await (readOnly && !this.#execution.readOnly
        ? this.#runReadOnly(request, signal)
        : this.#session.run(request, signal));
      if (this.#session.connection.inTransaction) return reply;
      this.#end();
      throw misuse(
        'A statement ended the transaction by itself.',
        'Return to commit, or throw to roll back.',
      );
    } finally {
      if (request.copyFrom) this.#occupied = undefined;
    }
  }

  /** The three requests are queued together, so nothing else can fall inside the savepoint. */
  async #runReadOnly(request: Request, signal: AbortSignal | undefined): Promise<Reply> {
    const [, reply] = await Promise.all([
      this.#session.run({ text: 'SAVEPOINT poi_read; SET TRANSACTION READ ONLY', control: true }),
      this.#session.run(request, signal),
      this.#session.run({ text: 'RELEASE poi_read', control: true }).catch(() => {}),
    ]);
    return reply;
  }

  #commands({ isolation }: TransactionOptions) {
    const { readOnly } = this.#execution;
    if (this.#depth > 0) {
      const name = `poi_${this.#depth}`;
      return {
        begin: `SAVEPOINT ${name}${readOnly ? '; SET TRANSACTION READ ONLY' : ''}`,
        commit: `RELEASE ${name}`,
        rollback: `ROLLBACK TO ${name}; RELEASE ${name}`,
      };
    }
    if (isolation !== undefined && !isolationLevels.includes(isolation)) {
      const levels = listed(
        isolationLevels.map((level) => `"${level}"`),
        'or',
      );
      throw misuse(`"${isolation}" is no isolation level.`, `Use ${levels}.`);
    }
    const level = isolation ? ` ISOLATION LEVEL ${isolation.toUpperCase()}` : '';
    return {
      begin: `BEGIN${level}${readOnly ? ' READ ONLY' : ''}`,
      commit: 'COMMIT',
      rollback: 'ROLLBACK',
    };
  }

  #translate(error: unknown): unknown {
    if (!(error instanceof DatabaseError)) return error;
    // A later translator may know more, such as the row of a bulk write.
    for (const translate of [...this.translators].reverse()) {
      const translated = translate(error);
      if (translated) return translated;
    }
    return error;
  }

  #sectionOf({ section }: ExecutionOptions): Section {
    return section?.root === this.#root ? section : this.#root;
  }

  /** The section in which a call takes its turn. It throws where the turn might never come. */
  #enter(execution: ExecutionOptions): Section {
    this.#mustBeOpen();
    const section = this.#sectionOf(execution).ofCaller();
    if (this.#occupied?.section === section || !section.busy) this.#mustBeFree();
    return section;
  }

  #mustBeOpen(): void {
    if (this.#state === 'open') return;
    throw misuse('This transaction has ended.', 'Await all work on `tx` inside its callback.');
  }

  #mustBeFree(): void {
    if (this.#occupied) throw misuse(...occupiedMessages[this.#occupied.by]);
  }
}

const occupiedMessages: Record<'copy' | 'nested', [cause: string, nextStep: string]> = {
  // The statement would wait for the COPY, whose source may be waiting for the statement.
  copy: [
    'A transaction was used while a COPY into it was running.',
    'Await the COPY first, and let its source read from `db`, not from this `tx`.',
  ],
  nested: [
    'A transaction was used while one nested in it was open.',
    "Use the nested callback's own `tx`, and run nested transactions one after another.",
  ],
};

function misuse(cause: string, nextStep: string): PoiError {
  return new PoiError('transaction_misused', `${cause}\n${nextStep}`);
}

function rolledBackAfter(error: unknown): PoiError {
  return new PoiError(
    'transaction_failed',
    `The transaction was rolled back, because its callback went on after a failure: ${messageOf(error)}\n` +
      'To recover from a failure, put that work in a nested transaction: tx.transaction(...).',
    { cause: error },
  );
}
