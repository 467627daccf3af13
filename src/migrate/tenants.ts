// With the `tenants` setting, every matching schema gets every migration, and has its own history.

import { assertDefined } from '../base/collections.js';
import { messageOf, PoiError } from '../base/errors.js';
import { interrupted } from '../base/interrupt.js';
import { quoteName } from '../base/quote.js';
import { compareText, counted, listed } from '../base/words.js';
import type { CommandContext } from '../context/context.js';
import type { MigrateEvent } from '../context/events.js';
import { type HistoryTable, progressTableName } from '../project/config.js';
import { hasOtherTables, listSchemas } from '../schema/lookups/schemas.js';
import { defaultSearchPath } from '../schema/lookups/settings.js';
import { checkTenant, isTenant, splitSearchPath } from '../url/search-path.js';
import { identityOf } from './files/migration.js';
import { readFolder } from './formats/read-folder.js';
import { markerColumn } from './history/history.js';
import { findSharedHistory, schemasWithHistory } from './history/shared-history.js';
import { ambiguousHistoryError, inSchema } from './schema.js';

export interface TenantOptions {
  /** With the `tenants` setting: only this schema. `up` creates it if it is missing. */
  readonly tenant?: string | undefined;
}

/** A part of a result that is about one tenant. */
export interface OfTenant {
  /** Absent without the `tenants` setting. */
  readonly tenant?: string;
}

/** The work failed for some tenants. The others are done, but for those that are `skipped`. */
export class TenantError extends PoiError {
  override readonly name: string = 'TenantError';
  readonly failures: readonly { readonly tenant: string; readonly error: PoiError }[];
  readonly skipped: readonly string[];

  /** @internal */
  constructor(failures: TenantError['failures'], skipped: readonly string[], total: number) {
    const cause = failures[0]?.error;
    const outcome = [
      `${counted(failures.length, 'tenant')} of ${total} failed: ${listed(failures.map(({ tenant }) => tenant))}.`,
      skipped.length > 0 && `poi stopped there, and left ${skipped.length} more as they were.`,
      'Fix the cause, and run the command again.',
    ];
    const causes = failures
      .slice(0, 3)
      .map(({ tenant, error }) => `In ${tenant}: ${messageOf(error)}`);
    const message = [...causes, outcome.filter(Boolean).join(' ')].join('\n\n');
    super(cause?.code ?? 'migration_failed', message, { cause });
    this.failures = failures;
    this.skipped = skipped;
  }
}

/** This many failures in a row suggest a fault in the migration, and not in one tenant's data. */
const maxConsecutiveFailures = 5;

/** The schemas that a command covers: the tenants, or without that setting just the context's own. */
export class Tenants {
  readonly names: readonly string[];
  readonly #context: CommandContext;
  readonly #enter: (name: string) => Promise<CommandContext>;
  /** `--tenant` chose one. */
  readonly #chosen: boolean;

  private constructor(
    context: CommandContext,
    names: readonly string[],
    enter: (name: string) => Promise<CommandContext>,
    chosen: boolean,
  ) {
    this.#chosen = chosen;
    this.#context = context;
    this.names = names;
    this.#enter = enter;
  }

  static async of(
    context: CommandContext,
    { tenant }: TenantOptions,
    { create = false } = {},
  ): Promise<Tenants> {
    const { connection, project } = context;
    const { tenants: pattern, historyTable } = project.config;
    if (pattern === undefined) {
      if (tenant === undefined) return new Tenants(context, [], async () => context, false);
      throw new PoiError('usage', '--tenant needs the "tenants" setting in poi.config.json.');
    }
    const all = (await listSchemas(connection)).filter((name) => isTenant(pattern, name));
    if (tenant !== undefined) checkTenant(pattern, tenant);
    const names = tenant === undefined ? all.sort(compareText) : [tenant];
    const isMissing = !names.some((name) => all.includes(name));
    if (isMissing && !(create && tenant !== undefined)) throw noTenant(pattern, tenant);
    if (isMissing) await connection.rows(`CREATE SCHEMA ${quoteName(String(tenant))}`);

    const folder = readFolder(project);
    const owners = new Set(await schemasWithHistory(connection, historyTable.name));
    const shared = owners.has(historyTable.schema)
      ? await findSharedHistory(connection, historyTable, folder.migrations)
      : undefined;
    // Where public has these same tables, a DROP ... IF EXISTS in a tenant could reach them.
    const isMigrated = (schema: string) => shared?.of === schema || shared?.tables.has(schema);
    const usualPath = context.target.searchPath ?? (await defaultSearchPath(connection));
    const common = splitSearchPath(usualPath).filter(
      (schema) =>
        schema !== schemaOfUrl(context) && !isTenant(pattern, schema) && !isMigrated(schema),
    );
    if (create && isMigrated('public'))
      context.emit({ type: 'warning', message: publicIsMigrated(pattern) });
    const enter = async (name: string) => {
      const entered = {
        ...(await inSchema(context, [name, ...common], historyOf(name, historyTable))),
        tenant: name,
        folder,
      };
      if (owners.has(name) || !shared || !isMigrated(name)) return entered;
      return { ...entered, historyProblem: ambiguousHistoryError(name, historyTable, shared) };
    };
    return new Tenants(context, names, enter, tenant !== undefined);
  }

