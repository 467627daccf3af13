import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { start } from 'node:repl';
import { PassThrough } from 'node:stream';
import { inspect } from 'node:util';
import { PoiError } from '../../base/errors.js';
import { isInteractive } from './terminal.js';

/** Node's REPL with some names defined. It returns when its input ends. */
export async function runRepl(
  prompt: string,
  names: Readonly<Record<string, unknown>>,
  root: string,
): Promise<void> {
  const terminal = isInteractive(process.stdin as never) && isInteractive(process.stdout);
  const piped = new PassThrough();
  const server = start({
    prompt: terminal ? prompt : '',
    input: terminal ? process.stdin : piped,
    output: process.stdout,
    terminal,
    useGlobal: true,
    ignoreUndefined: true,
    writer: (value) =>
      value instanceof PoiError
        ? `${value.name}: ${value.message}`
        : inspect(value, { depth: 6, colors: terminal && !process.env.NO_COLOR }),
  });
  for (const [name, value] of Object.entries(names))
    Object.defineProperty(server.context, name, { value, configurable: true, writable: true });
  const exited = once(server, 'exit');

  if (terminal) {
    if (existsSync(join(root, '.poi')))
      server.setupHistory(join(root, '.poi', 'console-history'), () => {});
    await exited;
    return;
  }

  // The REPL would start each piped line without waiting for an `await` in the line before.
  let ready = () => {};
  let open = true;
  void exited.then(() => {
    open = false;
    ready();
  });
  server.displayPrompt = () => ready();
  for await (const line of createInterface({ input: process.stdin })) {
    if (!open) break;
    await new Promise<void>((resolve) => {
      ready = resolve;
      piped.write(`${line}\n`);
    });
  }
  piped.end();
  await exited;
}
