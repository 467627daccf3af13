import { assertDefined } from '../base/collections.js';
import { quoteName } from '../base/quote.js';
import type { CommandContext } from '../context/context.js';
import type { InTenant, MigrationName } from '../context/events.js';
import { Connection, withConnection } from '../db/connection/connection.js';
import { DatabaseError, SqlState } from '../db/wire/database-error.js';
import type { TextRow } from '../db/wire/exchange.js';
import { History } from '../migrate/history/history.js';
import { ProgressTable } from '../migrate/history/progress.js';
import { readPlatform } from '../migrate/platform/file.js';
import { loadPlatform } from '../migrate/platform/load.js';
import { prepareDatabase } from '../migrate/prepare.js';
import { MigrationError } from '../migrate/run/failure.js';
import { type Planned, type RunContext, runOn, setUpSession } from '../migrate/run/runner.js';
import type { MigrationSession, Observer } from '../migrate/run/session.js';
import { inSchema } from '../migrate/schema.js';
import { readObjects, type Snapshot, snapshotOf } from '../schema/snapshot/snapshot.js';
import { typeOf } from '../sqltext/parser.js';
import type { Script } from '../sqltext/script.js';
import { splitSearchPath } from '../url/search-path.js';
import type { Placement } from './placement.js';
import { type Scratch, withScratch } from './scratch.js';

/** The migration that a replay has come to. */
export interface ReplayProgress extends MigrationName, InTenant {
  /** From 0. */
  readonly index: number;
  readonly total: number;
}

export interface ReplayOptions {
  /** A server on which to make the scratch database. Default: a throwaway embedded one. */
  readonly scratchUrl?: string | undefined;
  readonly onProgress?: ((progress: ReplayProgress) => void) | undefined;
}

/** The scratch database's objects before the platform file was loaded, and after. */
interface PlatformObjects {
  readonly blank: readonly TextRow[];
  readonly provided: readonly TextRow[];
}

interface Context extends Pick<CommandContext, 'project' | 'emit' | 'signal'> {
  readonly placement?: Placement | undefined;
}

/** No rollback undoes these, and a subscription would reach a real publisher. */
export const beyondTheDatabase: RegExp =
  /^(Createdb|Dropdb|(Create|Drop)TableSpace|AlterSystem|(Create|Alter|Drop)Subscription)Stmt$/;

/** Migrations, run in a scratch database by the runner that `up` and `down` use. */
export class Replay {
  /** The empty roles and databases that stand in for those which no migration creates. */
  readonly placeholders: { readonly kind: 'role' | 'database'; readonly name: string }[] = [];
  #context: Context;
  readonly #scratch: Scratch;
  readonly #applied: Planned[] = [];
  readonly #told = new Set<string>();
  readonly #platform: Script | undefined;
  #platformObjects: PlatformObjects | undefined;
  #current: { context: RunContext; session: MigrationSession; history: History } | undefined;

  private constructor(context: Context, scratch: Scratch) {
    this.#context = context;
    this.#scratch = scratch;
    this.#platform = readPlatform(context.project);
  }

  static with<T>(
    context: Context,
    { scratchUrl }: ReplayOptions,
    work: (replay: Replay) => Promise<T>,
  ): Promise<T> {
    return withScratch({ scratchUrl, signal: context.signal }, async (scratch) => {
      const replay = new Replay(context, scratch);
      try {
        await replay.#connect();
        return await work(replay);
      } finally {
        await replay.#disconnect();
      }
    });
  }

