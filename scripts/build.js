// Builds dist/: one bundle for each entry point, and the declarations beside them.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import Handlebars from 'handlebars';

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

await build({
  entryPoints: {
    index: 'src/index.ts',
    portable: 'src/portable.ts',
    validate: 'src/validate.ts',
    migrate: 'src/migrate.ts',
    frame: 'src/frame.ts',
    testing: 'src/testing.ts',
    cli: 'src/cli/main.ts',
  },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  plugins: [templates],
});

execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], {
  stdio: 'inherit',
});
