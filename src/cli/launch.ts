// Starts the bundled command. Compiling it would take a third of a short run, so the first run of
// each command leaves V8's compiled form beside the bundle, where it deserves the same trust.
import {
  closeSync,
  fsyncSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { asksForHelp } from './help.js';

type Bundle = typeof import('./main.js');

const bundle = join(__dirname, 'cli.cjs');

export function launch(words: readonly string[]): void {
  const cache = `${bundle}.${commandIn(words)}.${process.version}-${process.arch}.cache`;
  const cachedData = readUnlessStale(cache);
  const source = `(function (module, require, __filename) {${readFileSync(bundle, 'latin1')}\n})`;
  const script = new Script(source, { filename: bundle, cachedData });

  if ((!cachedData || script.cachedDataRejected) && !asksForHelp(words)) {
    // Only now does it hold the functions that this command runs.
    process.once('exit', (status) => status === 0 && save(cache, script));
  }
  const module = { exports: {} as Bundle };
  script.runInThisContext()(module, require, bundle);
  void module.exports.main(words);
}

function commandIn([first = '', second = '']: readonly string[]): string {
  const names = first === 'migrate' ? [first, second] : [first];
  return names.filter((name) => /^[a-z]+$/.test(name)).join('-') || 'poi';
}

/** V8 would take the cache for any source of the same length. */
function readUnlessStale(cache: string): Buffer | undefined {
  try {
    return statSync(cache).mtimeMs < statSync(bundle).mtimeMs ? undefined : readFileSync(cache);
  } catch {
    return undefined;
  }
}

/** Whole or not at all, even if the power fails: V8 does not check it for damage. */
function save(cache: string, script: Script): void {
  const draft = `${cache}.${process.pid}.cache`;
  let file: number;
  try {
    file = openSync(draft, 'wx');
  } catch {
    // A read-only install only starts more slowly.
    return;
  }
  try {
    writeFileSync(file, script.createCachedData());
    fsyncSync(file);
    closeSync(file);
    renameSync(draft, cache);
  } catch {
    rmSync(draft, { force: true });
  }
}
