import { PoiError } from '../../base/errors.js';
import { quoteName, quoteText } from '../../base/quote.js';
import { statementsIn } from '../../base/sql-quotes.js';
import { hasPathInOptions, isTenant, splitSearchPath } from '../../url/search-path.js';
import type { Target } from '../../url/target.js';
import type { Connection } from '../connection/connection.js';
import type { Request } from '../wire/exchange.js';
import { relocate } from './relocate.js';

/** A query for what `SearchPath.setUp` needs to know. */
export const selectSearchPath = `SELECT pg_catalog.current_setting('search_path'), pg_catalog.current_schema()`;

/**
 * Gives each statement of a session the search path of its URL or its tenant. A tenant's is set for
 * one transaction only, in the statement's own round trip, so no other caller can ever meet it.
 */
export class SearchPath {
  readonly #connection: Connection;
  readonly #urlSchema: string | undefined;
  /** The path of a statement that is for no tenant. */
  readonly #usual: string;
  /** What follows a tenant's schema. Never another tenant's, even if a role's path has one. */
  readonly #shared: readonly string[];
  /** A pooler would hand the URL's path on to other clients, so there each statement sets it. */
  readonly #setsEachTime: boolean;
  /** The open transaction has had a tenant's path. */
  #changed = false;

  private constructor(
    connection: Connection,
    target: Target,
    tenants: string | undefined,
    path: string,
    current: string | null,
  ) {
    const { schema, searchPath } = target;
    const names = splitSearchPath(path);
    const inOptions = hasPathInOptions(target) ? names[0] : undefined;
    this.#connection = connection;
    this.#urlSchema = schema ?? (searchPath ? splitSearchPath(searchPath)[0] : inOptions);
    // The server's path stays behind `schema=`, for extensions and for tables that an earlier poi made there.
    const behind =
      schema === undefined || schema === current ? path : searchPathOf([schema, ...names]);
    this.#usual = searchPath ?? behind;
    this.#shared = splitSearchPath(this.#usual).filter(
      (name) =>
        name === 'public' || !(name === this.#urlSchema || (tenants && isTenant(tenants, name))),
    );
    this.#setsEachTime = this.#usual !== path && connection.proxied;
  }

  /** @param found The row of `selectSearchPath`. */
  static async setUp(
    connection: Connection,
    target: Target,
    tenants: string | undefined,
    [path = '', current = null]: readonly (string | null)[],
  ): Promise<SearchPath> {
    const paths = new SearchPath(connection, target, tenants, path ?? '', current);
    if (paths.#usual !== path && !connection.proxied)
      await connection.rows(settingPath(paths.#usual, { local: false }));
    return paths;
  }

  /** The request as it is to be sent. */
  apply(request: Request): Request {
    const { text, tables, tenant, before = [] } = request;
    this.#changed = tenant !== undefined || (this.#changed && this.#connection.inTransaction);
    if (request.control) return request;
    if (!request.values && (tenant !== undefined || this.#setsEachTime)) mustBeOneTransaction(text);
    const moved = tables?.length
      ? relocate(text, tables, { tenant, urlSchema: this.#urlSchema })
      : text;
    if (tenant !== undefined) {
      const path = settingPath(searchPathOf([tenant, ...this.#shared]), { local: true });
      return {
        ...request,
        // A prepared statement keeps the types that it was first given, so each tenant needs its own.
        text: `${moved}\n-- ${JSON.stringify(tenant)}`,
        // The cast fails for a missing schema, which a search path would pass over.
        before: [...before, `${path}, ${quoteText(quoteName(tenant))}::pg_catalog.regnamespace`],
      };
    }
    if (this.#changed || this.#setsEachTime)
      return {
        ...request,
        text: moved,
        before: [...before, settingPath(this.#usual, { local: true })],
      };
    return moved === text ? request : { ...request, text: moved };
  }
}

/** The path lasts until the transaction ends, so later statements would find another schema's tables. */
function mustBeOneTransaction(script: string): void {
  const statements = statementsIn(script);
  const end = statements.findIndex((statement) => endsTransaction.test(statement));
  if (end === -1 || !statements.slice(end + 1).some(Boolean)) return;
  throw new PoiError(
    'query_invalid',
    'This SQL goes on after the end of a transaction, and would no longer be in its schema.\nSend each transaction on its own, or use db.transaction().',
  );
}

const endsTransaction = /^(?:commit|end|abort|rollback(?![^;]*\bto\b)|prepare\s+transaction)\b/i;

export function settingPath(path: string, { local }: { local: boolean }): string {
  return `SELECT pg_catalog.set_config('search_path', ${quoteText(path)}, ${local})`;
}

export function searchPathOf(schemas: readonly string[]): string {
  return [...new Set(schemas)].map((name) => quoteName(name)).join(', ');
}