  /** Another one after each `rebuild` and each copy. */
  get connection(): Connection {
    return assertDefined(this.#current).context.connection;
  }

  /** Undefined in a project without a platform file. */
  get platformObjects(): PlatformObjects | undefined {
    return this.#platformObjects;
  }

  /** Such as `18.1`. */
  async serverVersion(): Promise<string> {
    return assertDefined(await this.connection.value('SHOW server_version')).replace(/\s.*/, '');
  }

  /** The schema that is first on a script's search path. After a script, the connection has lost a URL's or a tenant's. */
  async home(): Promise<string> {
    const [placed] = splitSearchPath(assertDefined(this.#current).context.searchPath ?? '');
    return (
      placed || ((await this.connection.value('SELECT pg_catalog.current_schema()')) ?? 'public')
    );
  }

  async snapshot(): Promise<Snapshot> {
    return snapshotOf(await readObjects(this.connection), this.#context.project.config);
  }

  /** Applies the next migration. */
  async apply(up: Planned, observer: Observer = {}): Promise<void> {
    for (const supplied = new Set<string>(); ; ) {
      try {
        await this.run(up, observer);
        this.#applied.push(up);
        return;
      } catch (error) {
        const { kind, name = '' } = missingObjectOf(error) ?? {};
        if (!kind || supplied.has(name) || !(await this.createPlaceholder(kind, name))) throw error;
        supplied.add(name);
      }
    }
  }

  /** Creates an empty role or database that the migrations use and don't create. Returns whether it did. */
  async createPlaceholder(kind: 'role' | 'database', name: string): Promise<boolean> {
    const made = await this.#scratch.createPlaceholder(kind, name);
    if (made) this.placeholders.push({ kind, name });
    if (made)
      this.#tellOnce(`No migration creates the ${kind} "${name}", so an empty one stands in.`);
    return made;
  }

  /** Runs a script that is no part of the history, such as a down. */
  async run(planned: Planned, observer: Observer = {}): Promise<void> {
    const current = assertDefined(this.#current);
    const { context, session } = current;
    const { connection, project } = context;
    const { file } = planned.inspection.script;
    // The runner needs only the first row, by which it knows that a script has not emptied the table.
    if (this.#applied.length < 2)
      current.history = await History.read(connection, project.config.historyTable);
    const { history } = current;
    const progress = planned.inspection.stepwise
      ? await new ProgressTable(history.name).read(connection)
      : undefined;
    session.observer = {
      ...observer,
      sending: async (statement, send) => {
        if (!beyondTheDatabase.test(typeOf(statement.node)))
          return await (observer.sending?.(statement, send) ?? send());
        this.#tellOnce(
          `${file}:${statement.place.line} reaches beyond its database, and is left out.`,
        );
      },
      committing: async () => {
        await this.#scratch.objects.review(connection);
        await observer.committing?.();
      },
    };
    await runOn(session, context, { history, progress }, [planned]);
  }

  /** Goes on in another schema of the same database, with a history of its own. */
  async moveTo(placement: Placement | undefined): Promise<void> {
    this.#context = { ...this.#context, placement };
    this.#applied.length = 0;
    assertDefined(this.#current).session.close();
    await this.#setUp(this.connection);
  }

  /** Starts afresh and applies the history again, so that nothing is left of any `run`. */
  async rebuild(): Promise<void> {
    await this.#disconnect();
    await this.#scratch.reset();
    await this.#connect();
    for (const up of this.#applied.splice(0)) await this.apply(up);
  }

  /** Does `work` on a throwaway copy of the database as it is now. This replay can go on meanwhile. */
  async withCopy<T>(work: (copy: Replay) => Promise<T>): Promise<T> {
    const scratch = await this.#whileDisconnected(() => this.#scratch.copy());
    const copy = new Replay(this.#context, scratch);
    try {
      await copy.#open();
      return await work(copy);
    } finally {
      await copy.#disconnect();
      await scratch.drop();
    }
  }

  /** Starts from the last of these templates that the server has. Returns its index, or else 0. */
  async restore(templates: readonly string[]): Promise<number> {
    const present = templates[0] ? await this.#scratch.templatesLike(templates[0]) : [];
    const index = templates.findLastIndex((name) => present.includes(name));
    if (index > 0) await this.#whileDisconnected(() => this.#scratch.reset(templates[index]));
    return Math.max(index, 0);
  }

  saveAs(template: string): Promise<void> {
    return this.#whileDisconnected(() => this.#scratch.saveAs(template));
  }

  async #whileDisconnected<T>(work: () => Promise<T>): Promise<T> {
    await this.#disconnect();
    const result = await work();
    await this.#open();
    return result;
  }

  async #loadPlatform(script: Script): Promise<void> {
    const { target, objects } = this.#scratch;
    const read = () => withConnection(target, readObjects);
    const blank = this.#platformObjects?.blank ?? (await read());
    await loadPlatform(target, script, (connection) => objects.review(connection));
    this.#platformObjects ??= { blank, provided: await read() };
  }

  async #connect(): Promise<void> {
    if (this.#platform) await this.#loadPlatform(this.#platform);
    await this.#open();
  }

  async #open(): Promise<void> {
    const connection = await Connection.open(this.#scratch.target);
    try {
      await this.#setUp(connection);
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  async #setUp(connection: Connection): Promise<void> {
    const { placement, ...given } = this.#context;
    // A migration's own notices would bury the findings.
    const plain: RunContext = {
      ...given,
      emit: () => {},
      target: this.#scratch.target,
      connection,
    };
    if (placement?.exists)
      await connection.rows(
        `CREATE SCHEMA IF NOT EXISTS ${quoteName(assertDefined(placement.path[0]))}`,
      );
    const context = placement ? await inSchema(plain, placement.path, placement.history) : plain;
    const history = await History.read(connection, context.project.config.historyTable);
    await prepareDatabase(context, { history });
    this.#current = { context, history, session: await setUpSession(context) };
  }

  async #disconnect(): Promise<void> {
    this.#current?.session.close();
    await this.#current?.context.connection.close();
    this.#current = undefined;
  }

  #tellOnce(message: string): void {
    if (!this.#told.has(message)) this.#context.emit({ type: 'notice', message });
    this.#told.add(message);
  }
}

/** The migrations of a plan, each reported as its turn comes. */
export function* withProgress(
  plan: readonly Planned[],
  { onProgress }: ReplayOptions,
  tenant: InTenant = {},
): Generator<Planned, void> {
  for (const [index, up] of plan.entries()) {
    const { version, name } = up.migration;
    onProgress?.({ version, name, index, total: plan.length, ...tenant });
    yield up;
  }
}

/** Whether the script is to blame, and not the scratch server or an interrupt. */
export function isScriptFault(error: unknown): error is MigrationError {
  return error instanceof MigrationError && /^(migration|history)_/.test(error.code);
}

/** The missing role or database that made a script fail. Often an administrator creates those. */
function missingObjectOf(error: unknown): { kind: 'role' | 'database'; name: string } | undefined {
  const cause = error instanceof MigrationError ? error.cause : undefined;
  if (!(cause instanceof DatabaseError)) return undefined;
  const name = /^(?:role|database) "(.*)" does not exist$/s.exec(cause.message)?.[1];
  if (name === undefined) return undefined;
  return { kind: cause.sqlState === SqlState.unknownDatabase ? 'database' : 'role', name };
}
