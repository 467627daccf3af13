import { PoiError } from '../../base/errors.js';
import { counted } from '../../base/words.js';
import { SqlState, sqlStateOf } from '../../db/wire/database-error.js';
import { isConcurrent, isMaintenance, kindOf } from '../../sqltext/classify.js';
import { excerpt } from '../../sqltext/script.js';
import type { SqlStatement } from '../../sqltext/split.js';
import { type InFlight, type Progress, ProgressTable } from '../history/progress.js';
import type { Job } from './atomic.js';
import { StatementFailure } from './failure.js';
import { mustBeIntact } from './guard.js';
import { indexesOfTargetTable, invalidIndexesOf, tookEffect } from './indexes.js';
import { sendStatements } from './send.js';
import type { MigrationSession } from './session.js';
import { StatementReader, type Step, stepsOf } from './steps.js';

/** For poi's own writes, in the middle of a script that may have changed its role. */
const asOriginalRole = 'SET LOCAL session_authorization TO DEFAULT; SET LOCAL role TO DEFAULT';

/**
 * Runs a script one step at a time, and can go on from wherever an earlier run stopped.
 *
 * A step that can run in a transaction commits together with its progress row. For any other,
 * progress is saved before and after, so that the next run can tell if this one died in between.
 */
export class Stepwise {
  readonly #session: MigrationSession;
  readonly #job: Job;
  readonly #table: ProgressTable;
  readonly #reader: StatementReader;
  #progress: Progress;
  #stored: boolean;

  /** @param stored How far an earlier run got. */
  constructor(session: MigrationSession, job: Job, stored: Progress | undefined) {
    this.#session = session;
    this.#job = job;
    this.#table = new ProgressTable(job.guard.history.name);
    this.#reader = new StatementReader(job.inspection);
    this.#progress = stored ?? { ...job.migration, done: 0, digest: '' };
    this.#stored = stored !== undefined;
  }

  /** The state that a failure has left, for the error message. */
  get outcome(): string {
    const { done, direction, inFlight } = this.#progress;
    const next = `\`poi migrate ${direction}\``;
    if (inFlight)
      return `It runs outside a transaction, and the statement at line ${inFlight.line} did not end cleanly. The next ${next} first checks whether it took effect.`;
    if (done === 0)
      return 'It runs outside a transaction, and none of its statements has finished.';
    return `It runs outside a transaction: ${counted(done, 'statement')} finished, and the next ${next} goes on from there.`;
  }

  async run(): Promise<void> {
    const { connection, reset } = this.#session;
    const steps = stepsOf(this.#job.inspection);
    this.#mustBeUnedited(steps);
    const resumeAt = this.#progress.done;
    try {
      await connection.rows(`SET lock_timeout = ${this.#job.lockTimeout}`);
      if (resumeAt > 0)
        this.#session.notify(
          `Resuming ${this.#job.inspection.script.file} after ${counted(resumeAt, 'finished statement')}.`,
        );
      for (const [index, step] of steps.entries()) {
        if (index < resumeAt) await this.#restoreSettings(step);
        else await this.#runStep(step);
      }
      await this.#session.resetSession();
      await connection.rows(
        [...(this.#stored ? [this.#table.dropSql] : []), this.#job.record()].join('; '),
      );
    } catch (error) {
      const untouched = this.#stored && this.#progress.done === 0 && !this.#progress.inFlight;
      await connection.rows(untouched ? `${reset}; ${this.#table.dropSql}` : reset).catch(() => {});
      throw error;
    } finally {
      this.#reader.close();
    }
  }

  #mustBeUnedited(steps: readonly Step[]): void {
    const { done, digest } = this.#progress;
    if (done === 0 || steps[done - 1]?.digest === digest) return;
    throw new PoiError(
      'migration_unfinished',
      `The statements of ${this.#job.inspection.script.file} that have already run were edited since.\n` +
        `Put them back; or run \`poi migrate repair\` to go on after the first ${done} anyway; or undo them by hand and run \`poi migrate repair --restart\`.`,
    );
  }

  /** On resuming, repeats a finished step's SETs, since later statements rely on its role and search path. */
  async #restoreSettings(step: Step): Promise<void> {
    for (const statement of this.#reader.read(step)) {
      if (
        kindOf(statement.node) === 'setting' &&
        !/^set\s+(local|transaction)\b/i.test(statement.text)
      )
        await this.#send(statement);
    }
  }

