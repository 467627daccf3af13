import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { node, repository } from '../support/command.js';
import { Project } from '../support/project.js';

describe('a CommonJS project', async () => {
  const project = await Project.create({ 'package.json': '{}' });
  const compilerOptions = {
    target: 'ES2022',
    strict: true,
    skipLibCheck: true,
    types: ['node'],
    outDir: 'out',
  };
  project.write({
    'tsconfig.json': JSON.stringify({
      compilerOptions: { ...compilerOptions, module: 'commonjs' },
    }),
    'app.ts': `
      import { connect } from 'poi-pg';
      import { validate } from 'poi-pg/validate';
      import { User } from './models/User';
      const db = connect();
      User.create(db, { email: 'a' }).then(async ({ id }) => {
        const [{ email }] = await db.knex('users').where({ id });
        // @ts-expect-error knex knows the table
        email satisfies number;
        console.log(email, (await validate(User, {})).length);
      });`,
  });
  await project.poi('migrate', 'new', 'createUsers', 'email:text');
  await project.poi('migrate', 'up');

  test.each(['commonjs', 'node16'])('compiles and runs under "module": "%s"', async (module) => {
    project.write({
      'tsconfig.json': JSON.stringify({ compilerOptions: { ...compilerOptions, module } }),
    });
    expect(await project.tsc({}, 'typescript-5')).toBe('');
    expect((await node(['out/app.js'], project.dir, project.env)).output).toBe('a 1\n');
  });

  test('gets the same classes as an import does', async () => {
    const same = `import('poi-pg').then((m) => console.log(m.PoiError === require('poi-pg').PoiError))`;
    expect((await node(['-e', same], project.dir)).output).toBe('true\n');
  });
});

const bundle = (project: Project, name: string) =>
  build({
    entryPoints: [project.path(`${name}.ts`)],
    outfile: project.path(`${name}.cjs`),
    bundle: true,
    platform: 'node',
    logLevel: 'error',
  });

test('an app runs as one bundled file, with no packages beside it', async () => {
  const project = await Project.withSchema('create table users (id int primary key)', {
    'app.ts': `
      import { connect } from 'poi-pg';
      import { User } from './models/User.js';
      const db = connect();
      User.create(db, { id: 1 })
        .then(console.log)
        .then(() => db.knex)
        .catch((error) => console.log(error.message));`,
  });
  await bundle(project, 'app');
  rmSync(project.path('node_modules'), { recursive: true });
  expect((await node(['app.cjs'], project.dir, project.env)).output).toMatch(
    /^{ id: 1 }\ndb.knex needs the knex package.*\nIf the app is bundled, keep poi-pg external/,
  );
});

test('a database from a second copy of poi is refused as that', async () => {
  const project = await Project.withSchema('create table users (id int primary key)', {
    'models.ts': `export { User } from './models/User.js';`,
    'app.js': `
      import { connect } from 'poi-pg';
      import models from './models.cjs';
      await models.User.filter(connect()).catch((error) => console.log(error.message));`,
  });
  await bundle(project, 'models');
  expect((await node(['app.js'], project.dir, project.env)).output).toContain(
    'not made by the copy of poi that the models import',
  );
});

const entryPoints = ['', '/migrate', '/validate', '/frame', '/testing'];

test('the declarations need no types that are only development dependencies', async () => {
  const project = new Project().write({
    'app.ts': entryPoints.map((entry) => `import 'poi-pg${entry}';`).join('\n'),
  });
  const compiler = join(repository, 'node_modules/typescript/bin/tsc');
  const { stdout } = await node([compiler, '--listFilesOnly'], project.dir);
  expect(stdout).toContain('dist/types/testing.d.ts');
  expect(stdout.match(/@types\/(?!node\/)[^/]+/g)).toBeNull();
});

test.each(entryPoints)(
  'poi-pg%s compiles where tsconfig.json lists no global types',
  async (entry) => {
    const compilerOptions = { module: 'NodeNext', lib: ['ES2022'], types: [], noEmit: true };
    const project = new Project().write({ 'tsconfig.json': JSON.stringify({ compilerOptions }) });
    expect(await project.tsc({ 'app.ts': `import 'poi-pg${entry}';` })).toBe('');
  },
);

test('pg-delta is loaded only to plan a change', async () => {
  const project = new Project();
  const loaded = await project.script(`
    import { register } from 'node:module';
    const hook = 'export const resolve = (name, at, next) => next(name.includes("pg-delta") ? "refused:" : name, at)';
    register('data:text/javascript,' + encodeURIComponent(hook));
    const { writeDown } = await import('poi-pg/migrate');
    console.log(typeof writeDown, await import('@supabase/pg-delta/plan' as string).catch(() => 'refused'));`);
  expect(loaded.output).toBe('function refused\n');
  const hasPlanner = (file: string) =>
    project.read(`node_modules/poi-pg/dist/${file}`).includes('function buildFactBase');
  expect(['cli.cjs', 'pg-delta.cjs'].map(hasPlanner)).toEqual([false, true]);
});

test('the command’s bundle comes with the notices of the packages in it', async () => {
  const notices = new Project()
    .read('node_modules/poi-pg/dist/cli.licences.txt')
    .split('\n---\n\n');
  expect(notices.map((notice) => notice.split(' ')[0])).toEqual(
    expect.arrayContaining(['@supabase/pg-delta', 'jsonc-parser', 'pg', 'yargs']),
  );
  expect(notices.filter((notice) => !/copyright/i.test(notice))).toEqual([]);
});
