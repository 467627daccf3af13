import { createRequire } from 'node:module';
import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Knex } from 'knex';
import { PoiError } from '../../base/errors.js';
import { isStackOverflow, jsonDepthLimit } from '../../values/limits.js';
import { Handle } from '../handle/handle.js';
import { beginManualTransaction, type ManualTransaction } from '../handle/manual-transaction.js';
import { streamOf } from '../handle/stream.js';
import type { TransactionOptions } from '../session/transaction.js';
import { type Compiled, knexStatement } from '../statement/knex-statement.js';
import { rowsAffected } from '../wire/exchange.js';

/** A query on its way through knex's client. Only BEGIN, COMMIT and their like have no `method`. */
interface Query extends Compiled {
  readonly method?: string;
  readonly cancelOnTimeout?: boolean;
  response?: object;
}

/** The object that knex treats as a connection. Its transactions are poi's own, so the two kinds nest. */
class Link {
  readonly #base: Handle;
  readonly #open: ManualTransaction[] = [];
  #cancel: AbortController | undefined;
  #running: Promise<unknown> | undefined;

  constructor(base: Handle) {
    this.#base = base;
  }

  get db(): Handle {
    return this.#open.at(-1)?.tx ?? this.#base;
  }

  async run(query: Query): Promise<object> {
    if (query.method === undefined && (await this.#control(query.sql))) return { rows: [] };
    const statement = knexStatement<object>(query);
    this.#cancel = query.cancelOnTimeout ? new AbortController() : undefined;
    const db = this.#cancel ? this.db.withSignal(this.#cancel.signal) : this.db;
    // As with pg, raw text without bindings may hold several statements.
    const script = query.method === 'raw' && statement.values.length === 0;
    const running = db.run(script ? { text: statement.text } : { ...statement, describe: true });
    this.#running = running;
    const reply = await running;
    const decode = await db.decoderOf(statement, reply);
    return {
      command: reply.tag.split(' ')[0],
      rowCount: rowsAffected(reply),
      fields: reply.fields,
      rows: reply.rows.map((row) => decode(row)),
    };
  }

  /** knex reports its own timeout if this succeeds, and that would pass for "not done". */
  async cancel(): Promise<void> {
    this.#cancel?.abort();
    try {
      await this.#running;
    } catch (error) {
      if (error instanceof PoiError && error.outcome) throw error;
      return;
    }
    if (!this.db.current)
      throw new PoiError('statement_timeout', 'The statement ended before it could be cancelled.', {
        outcome: 'done',
      });
  }

  async #control(sql: string): Promise<boolean> {
    if (/^(BEGIN|SAVEPOINT)\b/.test(sql)) {
      const isolation = /ISOLATION LEVEL ([a-z ]*[a-z])/.exec(
        sql,
      )?.[1] as TransactionOptions['isolation'];
      const db = sql.includes('READ ONLY') ? Handle.of(this.db.readOnly) : this.db;
      this.#open.push(await beginManualTransaction(db, isolation ? { isolation } : {}));
    } else if (/^(COMMIT|RELEASE)\b/.test(sql)) {
      await this.#open.pop()?.commit();
    } else if (/^ROLLBACK\b/.test(sql)) {
      await this.#open.pop()?.rollback();
    } else {
      return false;
    }
    return true;
  }
}

/** The parts of knex's PostgreSQL client that poi extends. knex publishes no types for writing a dialect. */
type Dialect = new (
  config: object,
) => {
  readonly config: { readonly db: () => Handle };
  parameter(value: unknown, ...context: unknown[]): string;
  transaction(work: TransactionWork, config?: object, outer?: object): unknown;
  queryCompiler(...context: unknown[]): Compilable;
  queryBuilder(): Builder;
  schemaBuilder(): Builder;
  raw(...parts: unknown[]): Compilable & Builder;
};

type TransactionWork = (trx: Knex.Transaction) => unknown;

interface Compilable {
  toSQL(...options: unknown[]): unknown;
}

interface Builder {
  clone?(): Builder;
  transacting(trx?: { readonly client?: Partial<InstanceType<Dialect>> }): unknown;
}

/** `transacting` hands a query over to the transaction's `db`, which may be for another schema. */
function keepingTenant<B extends Builder>(builder: B, db: Handle): B {
  const { tenant } = db;
  if (tenant === undefined) return builder;
  const { transacting, clone } = builder;
  if (clone) builder.clone = () => keepingTenant(clone.call(builder), db);
  builder.transacting = (trx) => {
    const theirs = trx?.client?.config?.db?.();
    if (!theirs || theirs.tenant === tenant) return transacting.call(builder, trx);
    throw new PoiError(
      'usage',
      `This query is for the schema ${tenant}, and the knex transaction is not.\n` +
        'Begin it on the same db, or use db.transaction() and tx.withSchema(name).knex.',
    );
  };
  return builder;
}

/** knex searches the values of `where` and `raw` for `undefined` by recursion, before poi sees them. */
function explainingOverflow<C extends Compilable>(compilable: C): C {
  const { toSQL } = compilable;
  compilable.toSQL = (...options) => {
    try {
      return toSQL.apply(compilable, options);
    } catch (error) {
      if (!isStackOverflow(error)) throw error;
      throw new PoiError(
        'value_invalid',
        `A value or a query is nested too deeply for knex, which overflows the stack before ${jsonDepthLimit}.\n` +
          'Use a model or the sql tag.',
      );
    }
  };
  return compilable;
}

/** Hidden from bundlers. Otherwise every app would carry knex and need the drivers of all its dialects. */
function requireKnex(): (config: object) => Knex {
  try {
    return createRequire(import.meta.url)('knex');
  } catch (cause) {
    throw new PoiError(
      'usage',
      'db.knex needs the knex package, which could not be loaded.\n' +
        'If the app is bundled, keep poi-pg external. Otherwise install poi-pg again.',
      { cause },
    );
  }
}

/** knex's own PostgreSQL dialect, with poi where its pool and its driver would be. */
function loadKnex(): (db: Handle) => Knex {
  const knex = requireKnex();
  const Postgres: Dialect = knex({ client: 'pg' }).client.constructor;

  class PoiClient extends Postgres {
    async acquireConnection(): Promise<Link> {
      return new Link(this.config.db());
    }

    async releaseConnection(): Promise<void> {}

    override transaction(work: TransactionWork, config?: object, outer?: object): unknown {
      if (outer) return super.transaction(work, config, outer);
      const link = new Link(this.config.db());
      return super.transaction((trx) => link.db.track(() => work(trx)), {
        connection: link,
        ...config,
      });
    }

    async _query(link: Link, query: Query): Promise<Query> {
      query.response = await link.run(query);
      return query;
    }

    async _stream(link: Link, query: Query, output: Writable): Promise<void> {
      await pipeline(Readable.from(streamOf(link.db, knexStatement(query))), output);
    }

    async cancelQuery(link: Link): Promise<void> {
      await link.cancel();
    }

    override queryCompiler(...context: unknown[]): Compilable {
      return explainingOverflow(super.queryCompiler(...context));
    }

    override queryBuilder(): Builder {
      return keepingTenant(super.queryBuilder(), this.config.db());
    }

    override schemaBuilder(): Builder {
      return keepingTenant(super.schemaBuilder(), this.config.db());
    }

    override raw(...parts: unknown[]): Compilable & Builder {
      return keepingTenant(explainingOverflow(super.raw(...parts)), this.config.db());
    }

    /** knex would turn each object into JSON, also one that is meant for a range or a composite. */
    parameterize(values: unknown, notSet: unknown, ...context: unknown[]): string {
      const list = Array.isArray(values) ? values : [values];
      return list
        .map((value) => this.parameter(value === undefined ? notSet : value, ...context))
        .join(', ');
    }
  }

  // Otherwise knex writes the bindings, which may be secrets, into its error messages.
  return (db) => knex({ client: PoiClient, db: () => db, compileSqlOnError: false });
}

let create: ((db: Handle) => Knex) | undefined;

/** knex is loaded when it is first used. */
export function knexOn(db: Handle): Knex {
  create ??= loadKnex();
  return create(db);
}
