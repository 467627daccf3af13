// Holds the source to docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize } from 'node:path';
import { expect, test } from 'vitest';
import { repository } from './support/command.js';

/** From the top down. A folder imports only from the floors below its own. */
const floors = [
  ['cli'],
  ['tasks'],
  ['verify', 'transfer'],
  ['migrate', 'generate'],
  ['catalog', 'sqltext'],
  ['model', 'frame'],
  ['query', 'validate'],
  ['db'],
  ['project'],
  ['values'],
  ['base'],
];

const floorOf = (folder: string) => floors.findIndex((floor) => floor.includes(folder));

const sources = readdirSync(join(repository, 'src'), { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.ts') && path.includes('/'))
  .map((path) => ({
    path,
    folder: path.split('/')[0],
    code: readFileSync(join(repository, 'src', path), 'utf8').replace(/\/\*\*[\s\S]*?\*\//g, ''),
  }));

test('a folder imports only folders below it', () => {
  expect(new Set(sources.map(({ folder }) => folder))).toEqual(new Set(floors.flat()));
  const upward = sources.flatMap(({ path, folder, code }) =>
    Array.from(code.matchAll(/(?:from |import\()'(\.[^']+)'/g), ([, to]) =>
      normalize(join(dirname(path), to)),
    )
      .filter((to) => !to.startsWith(`${folder}/`) && floorOf(to.split('/')[0]) <= floorOf(folder))
      .map((to) => `${path} -> ${to}`),
  );
  // Both take only a type: the interface that generated code adds to, and the package as a whole.
  expect(upward.sort()).toEqual([
    'db/knex-types.ts -> index.js',
    'tasks/load-models.ts -> index.js',
  ]);
});

test('only cli/ prints or exits, but for the notice that the embedded server has started', () => {
  const loud = sources.filter(
    ({ folder, code }) =>
      folder !== 'cli' && /console\.\w+\(|process\.(exit|stdout|stderr)/.test(code),
  );
  expect(loud.map(({ path }) => path).sort()).toEqual(['db/connect.ts', 'tasks/test-database.ts']);
});

test('the manual draws these floors', () => {
  const drawn = readFileSync(join(repository, 'docs/architecture.md'), 'utf8').matchAll(
    /^\| (`\w+\/`[^|]*)\|/gm,
  );
  expect(Array.from(drawn, ([, cell]) => cell.match(/\w+/g))).toEqual(floors);
});
