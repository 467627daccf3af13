// Holds the source to docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize } from 'node:path';
import { expect, test } from 'vitest';
import { repository } from './support/command.js';

/** From the top down. A folder imports only from the layers below its own. */
const layers = [
  ['cli'],
  ['tasks'],
  ['verify', 'authoring', 'transfer'],
  ['scratch'],
  ['migrate', 'generate', 'rows'],
  ['context', 'schema'],
  ['sqltext'],
  ['model', 'frame'],
  ['query', 'validate', 'csv'],
  ['db'],
  ['project'],
  ['url', 'values'],
  ['base'],
];

const layerOf = (path: string) => layers.findIndex((layer) => layer.includes(path.split('/')[0]));

const sources = readdirSync(join(repository, 'src'), { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.ts'))
  .map((path) => ({
    path,
    code: readFileSync(join(repository, 'src', path), 'utf8').replace(/\/\*\*[\s\S]*?\*\//g, ''),
  }));

/** Type imports count too. */
const imports = sources.flatMap(({ path, code }) =>
  Array.from(code.matchAll(/(?:from |import\(?\s*)'(\.[^']+)'/g), ([, to]) => ({
    from: path,
    to: normalize(join(dirname(path), to)),
  })),
);

test('a folder imports only folders below it', () => {
  const folders = sources
    .filter(({ path }) => path.includes('/'))
    .map(({ path }) => path.split('/')[0]);
  expect(new Set(folders)).toEqual(new Set(layers.flat()));
  const upward = imports.filter(
    ({ from, to }) =>
      from.split('/')[0] !== to.split('/')[0] && from.includes('/') && layerOf(to) <= layerOf(from),
  );
  expect(upward).toEqual([]);
});

test('no imports lead in a loop between folders, at any depth', () => {
  const between = imports.filter(({ from, to }) => dirname(from) !== dirname(to));
  const reachedFrom = (start: string) => {
    const reached = new Set([start]);
    for (const folder of reached)
      for (const { from, to } of between) if (dirname(from) === folder) reached.add(dirname(to));
    return reached;
  };
  const folders = new Set(between.map(({ to }) => dirname(to)));
  const reach = new Map(Array.from(folders, (folder) => [folder, reachedFrom(folder)]));
  expect(between.filter(({ from, to }) => reach.get(dirname(to)).has(dirname(from)))).toEqual([]);
});

test('an exported type has one meaning', () => {
  const names = sources.flatMap(
    ({ code }) => code.match(/(?<=^export (?:class|interface|type) )\w+/gm) ?? [],
  );
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

test('only cli/ prints or exits, but for the notice that the embedded server has started', () => {
  const loud = sources.filter(
    ({ path, code }) =>
      !path.startsWith('cli/') && /console\.\w+\(|process\.(exit|stdout|stderr)/.test(code),
  );
  expect(loud.map(({ path }) => path).sort()).toEqual(['db/connect.ts', 'tasks/test-database.ts']);
});

test('the files that the manual names exist', () => {
  const text = ['docs/architecture.md', 'CONTRIBUTING.md']
    .map((page) => readFileSync(join(repository, page), 'utf8'))
    .join('');
  const named = Array.from(
    text.matchAll(/`(?:src\/)?((?:[a-z-]+\/)*[a-z-]+\.ts)`/g),
    ([, path]) => path,
  );
  expect(
    named.filter((name) => !sources.some(({ path }) => `/${path}`.endsWith(`/${name}`))),
  ).toEqual([]);
});

test('the manual draws these layers', () => {
  const drawn = readFileSync(join(repository, 'docs/architecture.md'), 'utf8').matchAll(
    /^\| (`\w+\/`[^|]*)\|/gm,
  );
  expect(Array.from(drawn, ([, cell]) => cell.match(/\w+/g))).toEqual(layers);
});
