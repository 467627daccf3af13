import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { compare } from '../measure.js';
import { psqlScript } from '../schema.js';
import { node, peer, poiBin, project, query, url } from '../workplace.js';

await query(psqlScript(500));
await query('analyze');
const folder = project('generate', {
  'kanel.config.cjs': `module.exports = { connection: process.env.DATABASE_URL, outputPath: 'kanel' };`,
});
const outputs = { 'kysely-codegen': ['kysely'], kanel: ['kanel'], poi: ['autogen', 'models'] };
const tools = {
  'kysely-codegen': () =>
    node(
      [
        peer('.bin/kysely-codegen'),
        '--dialect',
        'postgres',
        '--url',
        url,
        '--out-file',
        'kysely/db.d.ts',
      ],
      folder,
    ),
  poi: () => node([poiBin, 'generate'], folder),
};

/** The numbers of the tables that have a type. */
function outcome(_, tool) {
  const files = readdirSync(join(folder, outputs[tool][0]), {
    recursive: true,
    withFileTypes: true,
  });
  const text = files
    .filter((file) => file.isFile())
    .map((file) => readFileSync(join(file.parentPath, file.name), 'utf8'));
  return new Set(Array.from(text.join('').matchAll(/interface Item(\d+)\b/gi), ([, n]) => n));
}

function before(tool) {
  for (const output of outputs[tool])
    rmSync(join(folder, output), { recursive: true, force: true });
}

await compare('generate, 500 tables, from nothing', tools, { rounds: 15, before, outcome });
await compare(
  'generate, 500 tables, unchanged',
  { ...tools, 'poi --check': () => node([poiBin, 'generate', '--check'], folder) },
  { rounds: 15, outcome: (_, side) => outcome(_, side.split(' ')[0]) },
);

const kanel = () => node([peer('.bin/kanel'), '--config', 'kanel.config.cjs'], folder);
await compare(
  'generate, 500 tables, from nothing',
  { 'kysely-codegen': tools['kysely-codegen'], kanel },
  { rounds: 1, warmUps: 1, before, outcome },
);
