import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, PoiError } from '../../base/errors.js';
import { quoteName, quoteText } from '../../base/quote.js';
import { type Connection, withConnection } from '../../db/connection/connection.js';
import { DatabaseError, SqlState } from '../../db/wire/database-error.js';
import { currentSetting, sessionSettings } from '../../schema/lookups/settings.js';
import { type Node, nodeAs } from '../../sqltext/parser.js';
import type { SqlStatement } from '../../sqltext/split.js';
import type { Target } from '../../url/target.js';

/** A new session only warns of a stored value that is invalid, and goes on without it. */
const invalidValue = 'invalid_parameter_value OR undefined_object OR cant_change_runtime_param';

const instances = new WeakMap<Connection, StoredSettings>();

/**
 * Settings stored by `ALTER DATABASE` and `ALTER ROLE` reach only new sessions, but a run must keep
 * its session to keep the lock. This class gives that session the values that a new one would get.
 */
export class StoredSettings {
  readonly #connection: Connection;
  readonly #target: Target;
  /** The settings that differ from what the session began with. */
  #overrides = new Map<string, string>();
  /** The value of `storedSettings` from which the overrides were computed, and the latest one seen. */
  #basis: string | null | undefined;
  #latest: string | null = null;
  #searchPath: string | undefined;
  #initial: ReadonlyMap<string, string> | undefined;

  private constructor(connection: Connection, target: Target) {
    this.#connection = connection;
    this.#target = target;
  }

  /** One for each session, however many runs it serves. */
  static of(connection: Connection, target: Target): StoredSettings {
    const settings = instances.get(connection) ?? new StoredSettings(connection, target);
    instances.set(connection, settings);
    return settings;
  }

  /** The catalog has changed since the last `apply`. */
  get outdated(): boolean {
    return this.#basis !== this.#latest;
  }

