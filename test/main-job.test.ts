import { cpSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { repository } from './support/command.js';
import { createDatabase, Project } from './support/project.js';

const app = (fields: string) => `
  import { connect } from 'poi-pg';
  import { User } from './models/User.js';
  const db = connect();
  console.log(JSON.stringify(await User.create(db, ${fields}).catch((error) => error.errors)));
  await db.close();`;

describe.each(['the embedded server', 'DATABASE_URL'])('a new user, on %s', (server) => {
  test('goes from an empty folder to saved rows, down and back', async () => {
    const project = new Project(server === 'DATABASE_URL' ? await createDatabase() : undefined);
    const poi = async (...args: string[]) => {
      const outcome = await project.poi('migrate', ...args);
      expect(outcome).toMatchObject({ status: 0 });
      return outcome;
    };
    const run = async (fields: string) => JSON.parse((await project.script(app(fields))).stdout);

    await poi('prepare');
    await poi('new', 'createUsers', 'email:text:unique');
    await poi('up');
    expect(project.has('.poi')).toBe(server !== 'DATABASE_URL');
    expect(statSync(project.path('autogen/tables/User.ts')).mode & 0o777).toBe(0o444);

    const edited = project
      .read('models/User.ts')
      .replace('strictValidations: () => []', "strictValidations: (v) => [v.format('email', /@/)]");
    project.write({ 'models/User.ts': edited });
    expect(await run("{ email: 'a@example.com' }")).toMatchObject({
      id: '1',
      email: 'a@example.com',
    });
    expect(await run("{ email: 'nonsense' }")).toMatchObject([{ field: 'email', code: 'format' }]);

    await poi('new', 'addPhoneToUsers', 'phone:text');
    expect((await poi('up')).stdout).toContain('User: + phone');
    expect(await run("{ email: 'b@example.com', phone: '1' }")).toMatchObject({ phone: '1' });
    await poi('redo');
    expect((await poi('down')).stdout).toContain('User: - phone');
    expect((await poi('down')).stderr).toContain('models/User.ts is left without a table');
    await poi('up');

    expect(project.read('models/User.ts')).toBe(edited);
    expect(await project.tsc()).toBe('');
  });
});

test('the worked example is current, and runs again and again', async () => {
  const project = await Project.create();
  for (const part of ['migrations', 'queries', 'autogen', 'models', 'example', 'poi.config.json']) {
    cpSync(join(repository, part), project.path(part), { recursive: true });
  }
  expect((await project.poi('migrate', 'up', '--no-generate')).status).toBe(0);
  expect(await project.poi('generate', '--check')).toMatchObject({ status: 0 });

  for (const _round of [1, 2]) {
    const { status, stdout } = await project.script("import './example/main.js';");
    expect(status).toBe(0);
    expect(stdout).toMatch(/Saved user \d+: Asha Rao <asha@example.com>/);
    expect(stdout.match(/^ {2}\w+/gm)).toEqual(['  email', '  username', '  lastName', '  age']);
  }
  expect((await project.poi('migrate', 'down', '--steps', '4')).status).toBe(0);
});
