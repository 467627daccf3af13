// The compiled form that the command keeps beside its bundle.
import { cpSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { node, repository } from '../support/command.js';
import { Project } from '../support/project.js';

function installed() {
  const { dir } = new Project();
  for (const file of ['bin', 'dist/cli.cjs', 'dist/launch.cjs'])
    cpSync(join(repository, file), join(dir, file), { recursive: true });
  const names = () => readdirSync(join(dir, 'dist')).filter((name) => name.endsWith('.cache'));
  return {
    dir,
    bundle: join(dir, 'dist/cli.cjs'),
    caches: () => names().map((name) => join(dir, 'dist', name)),
    poi: (...words: string[]) => node(['bin/poi.js', ...words], dir),
  };
}

test('is left by a command that ran, used by the next, and replaced if V8 refuses it', async () => {
  const { poi, caches } = installed();
  await poi('version', '--help');
  await poi('nonsense');
  expect(caches()).toEqual([]);

  const first = await poi('version');
  expect(first).toMatchObject({ status: 0, stderr: '' });
  const [cache, ...others] = caches();
  expect(others).toEqual([]);
  const { ino } = statSync(cache);
  expect(await poi('version')).toEqual(first);
  expect(statSync(cache).ino).toBe(ino);

  writeFileSync(cache, 'from another V8');
  expect(await poi('version')).toEqual(first);
  expect(statSync(cache).size).toBeGreaterThan(1000);
});

test('is replaced if it is damaged, which V8 would crash on', async () => {
  const { poi, caches } = installed();
  const first = await poi('version');
  const [cache] = caches();
  const whole = readFileSync(cache);
  for (const damaged of [Buffer.from(whole).fill(0, 100, 5000), whole.subarray(0, 5000), '']) {
    writeFileSync(cache, damaged);
    const { ino } = statSync(cache);
    expect(await poi('version')).toEqual(first);
    expect(statSync(cache).ino).not.toBe(ino);
  }
});

test.each(['openSync', 'writeFileSync rmSync', 'renameSync rmSync', 'closeSync'])(
  "never fails a command where %s throws, as in Yarn's zip archives",
  async (names) => {
    const script = `for (const name of '${names}'.split(' ')) {
        const real = fs[name];
        fs[name] = (file, ...rest) => {
          if (process._exiting) throw new Error('EROFS');
          return real(file, ...rest);
        };
      }
      require('./dist/launch.cjs').launch(['version']);`;
    expect(await node(['-e', script], installed().dir)).toMatchObject({ status: 0, stderr: '' });
  },
);

test('is code, so only its owner may write it, whatever the umask', async () => {
  const { dir, caches } = installed();
  await node(['-e', "process.umask(0); require('./dist/launch.cjs').launch(['version'])"], dir);
  expect(statSync(caches()[0]).mode & 0o022).toBe(0);
});

test('never hides a patch of the bundle, even one that keeps its length and has an old date', async () => {
  const { poi, bundle } = installed();
  expect((await poi('migrate', 'new', 'a')).stdout).toContain('.up.sql');
  const source = readFileSync(bundle, 'latin1');
  writeFileSync(bundle, source.replace('process.stdout.write(`', 'process.stderr.write(`'));
  utimesSync(bundle, 1, 1);
  expect((await poi('migrate', 'new', 'b')).stderr).toContain('.up.sql');
});

test('help is laid out alike, however it was asked for', async () => {
  const { poi } = installed();
  const { stdout } = await poi('export', '--help');
  for (const flag of ['-h', '-hx', '-xyh']) expect((await poi('export', flag)).stdout).toBe(stdout);
});
