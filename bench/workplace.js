// The one server, and the scratch projects, that all cases share.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';

const repository = join(import.meta.dirname, '..');
const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'poi-bench-')));
export const poiBin = join(repository, 'bin/poi.js');

/** A file of one of the peers' packages. */
export const peer = (path) => join(import.meta.dirname, 'node_modules', path);

export function project(name, files = {}) {
  const folder = join(scratch, name);
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(repository, join(folder, 'node_modules/poi-pg'));
  for (const name of ['kysely', 'knex', 'pg'])
    symlinkSync(peer(name), join(folder, 'node_modules', name));
  symlinkSync(join(repository, 'node_modules/@types'), join(folder, 'node_modules/@types'));
  for (const [file, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), text);
  }
  return folder;
}

const home = project('server');
const embedded = (command) =>
  execFileSync(process.execPath, [poiBin, 'db', command], {
    cwd: home,
    encoding: 'utf8',
    stdio: 'pipe',
  });
const serverUrl = process.env.POI_BENCH_URL ?? embedded('url').trim();
const { host, port, user, password } = new pg.Client({ connectionString: serverUrl });

/** The benchmarks' own database, in the two forms that clients take. */
export const settings = {
  host,
  port,
  user,
  password: password ?? undefined,
  database: `poi_bench_${process.pid}`,
};
const login = [user, password].filter(Boolean).map(encodeURIComponent).join(':');
export const url = host.startsWith('/')
  ? `postgres://${login}@localhost/${settings.database}?host=${host}&port=${port}&sslmode=disable`
  : `postgres://${login}@${host}:${port}/${settings.database}?sslmode=disable`;

async function queryAt(connectionString, text) {
  const client = new pg.Client({ connectionString });
  await client.connect();
  try {
    return [await client.query(text)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

export const query = (text) => queryAt(url, text);
export const serverVersion = async () =>
  (await queryAt(serverUrl, 'show server_version'))[0].server_version;
const drop = () => queryAt(serverUrl, `drop database if exists ${settings.database} with (force)`);

export async function emptyDatabase() {
  await drop();
  await queryAt(serverUrl, `create database ${settings.database}`);
}

// Such a variable can double the time that Node takes to start, and so blur every ratio.
const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('NODE_'));
const env = { ...Object.fromEntries(inherited), DATABASE_URL: url };

/** Starts Node, for a program that runs until it is stopped. */
export function start(args, cwd) {
  const child = spawn(process.execPath, args, { cwd, env, stdio: ['ignore', 'ignore', 'pipe'] });
  const lines = createInterface(child.stderr)[Symbol.asyncIterator]();
  return {
    /** Waits for the next such line on its standard error. */
    async until(wanted) {
      for (;;) {
        const { value: line = 'error: it has ended' } = await lines.next();
        if (line === wanted) return;
        if (!line.startsWith('error:')) continue;
        child.kill();
        throw new Error(line);
      }
    },
    stop: () => child.kill() && once(child, 'close'),
  };
}

/** Runs a program to its end, and returns what it printed. */
export function run(program, args, cwd) {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd,
    env,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  if (status !== 0) throw error ?? new Error(`${args[0]} failed:\n${stdout}${stderr}`);
  return stdout;
}

export const node = (args, cwd) => run(process.execPath, args, cwd);

/** Runs Node, and returns its time in seconds and its peak memory in MB. */
export function profiled(args, cwd) {
  const report = `data:text/javascript,process.on('exit',()=>console.log(process.resourceUsage().maxRSS))`;
  const began = performance.now();
  const lines = node(['--import', report, ...args], cwd)
    .trim()
    .split('\n');
  return {
    seconds: (performance.now() - began) / 1000,
    megabytes: (Number(lines.pop()) * 1024) / 1e6,
    lines,
  };
}

export async function cleanUp() {
  await drop();
  if (!process.env.POI_BENCH_URL) embedded('stop');
  rmSync(scratch, { recursive: true, force: true });
}
