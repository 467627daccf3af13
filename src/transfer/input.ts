import { createReadStream, createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { messageOf, PoiError } from '../base/errors.js';
import { interrupted } from '../base/interrupt.js';
import { printable, snakeCase } from '../base/words.js';
import type { CommonOptions } from '../context/context.js';
import type { Emit } from '../context/events.js';
import { mustBeIntact } from '../csv/bytes.js';
import type { CsvFile, CsvRow } from '../csv/file.js';
import { type CsvSource, csvSource, unreadable } from '../csv/source.js';
import type { CsvFormat } from '../values/csv-format.js';
import { checkedFormat, detectFormat, type FileFormat } from './format.js';
import { withTemporaryFile } from './temporary-file.js';

export interface InputOptions extends CsvFormat, Pick<CommonOptions, 'cwd' | 'signal' | 'onEvent'> {
  /** A path from `cwd`, or a stream of the file's bytes. */
  readonly file: string | NodeJS.ReadableStream;
  /** Default: by how the file starts. Either may be gzipped. */
  readonly format?: FileFormat | undefined;
}

/** A stream or a pipe goes to a temporary file first, since a file may have to be read twice. */
export async function withInput<T>(
  options: InputOptions,
  work: (source: CsvSource, bytes: number, format: FileFormat) => Promise<T>,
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
  const format = checkedFormat(options.format);
  const statOf = (path: string) =>
    stat(path).catch((error: unknown) => {
      throw unreadable(source, error);
    });
  const read = async (path: string) => {
    const stored = { ...source, path };
    await mustBeIntact(stored);
    return await work(stored, (await statOf(path)).size, format ?? (await detectFormat(stored)));
  };
  if (typeof file === 'string' && (await statOf(source.path)).isFile())
    return await read(source.path);

  const folder = tmpdir();
  let saved = false;
  return await withTemporaryFile({ folder, mode: 0o600, signal }, async (path) => {
    const stream = typeof file === 'string' ? createReadStream(source.path) : file;
    await pipeline(stream, createWriteStream(path, { flags: 'r+' }), { signal });
    saved = true;
    return await read(path);
  }).catch((error: unknown) => {
    if (saved) throw error;
    if (signal?.aborted) throw interrupted();
    if (!/^(open|write)$/.test((error as NodeJS.ErrnoException)?.syscall ?? ''))
      throw unreadable(source, error);
    throw new PoiError(
      'file_access',
      `Can't save ${label} to a temporary file in ${folder}: ${messageOf(error)}\nMake room there, set TMPDIR to another folder, or import from a file.`,
      { cause: error },
    );
  });
}

/** Quoted for a shell where it must be. */
function asFlag(name: string, value: string | number): string {
  const text = value === '\t' ? 'tab' : printable(String(value));
  const word = /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
  return `--${snakeCase(name).replaceAll('_', '-')}${text.startsWith('-') ? '=' : ' '}${word}`;
}

/** Reads a file of `size` bytes, and emits a progress event for each batch of rows. */
export async function* rowsWithProgress(
  reader: Pick<CsvFile, 'rows'>,
  size: number,
  emit: Emit | undefined,
): AsyncGenerator<CsvRow[]> {
  let [rows, read] = [0, 0];
  for await (const batch of reader.rows((bytes) => (read += bytes))) {
    yield batch;
    rows += batch.length;
    emit?.({ type: 'progress', rows, fraction: Math.min(1, read / size) });
  }
}
