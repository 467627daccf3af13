// Starts the bundled command. Compiling it would take a third of a short run, so the first run of
// each command leaves V8's compiled form beside the bundle, where it deserves the same trust.
import { closeSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';
import { asksForHelp } from './help.js';

type Bundle = typeof import('./main.js');

const bundle = join(__dirname, 'cli.cjs');

export function launch(words: readonly string[]): void {
  const cache = `${bundle}.${commandIn(words)}.${process.version}-${process.arch}.cache`;
  const code = readFileSync(bundle);
  const cachedData = readIfSealed(cache, code);
  const source = `(function (module, require, __filename) {${code.toString('latin1')}\n})`;
  const script = new Script(source, { filename: bundle, cachedData });

  if ((!cachedData || script.cachedDataRejected) && !asksForHelp(words)) {
    // Only now does it hold the functions that this command runs.
    process.once('exit', (status) => status === 0 && save(cache, script, code));
  }
  const module = { exports: {} as Bundle };
  script.runInThisContext()(module, require, bundle);
  void module.exports.main(words);
}

function commandIn([first = '', second = '']: readonly string[]): string {
  const names = first === 'migrate' ? [first, second] : [first];
  return names.filter((name) => /^[a-z][a-z-]*$/.test(name)).join('-') || 'poi';
}

const sealLength = 4;

/** Ends the file. V8 would take a cache for any source of the same length, and crash on a damaged one. */
function sealOf(data: Buffer, code: Buffer): Buffer {
  const seal = Buffer.alloc(sealLength);
  seal.writeUInt32BE(crc32(data, crc32(code)));
  return seal;
}

function readIfSealed(cache: string, code: Buffer): Buffer | undefined {
  try {
    const stored = readFileSync(cache);
    const data = stored.subarray(0, -sealLength);
    return sealOf(data, code).equals(stored.subarray(-sealLength)) ? data : undefined;
  } catch {
    return undefined;
  }
}

/** Never throws: without a cache, a command only starts more slowly. */
function save(cache: string, script: Script, code: Buffer): void {
  const draft = `${cache}.${process.pid}.cache`;
  try {
    // First, so that a read-only install does not pay for making the data.
    const file = openSync(draft, 'wx', 0o644);
    try {
      const data = script.createCachedData();
      writeFileSync(file, Buffer.concat([data, sealOf(data, code)]));
      closeSync(file);
      renameSync(draft, cache);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {
    // Inside Yarn's zip archives the file opens, and then both writing and removing it fail.
  }
}