  /** The search path of a URL or a tenant holds for every script, and is what a RESET goes back to. */
  pinSearchPath(path: string | undefined): void {
    if (path !== this.#searchPath) this.#basis = undefined;
    this.#searchPath = path;
  }

  /** Takes the value of `storedSettings` after a script. */
  observe(value: string | null): void {
    this.#latest = value;
  }

  /** Call it outside a transaction, with the SQL that resets the session. */
  async apply(reset: string): Promise<void> {
    if (this.outdated) {
      if (this.#overrides.size > 0) await this.#connection.rows(reset);
      await this.#compare();
    }
    if (this.#overrides.size > 0) await this.#connection.rows(setConfigSql(this.#overrides));
  }

  /**
   * Wraps poi's own SQL after a script, so that it runs as the role that the session began with.
   *
   * @param keep Sets the values again in the same request, so that only `outdated` calls for `apply`.
   */
  around(sql: string, { keep }: { keep: boolean }): string {
    if (this.outdated || this.#overrides.size === 0) return sql;
    return ['RESET ROLE', sql, ...(keep ? [setConfigSql(this.#overrides)] : [])].join('; ');
  }

  /** Sets overrides again after a script's RESET, which restores the values that the session began with. */
  async afterStatement(node: Node | undefined): Promise<void> {
    const again = [...this.#overrides].filter(([name]) => resets(node, name));
    if (again.length === 0) return;
    const local = nodeAs(node, 'VariableSetStmt')?.is_local ?? false;
    await this.#connection.rows(setConfigSql(again, { local }));
  }

  /** For a scratch database: what a script sets for a database that it names is set for this one too. */
  async copyHere({ node, text }: SqlStatement): Promise<void> {
    if (!(nodeAs(node, 'AlterDatabaseSetStmt') ?? nodeAs(node, 'AlterRoleSetStmt')?.database))
      return;
    const here = `DATABASE ${quoteName(this.#target.database)}`;
    await this.#connection.rows(
      text.replace(/\bdatabase\b\s*(?:"(?:[^"]|"")+"|[^\s"]+)/i, () => here),
      [],
    );
  }

  /**
   * Computes the overrides. Even the first time they may be needed: another runner may have changed
   * settings while this one waited for the lock.
   */
  async #compare(): Promise<void> {
    const { stored: value, given } = await sessionSettings(this.#connection);
    const stored = parseStored(value);
    this.#initial ??= stored;
    const fixed = new Set([
      ...given.flatMap(([name, isStored]) => (isStored ? [] : name)),
      ...namesIn(this.#target.options),
      // Every connection sets these two, though pg_settings may not say so.
      'client_encoding',
      'session_authorization',
      ...(this.#searchPath === undefined ? [] : ['search_path']),
    ]);
    // pg_settings lists neither `role` nor custom settings.
    const inherited = [...given.map(([name]) => name), ...this.#initial.keys()];

    const overrides = new Map<string, string>();
    for (const name of new Set([...inherited, ...stored.keys()])) {
      if (fixed.has(name)) continue;
      const wanted = stored.get(name) ?? (await this.#serverDefault(name));
      if (await this.#differs(name, wanted)) overrides.set(name, wanted);
    }
    if (this.#searchPath !== undefined) overrides.set('search_path', this.#searchPath);
    this.#overrides = overrides;
    this.#basis = value;
    this.#latest = value;
  }

  /** Tries the value for the length of one statement, since `1024` and `1MB` may be the same. */
  async #differs(name: string, value: string): Promise<boolean> {
    try {
      const sql =
        'SELECT pg_catalog.current_setting($1, true) IS DISTINCT FROM pg_catalog.set_config($1, $2, true)';
      return (await this.#connection.value(sql, [name, value])) === 't';
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      // An invalid value may name something that a later file creates.
      if (error.sqlState !== SqlState.insufficientPrivilege)
        return this.#initial?.get(name) !== value;
      if (this.#initial?.get(name) === value) return false;
      throw needsNewSession(name, error);
    }
  }

  /** A session that began with a stored value can't see the server's own. Only a new one can. */
  async #serverDefault(name: string): Promise<string> {
    try {
      const { value, isStored } = await Promise.race([
        withConnection(this.#target, (other) => currentSetting(other, name)),
        // A full pooler keeps a second client waiting.
        sleep(10_000, undefined, { ref: false }).then(() => {
          throw new Error('a second connection got no answer');
        }),
      ]);
      if (isStored) throw new Error('a pooler hands out sessions that began before the change');
      return value;
    } catch (error) {
      throw needsNewSession(name, error);
    }
  }
}

function parseStored(value: string | null): Map<string, string> {
  const entries: string[][] = JSON.parse(value ?? '[]');
  return new Map(
    entries.flat().map((entry) => {
      const at = entry.indexOf('=');
      return [entry.slice(0, at).toLowerCase(), entry.slice(at + 1)];
    }),
  );
}

/** The settings in a connection's `options`, which are written `-c name=value` or `--name=value`. */
function namesIn(options = ''): string[] {
  return Array.from(options.matchAll(/(?:^|(?<!\\)\s)(?:-c\s*|--)([^\s=]+)=/g), ([, name = '']) =>
    name.toLowerCase().replaceAll('-', '_'),
  );
}

function resets(node: Node | undefined, name: string): boolean {
  if (node && 'DiscardStmt' in node) return node.DiscardStmt.target === 'DISCARD_ALL';
  if (!(node && 'VariableSetStmt' in node)) return false;
  const { kind, name: named } = node.VariableSetStmt;
  if (kind === 'VAR_RESET_ALL') return name !== 'role';
  return (kind === 'VAR_RESET' || kind === 'VAR_SET_DEFAULT') && named?.toLowerCase() === name;
}

function setConfigSql(values: Iterable<readonly [string, string]>, { local = false } = {}): string {
  // The role goes last, since it may lack the right to set the others.
  const blocks = [...values]
    .sort(([a], [b]) => Number(a === 'role') - Number(b === 'role'))
    .map(
      (pair) =>
        `BEGIN PERFORM pg_catalog.set_config(${pair.map(quoteText)}, ${local}); EXCEPTION WHEN ${invalidValue} THEN NULL; END;`,
    );
  return `DO ${quoteText(`BEGIN ${blocks.join(' ')} END`)}`;
}

function needsNewSession(name: string, cause: unknown): PoiError {
  return new PoiError(
    'migration_failed',
    `It was not started. ALTER DATABASE or ALTER ROLE has changed ${name}, and this session can't take on the new value: ${messageOf(cause)}\n` +
      'Run the command again, over a direct connection: a new session has the new value.',
    { cause },
  );
}
