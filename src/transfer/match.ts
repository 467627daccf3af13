import { assertDefined } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { listedUpTo } from '../base/words.js';
import { CsvError, quoteCell } from '../csv/error.js';
import type { CsvFile } from '../csv/file.js';
import { HeaderMatcher, namesFor, normalizeHeader } from '../csv/headers.js';
import type { NamedTable } from '../schema/named-table.js';
import { type CatalogColumn, generationExpression } from '../schema/schema.js';
import type { JsonFile } from './json/file.js';

/** A column of the file, and the table's column that it goes into. */
export interface ColumnMatch {
  readonly index: number;
  readonly header: string;
  readonly column: CatalogColumn;
}

export interface Matching {
  readonly matches: readonly ColumnMatch[];
  /** The indexes of the columns without a name, which must be empty. */
  readonly unnamed: readonly number[];
}

/** PostgreSQL's system columns, whose names a new column can't have. */
const systemColumns = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

/** What `--create` names the columns of a file. */
export function columnNamesFor(headers: readonly string[]): string[] {
  return namesFor(headers, systemColumns);
}

/** The indexes of the headers that the user wants left out. */
export function ignoredIn(
  { source, headers }: CsvFile | JsonFile,
  ignore: readonly string[],
): Set<number> {
  const derived = namesFor(headers);
  const indexes = ignore.flatMap((name) => {
    const exact = headers.flatMap((header, index) => (header === name ? [index] : []));
    const like = derived.flatMap((each, index) =>
      normalizeHeader(each) === normalizeHeader(name) ? [index] : [],
    );
    if (exact.length + like.length > 0) return exact.length > 0 ? exact : like;
    throw new PoiError(
      'usage',
      `${source.label} has no column ${quoteCell(name)} to ignore.${didYouMean(name, headers)}`,
    );
  });
  return new Set(indexes);
}

/** Every header must find a column. A column without a header is left to its default or a trigger. */
export function matchColumns(
  file: CsvFile | JsonFile,
  table: NamedTable,
  ignore: readonly string[],
): Matching {
  const { source, headers, headerLine } = file;
  const keys = 'keys' in file ? file.keys : undefined;
  const refuse = (problem: string, advice: string, header = '') => {
    const line = keys?.get(header)?.line ?? headerLine;
    return new CsvError('csv_invalid', source, { line }, `${problem}\n${advice}`);
  };
  const names = table.columns.map(({ name }) => name);
  const candidates = new HeaderMatcher(names).match(headers, columnNamesFor(headers));
  const ignored = ignoredIn(file, ignore);
  const matches: ColumnMatch[] = [];
  const unnamed: number[] = [];
  const unknownHeaders: string[] = [];

  for (const [index, header] of headers.entries()) {
    if (ignored.has(index)) continue;
    const [name, rival] = assertDefined(candidates[index]);
    const column = table.columns.find((each) => each.name === name);
    const earlier = matches.find((match) => match.column === column);
    if (!column) {
      if (header.trim() === '' && !keys) unnamed.push(index);
      else unknownHeaders.push(header);
    } else if (rival !== undefined) {
      throw refuse(
        `${quoteCell(header)} fits both ${quoteCell(column.name)} and ${quoteCell(rival)}.`,
        "Use the column's exact name.",
        header,
      );
    } else if (earlier) {
      throw refuse(
        `${quoteCell(earlier.header)} and ${quoteCell(header)} both stand for ${column.name}.`,
        `Rename one, or leave out the second with ${source.setting('ignore', assertDefined(namesFor(headers)[index]))}.`,
        header,
      );
    } else if (generationExpression(column)) {
      source.notify(
        `${quoteCell(header)} is left out, since the database computes ${column.name}.`,
      );
    } else {
      matches.push({ index, header, column });
    }
  }

  const unfilled = table.columns.filter((each) => !matches.some(({ column }) => column === each));
  const [firstUnknown] = unknownHeaders;
  if (matches.length === 0) {
    throw refuse(
      `this names none of the columns of ${table.label} that can be written: ${listedUpTo(8, names.map(quoteCell))}.`,
      keys
        ? 'Rename the keys, or choose another table.'
        : `Add a header line that names them. If there is one, say where it is, as in ${source.setting('headerLine', 3)}, or what separates its names, as in ${source.setting('delimiter', ':')}.`,
    );
  }
  if (firstUnknown !== undefined) {
    const free = unfilled.map(({ name }) => name);
    throw refuse(
      `${table.label} has no column ${listedUpTo(8, unknownHeaders.map(quoteCell), 'or')}.${didYouMean(firstUnknown, free)}`,
      `Correct the ${keys ? 'key' : 'header'}, or leave the column out with ${source.setting('ignore', firstUnknown)}.`,
      firstUnknown,
    );
  }
  return { matches, unnamed };
}
