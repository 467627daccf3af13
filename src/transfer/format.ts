import { PoiError } from '../base/errors.js';
import { textOf } from '../csv/decode.js';
import type { CsvSource } from '../csv/source.js';

export type FileFormat = 'csv' | 'jsonl';

export const jsonLinesSuffix = /\.(jsonl|ndjson)(\.gz)?$/i;

export function checkedFormat(format: string | undefined): FileFormat | undefined {
  if (format === undefined || format === 'csv' || format === 'jsonl') return format;
  throw new PoiError('usage', '--format must be csv or jsonl.');
}

/** Detects the format from the first characters. The name decides only if those don't, as in an empty file. */
export async function detectFormat(source: CsvSource): Promise<FileFormat> {
  let start = '';
  for await (const text of textOf(source)) {
    start = (start + text).trimStart();
    if (start.length > 100) break;
  }
  // An array of objects is not JSON Lines, but the JSON reader has the helpful error for it.
  if (/^(\[\s*)?\{\s*("(?:[^"\\]|\\.){0,1000}"\s*:|\}\s*(\n|$))/.test(start)) return 'jsonl';
  return jsonLinesSuffix.test(source.label) && /^([[{]|$)|\n\{"/.test(start) ? 'jsonl' : 'csv';
}
