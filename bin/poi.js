#!/usr/bin/env node
// CommonJS, by the package.json beside this file: Node starts that sooner than a module.
require('node:module').enableCompileCache?.();
require('../dist/cli.cjs').main(process.argv.slice(2));
