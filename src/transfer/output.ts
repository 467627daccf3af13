import { createWriteStream } from 'node:fs';
import { chmod, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { messageOf, PoiError } from '../base/errors.js';

/**
 * Writes with back-pressure. A file appears whole or not at all, and a stream is left open.
 *
 * @param output An absolute path, or a stream.
 */
export async function writeOut(
  pieces: AsyncIterable<string>,
  output: string | NodeJS.WritableStream,
): Promise<void> {
  try {
    if (typeof output === 'string') await writeFile(pieces, output);
    else await pipeline(pieces, output, { end: false });
  } catch (error) {
    if (error instanceof PoiError) throw error;
    throw new PoiError(
      'file_access',
      `Can't write ${typeof output === 'string' ? output : 'the output'}: ${messageOf(error)}\nCheck that the folder exists and can be written, and that the disk has room.`,
      { cause: error },
    );
  }
}

async function writeFile(pieces: AsyncIterable<string>, given: string): Promise<void> {
  const present = await stat(given).catch(() => undefined);
  // A pipe or a device must not be replaced by a file.
  if (present && !present.isFile()) return await pipeline(pieces, createWriteStream(given));
  const path = present ? await realpath(given) : given;
  const draft = join(dirname(path), `.poi-${crypto.randomUUID()}.tmp`);
  try {
    const mode = (present?.mode ?? 0o666) & 0o777;
    await pipeline(pieces, createWriteStream(draft, { mode }));
    // The umask is for new files, and must not narrow who may use one that is replaced.
    if (present) await chmod(draft, mode);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
