import { createReadStream } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, PoiError, systemCodeOf } from '../base/errors.js';
import { interrupted } from '../base/interrupt.js';
import { CsvError } from './error.js';
import { type CsvSource, unreadable } from './source.js';

/** @param onRead Called with the number of bytes that were read from disk, before unpacking. */
export async function* bytesOf(
  source: CsvSource,
  onRead?: (bytes: number) => void,
): AsyncGenerator<Buffer> {
  try {
    const { size, gzip } = await inspect(source);
    const file = createReadStream(source.path);
    // A failure of either stream reaches the loop below.
    const gunzip = gzip
      ? pipeline(file, createGunzip({ chunkSize: 1 << 16 }), () => {})
      : undefined;
    let reported = 0;
    for await (const block of gunzip ?? file) {
      if (source.signal?.aborted) throw interrupted();
      onRead?.(file.bytesRead - reported);
      reported = file.bytesRead;
      yield block;
    }
    // zlib stops silently at a zero byte where another gzip member should start.
    if (gunzip && gunzip.bytesWritten < size) throw damaged(source, 'other bytes follow its end');
  } catch (error) {
    if (error instanceof PoiError) throw error;
    if (systemCodeOf(error)?.startsWith('Z_')) throw damaged(source, messageOf(error));
    throw unreadable(source, error);
  }
}

/** Reads a gzip file through. Its checksum is at the end, so damage would first look like a bad row. */
export async function mustBeIntact(source: CsvSource): Promise<void> {
  const { gzip } = await inspect(source);
  if (gzip) for await (const _ of bytesOf(source));
}

async function inspect(source: CsvSource): Promise<{ size: number; gzip: boolean }> {
  const fail = (error: unknown): never => {
    throw unreadable(source, error);
  };
  const found = await stat(source.path).catch(fail);
  // A pipe gives its bytes once, and a second reading would miss some or wait for ever.
  if (!found.isFile()) {
    throw new PoiError(
      'file_access',
      `Can't read ${source.label}: it is not a regular file.\nName a file, which can be read more than once.`,
    );
  }
  const file = await open(source.path).catch(fail);
  try {
    const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0).catch(fail);
    return { size: found.size, gzip: buffer.toString('hex') === '1f8b' };
  } finally {
    await file.close();
  }
}

function damaged(source: CsvSource, why: string): CsvError {
  const problem = `the gzip file is cut short or damaged: ${why}.\nCopy, download or compress it again.`;
  return new CsvError('csv_invalid', source, {}, problem);
}
