import { randomUUID } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { type ConnectOptions, connect } from 'poi-pg';
import { up } from 'poi-pg/migrate';
import { inject } from 'vitest';
import { node, poiBin, repository, run } from './command.js';
import { query } from './query.js';

type Files = Record<string, string | Uint8Array>;

const cleanups: (() => unknown)[] = [];

/** Runs when the test file ends, the last registered first. */
export function atEnd(cleanup: () => unknown) {
  cleanups.push(cleanup);
}

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

/** The URL of another database on the test server. */
export function urlOf(database: string) {
  return inject('serverUrl').replace(/\/[^/?]*(\?|$)(?!.*@)/, `/${database}$1`);
}

export async function createDatabase() {
  const name = `poi_test_${randomUUID().replaceAll('-', '')}`;
  await query(inject('serverUrl'), `CREATE DATABASE ${name}`);
  atEnd(() => query(inject('serverUrl'), `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`));
  return urlOf(name);
}

const strictest = {
  target: 'ES2022',
  module: 'NodeNext',
  strict: true,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  verbatimModuleSyntax: true,
  noUnusedLocals: true,
  noUnusedParameters: true,
  noEmit: true,
  types: ['node'],
};

/** A user's project outside the checkout, with poi installed. Without a URL it has nothing configured. */
export class Project {
  readonly dir: string;
  #migrations = 0;

  constructor(
    readonly url?: string,
    dir = mkdtempSync(join(inject('scratch'), 'project-')),
  ) {
    this.dir = dir;
    this.write({
      'package.json': '{ "type": "module" }',
      'tsconfig.json': JSON.stringify({ compilerOptions: strictest }),
    });
    mkdirSync(this.path('node_modules'));
    symlinkSync(repository, this.path('node_modules/poi-pg'));
    for (const name of ['@types', 'zod', 'valibot'])
      symlinkSync(join(repository, 'node_modules', name), this.path(`node_modules/${name}`));
    atEnd(async () => {
      if (this.has('.poi')) await this.poi('db', 'stop');
      rmSync(dir, { recursive: true, force: true });
    });
  }

  /** With an empty database of its own on the test server. */
  static async create(files: Files = {}) {
    return new Project(await createDatabase()).write(files);
  }

  /** With `sql` applied as its one migration, and its code generated. */
  static async withSchema(sql: string, files: Files = {}) {
    const project = await Project.create(files);
    project.migration('schema', sql);
    await up(project.options);
    return project;
  }

  /** For the functions of poi-pg/migrate. */
  get options() {
    return { cwd: this.dir, url: this.url, env: 'development' };
  }

  get env() {
    return this.url ? { DATABASE_URL: this.url } : {};
  }

  path(file: string) {
    return join(this.dir, file);
  }

  has(file: string) {
    return existsSync(this.path(file));
  }

  read(file: string) {
    return readFileSync(this.path(file), 'utf8');
  }

  list(folder: string) {
    return readdirSync(this.path(folder)).sort();
  }

  write(files: Files) {
    for (const [file, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(file)), { recursive: true });
      writeFileSync(this.path(file), content);
    }
    return this;
  }

  configure(config: object) {
    return this.write({ 'poi.config.json': JSON.stringify(config) });
  }

  /** Writes the next migration, and returns the path of its up file. */
  migration(name: string, upSql: string | Uint8Array, downSql?: string) {
    const stem = `migrations/${20250101000000 + ++this.#migrations}_${name}`;
    this.write({
      [`${stem}.up.sql`]: upSql,
      ...(downSql !== undefined && { [`${stem}.down.sql`]: downSql }),
    });
    return `${stem}.up.sql`;
  }

  /** The real command. A last argument that is an object adds variables. */
  poi(...args: (string | NodeJS.ProcessEnv)[]) {
    const words = args.filter((arg) => typeof arg === 'string');
    return node([poiBin, ...words], this.dir, {
      ...this.env,
      ...args.find((arg) => typeof arg === 'object'),
    });
  }

  /** A line of `sh`, in which `poi` is the real command. */
  shell(line: string, env: NodeJS.ProcessEnv = {}) {
    const script = `poi() { "$0" "$POI_BIN" "$@"; }; ${line}`;
    return run('sh', ['-c', script, process.execPath], this.dir, {
      ...this.env,
      POI_BIN: poiBin,
      ...env,
    });
  }

  /** Runs TypeScript as an app of this project. */
  script(source: string, env: NodeJS.ProcessEnv = {}) {
    const file = `script-${randomUUID()}.ts`;
    this.write({ [file]: source });
    const loader = join(repository, 'node_modules/tsx/dist/loader.mjs');
    return node(['--import', loader, file], this.dir, { ...this.env, ...env }).finally(() =>
      rmSync(this.path(file)),
    );
  }

  /** The compiler's complaints about the project, with `files` added for this run. Empty if it has none. */
  async tsc(files: Files = {}, compiler: 'typescript' | 'typescript-5' = 'typescript') {
    this.write(files);
    const { status, output } = await node(
      [join(repository, 'node_modules', compiler, 'bin/tsc')],
      this.dir,
    );
    for (const file of Object.keys(files)) rmSync(this.path(file));
    return status === 0 ? '' : output || `tsc ended with ${status}`;
  }

  /** A module of the project, such as `models/User.ts`. */
  import(file: string) {
    return import(this.path(file));
  }

  /** The generated models, by name. */
  async models() {
    const files = this.list('models').filter((file) => !file.endsWith('.types.ts'));
    return Object.assign(
      {},
      ...(await Promise.all(files.map((file) => this.import(`models/${file}`)))),
    );
  }

  connect(options: ConnectOptions = {}) {
    const db = connect({ ...this.options, ...options });
    atEnd(() => db.close());
    return db;
  }

  sql(text: string, values?: unknown[]) {
    return query(this.url ?? '', text, values);
  }
}
