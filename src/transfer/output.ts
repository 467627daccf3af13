import { createWriteStream } from 'node:fs';
import { chmod, realpath, rename, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { messageOf, PoiError } from '../base/errors.js';
import { interrupted } from '../base/interrupt.js';
import { withTemporaryFile } from './temporary-file.js';

type Pieces = AsyncIterable<string>;

export const gzipSuffix = /\.gz$/i;

/**
 * Writes with back-pressure. A file appears whole or not at all, and a stream is left open.
 *
 * @param output An absolute path, or a stream.
 */
export async function writeOut(
  pieces: Pieces,
  output: string | NodeJS.WritableStream,
  signal: AbortSignal | undefined,
): Promise<void> {
  try {
    if (typeof output === 'string') await writeFile(pieces, output, signal);
    else await pipeline(thenFlush(pieces, output), output, { end: false });
  } catch (error) {
    if (error instanceof PoiError) throw error;
    if (signal?.aborted) throw interrupted();
    throw new PoiError(
      'file_access',
      `Can't write ${typeof output === 'string' ? output : 'the output'}: ${messageOf(error)}\nCheck that the folder exists and can be written, and that the disk has room.`,
      { cause: error },
    );
  }
}

/** A pipeline that does not end its stream would not wait for the last write, which may yet fail. */
async function* thenFlush(pieces: Pieces, stream: NodeJS.WritableStream): Pieces {
  yield* pieces;
  await new Promise<void>((resolve, reject) => {
    stream.write('', (error) => (error ? reject(error) : resolve()));
  });
}

async function writeFile(
  pieces: Pieces,
  given: string,
  signal: AbortSignal | undefined,
): Promise<void> {
  const writeTo = (file: NodeJS.WritableStream) =>
    gzipSuffix.test(given) ? pipeline(pieces, createGzip(), file) : pipeline(pieces, file);
  const present = await stat(given).catch(() => undefined);
  // A pipe, a device, or the file that the shell has opened, must not be replaced.
  if (present && (!present.isFile() || /^\/dev\/(stdout|stderr|fd\/\d+)$/.test(given)))
    return await writeTo(createWriteStream(given, { flags: present.isFile() ? 'a' : 'w' }));

  const path = present ? await realpath(given) : given;
  const mode = present ? 0o600 : 0o666;
  await withTemporaryFile({ folder: dirname(path), mode, signal }, async (draft) => {
    // Some file systems report a full disk only when the file is flushed.
    await writeTo(createWriteStream(draft, { flags: 'r+', flush: true }));
    if (present) await chmod(draft, present.mode & 0o777);
    await rename(draft, path);
  });
}
