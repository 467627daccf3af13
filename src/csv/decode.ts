import { isAscii } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { orElse } from '../base/errors.js';
import { countLineEnds, detectEncoding, strictDecoder } from '../project/text-file.js';
import { bytesOf } from './bytes.js';
import { CsvError, quoteCell } from './error.js';
import type { CsvSource } from './source.js';

/** Formats that get mistaken for CSV, by their first bytes. */
const otherFormats: readonly (readonly [hex: RegExp, what: string])[] = [
  [/^504b0304/, 'an Excel workbook or a zip archive.\nSave the sheet as CSV.'],
  [/^d0cf11e0/, 'an Excel workbook.\nSave the sheet as CSV.'],
  [/^1f8b/, 'gzipped twice.\nUnpack it once with gunzip.'],
  [/^(28b52ffd|fd377a58)/, 'compressed, and not with gzip.\nUnpack it.'],
  [/^(fffe0000|0000feff)/, 'in UTF-32.\nSave it as UTF-8.'],
];

/** What other encodings look like when they are read as Windows-1252. */
const notWestern = new RegExp(
  [
    '[\\x80-\\x9f]',
    // UTF-8, in a file that has other bytes too
    '[ÂÃ][\\xa1-\\xbf]|â€',
    // Cyrillic, Greek and East Asian code pages
    '[À-ÖØ-öø-ÿ]{4}|[^\\0-\\x7f\\xa0–—…•·€£]{5}',
    // Central European, DOS and Mac code pages
    '[a-z][ŠŒŽŸ]|[a-zA-Z][‚ƒ„†‡ˆ‰˜¡¢£¤¥¦§¨¯±³¶¸¹¼¾¿][a-z]',
  ].join('|'),
);

/**
 * The text of a file, in pieces, with its line ends as they are. Bytes that can't be decoded are
 * refused, never replaced.
 */
export async function* textOf(
  source: CsvSource,
  onRead?: (bytes: number) => void,
): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let guessed = false;
  let first = true;
  let line = 1;

  const refuse = (text: string, at: number, problem: string) =>
    new CsvError(
      'encoding_invalid',
      source,
      { line: line + countLineEnds(text.slice(0, Math.max(at, 0))) },
      `${problem}\nSave the file as UTF-8, or name its encoding, as in ${source.setting('encoding', 'windows-1250')}.`,
    );
  const decode = (block?: Buffer): string => {
    try {
      // Without `stream`, some versions of Node read Windows-1252 as Latin-1.
      return decoder?.decode(block, { stream: block !== undefined }) ?? block?.toString() ?? '';
    } catch {
      const encoding = decoder?.encoding ?? '';
      const text = new TextDecoder(encoding).decode(block);
      // The block may start in the middle of a valid character, so its first 3 are skipped.
      const at = text.indexOf('\uFFFD', block ? 3 : 0);
      throw refuse(text, at, `it has bytes that are not valid ${encoding.toUpperCase()}.`);
    }
  };

  for await (const block of blocksOf(bytesOf(source, onRead))) {
    if (first) decoder = declaredDecoder(block, source);
    // ASCII is the same in UTF-8 and Windows-1252, so the guess waits for the first other byte.
    if (!decoder && !isAscii(block)) {
      guessed = !startsUtf8(block);
      decoder = strictDecoder(guessed ? 'windows-1252' : 'utf-8');
      if (guessed) source.notify(guessNotice(decode(block), source));
    }
    const text = decode(block);
    if (text.includes('\0'))
      throw refuse(
        text,
        text.indexOf('\0'),
        "it has a NUL character, which PostgreSQL can't store. Remove it, unless the encoding is to blame.",
      );
    const odd = guessed ? text.search(notWestern) : -1;
    if (odd !== -1) throw refuse(text, odd, 'the file is neither all UTF-8 nor Windows-1252.');
    line += countLineEnds(text);
    yield first ? text.replace(/^\uFEFF+/, '') : text;
    first = false;
  }
  yield decode();
}

/** Moves a short run of non-ASCII bytes at a block's end to the next: it is too short to guess an encoding from. */
async function* blocksOf(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer = Buffer.alloc(0);
  for await (const read of bytes) {
    const block: Buffer = held.length > 0 ? Buffer.concat([held, read]) : read;
    const cut = block.findLastIndex((byte) => byte < 0x80) + 1;
    held = block.subarray(cut > 0 && block.length - cut < 8 ? cut : block.length);
    yield block.subarray(0, block.length - held.length);
  }
  if (held.length > 0) yield held;
}

/** The decoder for the file's byte order mark, or else for the `encoding` setting. */
function declaredDecoder(start: Buffer, source: CsvSource): TextDecoder | undefined {
  const hex = start.toString('hex', 0, 4);
  const [, what] = otherFormats.find(([signature]) => signature.test(hex)) ?? [];
  if (what) throw new CsvError('csv_invalid', source, {}, `the file is ${what}`);
  const marked = detectEncoding(start);
  const encoding = marked !== 'utf-8' || hex.startsWith('efbbbf') ? marked : source.format.encoding;
  return encoding === undefined ? undefined : strictDecoder(encoding);
}

/** Whether a block has valid non-ASCII UTF-8. `blocksOf` makes sure that there is enough to tell. */
function startsUtf8(block: Buffer): boolean {
  const text = orElse(() => strictDecoder('utf-8').decode(block, { stream: true }), '');
  return /[^\0-\x7f]/.test(text);
}

function guessNotice(text: string, { label, setting }: CsvSource): string {
  const [word = ''] = /[a-z]{0,20}[^\0-\x7f]\p{L}{0,20}/iu.exec(text) ?? [];
  return `${label} is not UTF-8, and is read as Windows-1252. If ${quoteCell(word)} is wrong, name its encoding, as in ${setting('encoding', 'windows-1250')}.`;
}
