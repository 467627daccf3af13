import { randomBytes } from 'node:crypto';
import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { interrupted } from '../base/interrupt.js';
import { quoteName } from '../base/quote.js';
import { type Connection, withConnection } from '../db/connection/connection.js';
import { DatabaseError } from '../db/wire/database-error.js';
import { parseTarget, type Target } from '../url/target.js';
import { cloneDatabase } from './clone.js';
import { withThrowawayServer } from './server.js';
import { ServerObjects } from './server-objects.js';

interface ScratchOptions {
  readonly scratchUrl?: string | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** A run sets `application_name` to its database's name. A database with no such session was left by a killed run. */
const abandoned = `
  SELECT datname FROM pg_catalog.pg_database
  WHERE datname ~ '^poi_scratch_[0-9a-f]{16}(_[0-9]+)*$' AND pg_catalog.pg_get_userbyid(datdba) = current_user
    AND pg_catalog.left(datname, 28) NOT IN (SELECT application_name FROM pg_catalog.pg_stat_activity WHERE application_name IS NOT NULL)`;

/** A throwaway database that can be reset. */
export class Scratch {
  readonly target: Target;
  readonly objects: ServerObjects;
  readonly #admin: Connection;
  #copies = 0;

  constructor(admin: Connection, target: Target, objects: ServerObjects) {
    this.target = target;
    this.objects = objects;
    this.#admin = admin;
  }

  /** Leaves the database empty, or as a template has it, and the server as it was found. */
  async reset(template?: string): Promise<void> {
    await this.remove();
    await (template
      ? this.#clone(template, this.target.database)
      : this.#create('database', this.target.database));
  }

  /** Nobody may be connected to this database meanwhile. The caller drops the copy. */
  async copy(): Promise<Scratch> {
    const database = `${this.target.database}_${++this.#copies}`;
    await this.#clone(this.target.database, database);
    return new Scratch(this.#admin, { ...this.target, database }, this.objects);
  }

  /** The templates that differ from this one only in the digest that ends their name. */
  async templatesLike(name: string): Promise<string[]> {
    const rows = await this.#admin.rows(
      'SELECT datname FROM pg_catalog.pg_database WHERE pg_catalog.starts_with(datname, $1)',
      [name.replace(/[^_]*$/, '')],
    );
    return rows.map(([each]) => each ?? '');
  }

  /** Keeps a copy beyond this run, in place of earlier ones. Not one that needs a role which this run will drop. */
  async saveAs(template: string): Promise<void> {
    if (this.objects.hasRoles) return;
    for (const name of await this.templatesLike(template)) await dropDatabase(this.#admin, name);
    // Under a name that a later run cleans up, until its settings are there too.
    const { target } = await this.copy();
    await this.#admin.rows(`ALTER DATABASE ${target.database} RENAME TO ${template}`);
  }

  drop(): Promise<void> {
    return dropDatabase(this.#admin, this.target.database);
  }

  async remove(): Promise<void> {
    await this.drop();
    await this.objects.dropRoles();
  }

  /** Makes an empty role or database, in place of one that a migration expects. Returns whether it did. */
  async createPlaceholder(kind: 'role' | 'database', name: string): Promise<boolean> {
    if (kind === 'database' && this.objects.shared) return false;
    try {
      await this.#create(kind, name);
      return true;
    } catch (error) {
      if (error instanceof PoiError && error.code === 'scratch_failed') return false;
      throw error;
    }
  }

  async #create(kind: 'role' | 'database', name: string): Promise<void> {
    await this.#admin.rows(`CREATE ${kind} ${quoteName(name)}`).catch((error: unknown) => {
      if (!(error instanceof DatabaseError)) throw error;
      throw new PoiError(
        'scratch_failed',
        `The scratch ${kind} can't be created: ${error.message}\n--scratch-url needs a server that takes writes, and a user with CREATEDB.`,
        { cause: error },
      );
    });
    await this.#claim(kind, name);
  }

  async #clone(template: string, name: string): Promise<void> {
    await cloneDatabase(this.#admin, template, name);
    await this.#claim('database', name);
  }

  async #claim(kind: 'role' | 'database', name: string): Promise<void> {
    const lookup =
      kind === 'role' ? 'pg_roles WHERE rolname = $1' : 'pg_database WHERE datname = $1';
    this.objects.claim(
      kind,
      assertDefined(await this.#admin.value(`SELECT oid FROM pg_catalog.${lookup}`, [name])),
    );
  }
}

export async function withScratch<T>(
  { scratchUrl, signal }: ScratchOptions,
  work: (scratch: Scratch) => Promise<T>,
): Promise<T> {
  const embedded = scratchUrl === undefined;
  const database = `poi_scratch_${randomBytes(8).toString('hex')}`;
  const on = (server: Target) =>
    withConnection({ ...server, applicationName: database }, async (admin) => {
      if (signal?.aborted) throw interrupted();
      const objects = await ServerObjects.watch(admin, { shared: !embedded });
      const scratch = new Scratch(admin, { ...server, database }, objects);
      for (const [name] of await admin.rows(abandoned)) await dropDatabase(admin, name ?? '');
      try {
        await scratch.reset();
        return await work(scratch);
      } finally {
        if (!embedded) await scratch.remove();
      }
    });
  try {
    return await (embedded
      ? withThrowawayServer(on)
      : on(parseTarget(scratchUrl, process.env, 'The scratch URL')));
  } catch (error) {
    // A terminal's Ctrl-C also reaches initdb, whose failure is then beside the point.
    throw signal?.aborted ? interrupted() : error;
  }
}

/** It asks first, so that a server which takes no writes fails at the CREATE, which explains that. */
async function dropDatabase(admin: Connection, name: string): Promise<void> {
  if (await admin.value('SELECT 1 FROM pg_catalog.pg_database WHERE datname = $1', [name]))
    await admin.rows(`DROP DATABASE IF EXISTS ${quoteName(name)} WITH (FORCE)`);
}