  async #runStep(step: Step): Promise<void> {
    const { inFlight } = this.#progress;
    if (inFlight && (await this.#recoverInFlight(step, inFlight)))
      return await this.#saveProgress(this.#after(step));
    if (step.standalone && kindOf(step.standalone.node) === 'nonTransactional')
      return await this.#runOutsideTransaction(step, step.standalone);
    try {
      await this.#runInTransaction(step);
    } catch (error) {
      // Parsing can't find everything that the server refuses in a transaction, such as a procedure that
      // commits.
      const state = sqlStateOf(error);
      if (
        !step.standalone ||
        (state !== SqlState.activeTransaction && state !== SqlState.invalidTransactionTermination)
      )
        throw error;
      for (const statement of this.#reader.read(step))
        await this.#runOutsideTransaction(step, statement);
    }
  }

  async #runInTransaction(step: Step): Promise<void> {
    const session = this.#session;
    const { script } = this.#job.inspection;
    const progress = this.#after(step);
    await session.lockRetry.retrying(this.#job.lockTimeout, () =>
      session.transaction('', async () => {
        await sendStatements(session, script, this.#reader.read(step));
        await session.checkBeforeCommit(asOriginalRole, this.#job.guard);
        return this.#saveSql(progress);
      }),
    );
    this.#markSaved(progress);
  }

  async #runOutsideTransaction(step: Step, statement: SqlStatement): Promise<void> {
    const { connection, lockRetry } = this.#session;
    const { node } = statement;
    // A concurrent index build blocks no queries while it waits, and a timeout would only leave the
    // index invalid.
    const lockTimeout = isConcurrent(node) ? 0 : this.#job.lockTimeout;
    const previousTimeout = await connection.value('SHOW lock_timeout');
    if (lockTimeout === 0) await connection.rows('SET lock_timeout = 0');

    await this.#session.dropInvalidIndexes(await invalidIndexesOf(connection, node));
    const indexes = (await indexesOfTargetTable(connection, node))?.map(({ oid }) => oid) ?? [];
    await this.#saveProgress({
      ...this.#progress,
      inFlight: { line: step.line, digest: step.digest, indexes },
    });
    const mayCommitParts = node === undefined || 'CallStmt' in node || 'DoStmt' in node;
    try {
      await (mayCommitParts
        ? this.#send(statement)
        : lockRetry.retrying(lockTimeout, () => this.#send(statement)));
    } catch (error) {
      if (error instanceof StatementFailure && !mayCommitParts)
        await this.#cleanUpFailed(statement, indexes).catch(() => {});
      throw error;
    }
    await mustBeIntact(connection, this.#job.guard);
    await this.#saveProgress(this.#after(step));
    await connection.rows("SELECT pg_catalog.set_config('lock_timeout', $1, false)", [
      previousTimeout ?? '0',
    ]);
  }

  /** Whether the statement that an earlier run left in flight is done. If not, it can now be run. */
  async #recoverInFlight(step: Step, { line, digest, indexes = [] }: InFlight): Promise<boolean> {
    const statement = step.digest === digest ? step.standalone : undefined;
    const effect =
      statement && (await tookEffect(this.#session.connection, statement.node, indexes));
    if (effect) return true;
    if (statement && (effect === false || isMaintenance(statement.node))) {
      await this.#cleanUpFailed(statement, indexes);
      return false;
    }
    const { script } = this.#job.inspection;
    throw new PoiError(
      'migration_unfinished',
      `An earlier run stopped in this statement, and poi can't tell how much of it took effect.\n${excerpt(script, { line, column: 1 })}\n` +
        'Check the database. Then run `poi migrate repair --skip` if it is done, or `poi migrate repair --rerun` if it should run again.',
    );
  }

  async #cleanUpFailed({ node }: SqlStatement, indexesBefore: readonly string[]): Promise<void> {
    await this.#session.dropInvalidIndexes(
      await invalidIndexesOf(this.#session.connection, node, indexesBefore),
    );
    await this.#saveProgress({ ...this.#progress, inFlight: undefined });
  }

  #send(statement: SqlStatement): Promise<void> {
    return this.#session.send(this.#job.inspection.script, statement);
  }

  #after({ digest }: Step): Progress {
    return { ...this.#progress, done: this.#progress.done + 1, digest, inFlight: undefined };
  }

  async #saveProgress(progress: Progress): Promise<void> {
    // The statements of one request are one transaction.
    await this.#session.connection.rows(`${asOriginalRole}; ${this.#saveSql(progress)}`);
    this.#markSaved(progress);
  }

  #saveSql(progress: Progress): string {
    return this.#stored ? this.#table.updateSql(progress) : this.#table.createSql(progress);
  }

  #markSaved(progress: Progress): void {
    this.#progress = progress;
    this.#stored = true;
  }
}
