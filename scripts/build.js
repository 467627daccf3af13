// Builds dist/: the library's entry points with their declarations, and the command.
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import Handlebars from 'handlebars';
import { licencesOf } from './licences.js';

/** Compiles templates here, so that a user's process loads only the Handlebars runtime. */
const templates = {
  name: 'templates',
  setup(bundler) {
    bundler.onLoad({ filter: /\.hbs$/ }, ({ path }) => {
      const options = { noEscape: true, strict: true, knownHelpersOnly: true };
      const compiled = Handlebars.precompile(readFileSync(path, 'utf8'), options);
      return {
        contents: `import Handlebars from 'handlebars/runtime.js';
          export default Handlebars.template(${compiled});`,
      };
    });
  },
};

rmSync('dist', { recursive: true, force: true });

const entries = ['index', 'migrate', 'validate', 'frame', 'testing'];
const common = { bundle: true, platform: 'node', target: 'node20.19', plugins: [templates] };

await build({
  ...common,
  entryPoints: [...entries, 'portable'].map((name) => `src/${name}.ts`),
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  splitting: true,
  packages: 'external',
  // Its main file hides its requires from bundlers, so an app's bundle would fail as it starts.
  alias: { 'jsonc-parser': './node_modules/jsonc-parser/lib/esm/main.js' },
  format: 'esm',
});

/** Few commands plan a schema change, and every start would read and check the planner's code. */
const plannerModules = new Set();
const plannerApart = {
  name: 'planner-apart',
  setup(bundler) {
    bundler.onResolve({ filter: /^@supabase\/pg-delta/ }, ({ path }) => {
      plannerModules.add(path);
      return { path: './pg-delta.cjs', external: true };
    });
  },
};

const commonJs = {
  ...common,
  format: 'cjs',
  mainFields: ['module', 'main'],
  banner: {
    js: `'use strict'; const bundleUrl = require('node:url').pathToFileURL(__filename).href;`,
  },
  // Without a navigator, pg loads all of fetch to see whether it runs on Cloudflare.
  define: { 'import.meta.url': 'bundleUrl', navigator: '{ "userAgent": "Node.js" }' },
  // Code that comes from V8's cache can't use import().
  supported: { 'dynamic-import': false },
  minifySyntax: true,
  minifyWhitespace: true,
  lineLimit: 200,
  metafile: true,
};

// Finding and loading the packages' many files would take longer than most commands do.
const { metafile, outputFiles } = await build({
  ...commonJs,
  plugins: [templates, plannerApart],
  entryPoints: ['src/cli/main.ts'],
  outfile: 'dist/cli.cjs',
  external: ['libpg-query', 'jiti', 'csv-parse', 'pg-native', 'pg-cloudflare'],
  alias: { 'string-width': './scripts/ascii-width.js' },
  write: false,
});
// One character beyond ASCII, in some regular expression, doubles the size of the source in memory.
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
writeFileSync('dist/cli.cjs', outputFiles[0].text.replace(/[\x80-\uffff]/g, escaped));
const reexports = [...plannerModules].sort().map((path) => `export * from '${path}';`);
const planner = await build({
  ...commonJs,
  stdin: { contents: reexports.join(''), resolveDir: '.' },
  outfile: 'dist/pg-delta.cjs',
});
const bundled = [metafile, planner.metafile].flatMap(({ inputs }) => Object.keys(inputs));
writeFileSync('dist/cli.licences.txt', licencesOf(bundled));
await build({
  ...common,
  entryPoints: ['src/cli/launch.ts'],
  outfile: 'dist/launch.cjs',
  format: 'cjs',
});

execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], {
  stdio: 'inherit',
});

// `require` gets the very same modules, and declarations that the compiler lets CommonJS import.
cpSync('dist/types', 'dist/commonjs', { recursive: true });
writeFileSync('dist/commonjs/package.json', '{ "type": "commonjs" }\n');
for (const name of entries)
  writeFileSync(`dist/commonjs/${name}.js`, `module.exports = require('../${name}.js');\n`);
