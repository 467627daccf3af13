import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { messageOf, PoiError } from '../base/errors.js';

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

const blockSize = 1 << 18;

/** A line is held whole, and a string can't be much over 500 MiB. */
const longestLine = 128 << 20;

/**
 * Reads a file that a person wrote, in pieces that end at line ends. Whatever the file was saved
 * as (with a byte order mark, in UTF-16, with CRLF), the text is that of the clean file.
 * Bytes that can't be decoded are refused, never replaced.
 *
 * @param label How errors name the file.
 */
export function readTextPieces(path: string, label: string, maxBytes: number): Iterable<string> {
  const text = readIfSmallAndClean(path);
  return text ? [text] : readByBlocks(path, label, maxBytes);
}

let smallFile: Buffer | undefined;

/**
 * The fast path for a small UTF-8 file with LF line ends. Nearly every file is one, and a run may
 * read thousands.
 */
function readIfSmallAndClean(path: string): string | undefined {
  smallFile ??= Buffer.allocUnsafe(blockSize);
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    const length = readSync(file, smallFile, 0, blockSize, 0);
    if (length === blockSize || readSync(file, smallFile, length, 1, length) > 0) return undefined;
    // Bytes that are not UTF-8 come out as U+FFFD.
    const text = smallFile.toString('utf8', 0, length);
    return /[\0\r\uFEFF\uFFFD]/.test(text) ? undefined : text;
  } catch {
    return undefined;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

function* readByBlocks(path: string, label: string, maxBytes: number): Generator<string> {
  let line = 1;
  let encoding: Encoding | undefined;
  let lineEnd: RegExp | undefined;
  let held: Buffer[] = [];

  const decode = (bytes: Buffer, as: Encoding): string => {
    const raw = decodeStrictly(bytes, as, label, line);
    // A lone CR is a line end only in a file that has no other kind. Elsewhere it is data.
    lineEnd ??= raw.includes('\n') ? /\r+\n/g : /\r/g;
    const text = (line === 1 ? raw.replace(/^\uFEFF+/, '') : raw).replace(lineEnd, '\n');
    line += countLineEnds(text);
    return text;
  };

  for (const { block, last } of readBlocks(path, label, maxBytes)) {
    encoding ??= detectEncoding(block);
    const cut = last ? block.length : afterLastLineEnd(block, encoding);
    if (cut > 0) {
      yield decode(Buffer.concat([...held, block.subarray(0, cut)]), encoding);
      held = [];
    }
    held.push(block.subarray(cut));
    if ((held.length - 1) * blockSize > longestLine) {
      throw new PoiError(
        'file_too_large',
        `${label}:${line} runs past the limit of ${longestLine >> 20} MiB for one line.\n` +
          'Break it into shorter lines.',
      );
    }
  }
}

/** The whole of a small file, such as the configuration. */
export function readText(path: string, label: string): string {
  return [...readTextPieces(path, label, 16 << 20)].join('');
}

export function countLineEnds(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

function* readBlocks(path: string, label: string, maxBytes: number) {
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    const { size } = fstatSync(file);
    if (size > maxBytes) {
      throw new PoiError(
        'file_too_large',
        `${label} is ${Math.ceil(size / 2 ** 20)} MiB, and the limit is ${maxBytes / 2 ** 20} MiB.\n` +
          'Split it into smaller files.',
      );
    }
    for (let position = 0; position < size; ) {
      const block = Buffer.allocUnsafe(Math.min(blockSize, size - position));
      const length = readSync(file, block, 0, block.length, position);
      if (length === 0) throw new Error('it shrank while poi was reading it');
      position += length;
      yield { block: block.subarray(0, length), last: position === size };
    }
  } catch (error) {
    if (error instanceof PoiError) throw error;
    throw new PoiError('file_access', `Can't read ${label}: ${messageOf(error)}`, { cause: error });
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Without a byte order mark, UTF-16 shows by the zero byte in its first, ASCII, character. */
export function detectEncoding([first, second]: Buffer): Encoding {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

function lineFeedIn(encoding: Encoding): Buffer {
  if (encoding === 'utf-8') return Buffer.of(10);
  return encoding === 'utf-16le' ? Buffer.of(10, 0) : Buffer.of(0, 10);
}

function afterLastLineEnd(bytes: Buffer, encoding: Encoding): number {
  const lineFeed = lineFeedIn(encoding);
  let at = bytes.lastIndexOf(lineFeed);
  while (at > 0 && at % lineFeed.length !== 0) at = bytes.lastIndexOf(lineFeed, at - 1);
  return at === -1 ? 0 : at + lineFeed.length;
}

function decodeStrictly(bytes: Buffer, encoding: Encoding, label: string, line: number): string {
  const refuse = (textBefore: string, what: string) =>
    new PoiError(
      'encoding_invalid',
      `${label}:${line + countLineEnds(textBefore)} holds ${what}.\n` +
        'The file may be in a legacy encoding such as Windows-1252: save it as UTF-8.',
    );

  let text: string;
  try {
    text = strictDecoder(encoding).decode(bytes);
  } catch {
    throw refuse(
      linesBeforeFault(bytes, encoding),
      `bytes that are not valid ${encoding.toUpperCase()}`,
    );
  }
  const nul = text.indexOf('\0');
  if (nul !== -1) throw refuse(text.slice(0, nul), 'a NUL character');
  return text;
}

/** It may start in the middle of a file, where U+FEFF is text, so it leaves a byte order mark in. */
export function strictDecoder(encoding: string): InstanceType<typeof TextDecoder> {
  return new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
}

/** The decoder doesn't say where it failed, so this goes again, up to each byte that may end a line. */
function linesBeforeFault(bytes: Buffer, encoding: Encoding): string {
  const decoder = strictDecoder(encoding);
  const width = lineFeedIn(encoding).length;
  let text = '';
  try {
    for (let from = 0, at = bytes.indexOf(10); at !== -1; at = bytes.indexOf(10, from)) {
      const to = at - (at % width) + width;
      text += decoder.decode(bytes.subarray(from, to), { stream: true });
      from = to;
    }
  } catch {}
  return text;
}
