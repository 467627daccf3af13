// Each page's TypeScript is compiled and run, as one program, in a copy of the worked example.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { up } from 'poi-pg/migrate';
import { expect, test } from 'vitest';
import { repository } from '../support/command.js';
import { Project } from '../support/project.js';
import { blocksOf, pages } from './pages.js';

/** What an example may take for granted. */
const prelude = `
  import { deepStrictEqual } from 'node:assert';
  import { connect } from 'poi-pg';
  import { Contact } from './models/Contact.js';
  import { Product } from './models/Product.js';
  import { Tenant } from './models/Tenant.js';
  import { User } from './models/User.js';
  const shows: (actual: unknown, shown: unknown) => void = deepStrictEqual;
  const db = connect();
  const tenant = await Tenant.create(db, { slug: 'acme', name: 'Acme' });
  const user = await User.create(db, {
    tenantId: tenant.id, email: 'asha@example.com', username: 'asha.rao', country: 'IN', age: 34,
  });
  await Contact.create(db, { userId: user.id, email: 'ravi@example.com' });
  await Product.create(db, { tenantId: tenant.id, sku: 'MUG-1', name: 'Mug', price: '12.50' });`;

const importStatement = /^import [^;]+;\n/gm;

/** A statement, which ends at the first semicolon at the end of a line, and any result that it shows. */
const statement = /^([^\s/})][\s\S]*?);(?:[ \n]\/\/ => (.+(?:\n\/\/ (?: |[\]}]).*)*)| \/\/.*)?$/gm;

/** `value; // => 3` is a promise to the reader, so it becomes an assertion. */
function asserting(code: string) {
  const asserted = code.replace(statement, (whole, value, shown) =>
    shown ? `shows(${value}, ${shown.replaceAll('\n//', '\n')});` : whole,
  );
  expect(asserted).not.toContain('// =>');
  return asserted;
}

/** Each block opens a scope inside the last, so that it can use earlier names, or take them anew. */
function programOf(blocks: string[]) {
  const imports = blocks.flatMap((code) => code.match(importStatement) ?? []);
  const bodies = blocks.map((code) => `{\n${asserting(code.replace(importStatement, ''))}`);
  return `${[...new Set(imports)].join('')}${prelude}\n${bodies.join('')}${'}'.repeat(blocks.length)}\nawait db.close();`;
}

const withExamples = pages.filter(
  (page) => page !== 'README.md' && blocksOf(page).some(({ language }) => language === 'ts'),
);

test.each(withExamples)('the examples of %s compile and run', async (page) => {
  const project = await Project.create();
  for (const path of ['migrations', 'models', 'poi.config.json'])
    cpSync(join(repository, path), project.path(path), { recursive: true });
  const { compilerOptions } = JSON.parse(project.read('tsconfig.json'));
  const lenient = { ...compilerOptions, noUnusedLocals: false, noUnusedParameters: false };
  project.write({ 'tsconfig.json': JSON.stringify({ compilerOptions: lenient }) });

  const blocks = blocksOf(page);
  for (const { file, code } of blocks) if (file) project.write({ [file]: code });
  await up(project.options);

  const loose = blocks.filter(({ language, file }) => language === 'ts' && !file);
  const program = programOf(loose.map(({ code }) => code));
  expect(await project.tsc({ 'page.ts': program })).toBe('');
  const tests = blocks.filter(({ file }) => file?.endsWith('.test.ts'));
  for (const source of [program, ...tests.map(({ file }) => `import './${file}';`)]) {
    const { status, output } = await project.script(source);
    expect(status, output).toBe(0);
  }
});