  /** Points the connection at the first of the tenants that have applied the most migrations. */
  async enterFurthest(): Promise<CommandContext> {
    if (this.names.length === 0) return this.#context;
    let furthest = { name: assertDefined(this.names[0]), applied: -1 };
    for await (const [name, { length: applied }] of this.#histories())
      if (applied > furthest.applied) furthest = { name, applied };
    return await this.#enter(furthest.name);
  }

  /** The identities of the migrations that any tenant has applied. */
  async appliedAnywhere(): Promise<Set<string>> {
    const all = new Set<string>();
    for await (const [, versions] of this.#histories())
      for (const version of versions) all.add(identityOf(version));
    return all;
  }

  async *#histories(): AsyncGenerator<[tenant: string, versions: string[]]> {
    const { connection, project } = this.#context;
    const { name: table } = project.config.historyTable;
    const owners = new Set(await schemasWithHistory(connection, table));
    for (const name of this.names.filter((each) => owners.has(each))) {
      const rows = await connection.rows(`SELECT version FROM ${quoteName(name, table)}`);
      yield [name, rows.map(([version]) => String(version))];
    }
  }

  /** Does `work` for each, one after another. A failure does not hold up the others. */
  async each<T>(work: (context: CommandContext) => Promise<T>): Promise<T[]> {
    const { names } = this;
    const { connection, signal, emit } = this.#context;
    if (names.length === 0) return [await work(this.#context)];
    if (!this.#chosen) mustNotNameSchema(this.#context);
    const results: T[] = [];
    const failures: TenantError['failures'][number][] = [];
    const told = new Set<string>();
    let inARow = 0;
    for (const [index, tenant] of names.entries()) {
      if (signal?.aborted && failures.length === 0) throw interrupted();
      if (inARow === maxConsecutiveFailures || !connection.usable || signal?.aborted)
        throw new TenantError(failures, names.slice(index), names.length);
      const tagged = (event: MigrateEvent) => {
        if (event.type === 'started' || event.type === 'finished')
          return emit({ ...event, tenant, tenantIndex: index, tenantCount: names.length });
        if (!('message' in event)) return emit(event);
        // A warning about the files is the same in every tenant, so it is shown once.
        if (!told.has(event.message)) emit({ ...event, message: `${tenant}: ${event.message}` });
        told.add(event.message);
      };
      try {
        results.push(await work({ ...(await this.#enter(tenant)), emit: tagged }));
        inARow = 0;
      } catch (error) {
        if (!(error instanceof PoiError) || error.code === 'usage') throw error;
        failures.push({ tenant, error });
        inARow++;
      }
    }
    if (failures.length > 0) throw new TenantError(failures, [], names.length);
    return results;
  }

  /** As `each`, for work that gives a list. Each item says which tenant it is of. */
  async list<T extends object>(
    work: (context: CommandContext) => Promise<readonly T[]>,
  ): Promise<(T & OfTenant)[]> {
    const lists = await this.each(async (context) =>
      (await work(context)).map((item) =>
        context.tenant === undefined ? item : { tenant: context.tenant, ...item },
      ),
    );
    return lists.flat();
  }
}

/** Whether a tenant has no table but poi's own, as a new one has. */
export async function isBlank({ connection, project }: CommandContext): Promise<boolean> {
  const history = project.config.historyTable;
  const own = { table: history.name, column: markerColumn };
  return !(await hasOtherTables(connection, history.schema, own, progressTableName(history)));
}

/**
 * `baseline` and `adopt` skip a new tenant unless --tenant names it. Otherwise it would never get
 * its tables.
 */
export async function isLeftForUp(
  context: CommandContext,
  { tenant: named }: TenantOptions,
): Promise<boolean> {
  if (context.tenant === undefined || named !== undefined || !(await isBlank(context)))
    return false;
  const message = `${context.tenant} has no tables, so it is left for \`poi migrate up\`.`;
  context.emit({ type: 'notice', message });
  return true;
}

/** The first schema of the URL's search path, unless that is public. */
function schemaOfUrl({ searchPath = '' }: CommandContext): string | undefined {
  const [first] = splitSearchPath(searchPath);
  return first === 'public' ? undefined : first;
}

/** A user whose URL names one schema does not expect a `down` in every tenant. */
function mustNotNameSchema(context: CommandContext): void {
  const schema = schemaOfUrl(context);
  if (schema === undefined) return;
  throw new PoiError(
    'config_invalid',
    `The URL names the schema ${schema}, but with "tenants" this command covers every tenant. Nothing was run.\n` +
      'Choose one with --tenant, or take the schema out of the URL.',
  );
}

function publicIsMigrated(pattern: string): string {
  return (
    'public has the tables of these migrations too, but is not a tenant, so it gets no further migrations. If a tenant lacks a table, SQL files and knex will use the one in public.\n' +
    `If its data is a tenant's, make it one: ALTER SCHEMA public RENAME TO ${quoteName(pattern.replaceAll('*', 'main'))}; CREATE SCHEMA public. Then move its extensions back to public.`
  );
}

export function historyOf(tenant: string, { name }: HistoryTable): HistoryTable {
  return { schema: tenant, name, of: tenant };
}

/** The one tenant of a test database, or of the scratch database of `verify`. */
export function testTenant(pattern: string): string {
  return pattern.replaceAll('*', 'test');
}

function noTenant(pattern: string, tenant: string | undefined): PoiError {
  return new PoiError(
    'config_invalid',
    `This database has no schema ${tenant ?? `that matches "tenants" (${pattern})`}.\n` +
      `Make ${tenant ? 'it' : 'one'} with \`poi migrate up --tenant ${tenant ?? pattern.replaceAll('*', 'acme')}\`.`,
  );
}
