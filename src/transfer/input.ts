import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { PoiError } from '../base/errors.js';
import { interrupted } from '../base/interrupt.js';
import { printable, snakeCase } from '../base/words.js';
import { type CsvSource, csvSource, unreadable } from '../frame/csv/source.js';
import type { CommonOptions } from '../migrate/site.js';
import type { CsvFormat } from '../values/csv-format.js';

export interface InputOptions extends CsvFormat, Pick<CommonOptions, 'cwd' | 'signal' | 'onEvent'> {
  /** A path from `cwd`, or a stream of the file's bytes. */
  readonly file: string | NodeJS.ReadableStream;
}

/** A stream or a pipe goes to a temporary file first, since a file may have to be read twice. */
export async function withInput<T>(
  options: InputOptions,
  work: (source: CsvSource, bytes: number) => Promise<T>,
): Promise<T> {
  const { file, cwd = '.', signal, onEvent } = options;
  if (!file) throw new PoiError('usage', 'An import needs a file.');
  const label = typeof file === 'string' ? file : 'the input';
  const source = csvSource({
    path: resolve(cwd, label),
    label,
    format: options,
    notify: (message) => onEvent?.({ type: 'notice', message }),
    setting: asFlag,
    signal,
  });
  const fail = (error: unknown): never => {
    throw signal?.aborted ? interrupted() : unreadable(source, error);
  };

  const found = typeof file === 'string' ? await stat(source.path).catch(fail) : undefined;
  if (found?.isFile()) return await work(source, found.size);
  const folder = await mkdtemp(join(tmpdir(), 'poi-import-')).catch(fail);
  try {
    const path = join(folder, 'input.csv');
    const stream = typeof file === 'string' ? createReadStream(source.path) : file;
    await pipeline(stream, createWriteStream(path), { signal }).catch(fail);
    return await work({ ...source, path }, (await stat(path)).size);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Quoted for a shell where it must be. */
function asFlag(name: string, value: string | number): string {
  const text = value === '\t' ? 'tab' : printable(String(value));
  const word = /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
  return `--${snakeCase(name).replaceAll('_', '-')}${text.startsWith('-') ? '=' : ' '}${word}`;
}
