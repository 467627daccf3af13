import { assertDefined } from '../../base/collections.js';
import { CsvError, quoteCell } from '../../csv/error.js';
import { type CsvFile, type CsvRow, maxColumns } from '../../csv/file.js';
import type { CsvSource } from '../../csv/source.js';
import { type CatalogColumn, hasDefault } from '../../schema/schema.js';
import { ValueFault } from '../../values/codec.js';
import { isJson, scalarName } from '../../values/sql-type.js';
import { isNull } from './members.js';
import { objectsOf } from './objects.js';
import { textFromJson } from './values.js';

type JsonKind = 'boolean' | 'number' | 'dateTime' | 'uuid' | 'string' | 'nested';

interface JsonKey {
  readonly index: number;
  /** Where it first appears. */
  readonly line: number;
  /** The kinds of its non-null values. */
  readonly kinds: Set<JsonKind>;
}

/** A JSON Lines file, whose headers are all the keys that its objects have. */
export interface JsonFile extends Pick<CsvFile, 'source' | 'headers' | 'headerLine'> {
  readonly keys: ReadonlyMap<string, JsonKey>;
  readonly isEmpty: boolean;
}

/** Reads the whole file, since any line may bring a new key. */
export async function openJsonLines(source: CsvSource): Promise<JsonFile> {
  const keys = new Map<string, JsonKey>();
  const lastLines: number[] = [];
  let firstLine: number | undefined;
  for await (const objects of objectsOf(source)) {
    for (const { line, members } of objects) {
      firstLine ??= line;
      for (const [name, json] of members) {
        let key = keys.get(name);
        if (!key) {
          key = { index: keys.size, line, kinds: new Set() };
          keys.set(name, key);
        }
        if (lastLines[key.index] === line) {
          const problem = `the object has the key ${quoteCell(name)} twice.\nRemove one.`;
          throw new CsvError('csv_invalid', source, { line }, problem);
        }
        lastLines[key.index] = line;
        if (!isNull(json)) key.kinds.add(kindOf(json));
      }
      if (keys.size > maxColumns) {
        const problem = `the objects have over ${maxColumns} different keys, which is the limit.\nNest them under one key, for a jsonb column.`;
        throw new CsvError('file_too_large', source, { line }, problem);
      }
    }
  }
  const isEmpty = firstLine === undefined;
  return { source, keys, isEmpty, headers: [...keys.keys()], headerLine: firstLine ?? 1 };
}

function kindOf(json: string): JsonKind {
  if (json[0] === '{' || json[0] === '[') return 'nested';
  if (json[0] === 't' || json[0] === 'f') return 'boolean';
  if (json[0] !== '"' || /^"(NaN|-?Infinity)"$/.test(json)) return 'number';
  if (/^"\d{4}-\d\d-\d\d["T ]/.test(json)) return 'dateTime';
  return /^"[\da-f-]{36}"$/i.test(json) ? 'uuid' : 'string';
}

type Target = Pick<CatalogColumn, 'type' | 'default' | 'generated' | 'notNull'>;

/**
 * Presents the file as a CSV file, so that the same code can import both.
 *
 * @param targets By header: the column that its values are for. Without one, its cells are null.
 */
export function asCells(file: JsonFile, targets: readonly (Target | undefined)[]): CsvFile {
  const { source, keys, headers, headerLine } = file;
  const readers = targets.map((target) => target && cellReader(target, source));
  return {
    source,
    headers,
    headerLine,
    delimiter: ',',
    async *rows(onRead) {
      for await (const objects of objectsOf(source, onRead)) {
        yield objects.map(({ line, members }): CsvRow => {
          const values: (string | undefined)[] = [];
          for (const [name, json] of members) values[assertDefined(keys.get(name)).index] = json;
          const cells = headers.map((column, index) => {
            try {
              return readers[index]?.(values[index]) ?? null;
            } catch (error) {
              if (!(error instanceof ValueFault)) throw error;
              const problem = `${error.message}.\nCorrect it in the file.`;
              throw new CsvError('csv_invalid', source, { line, column }, problem);
            }
          });
          return { line, cells };
        });
      }
    },
  };
}

function cellReader(target: Target, { format }: CsvSource) {
  const { type, notNull } = target;
  const isNumeric = /^(int[248]|float[48]|numeric)$/.test(scalarName(type) ?? '');
  const nullText = format.null === undefined ? undefined : JSON.stringify(format.null);
  return (json: string | undefined): string | null => {
    if (json === undefined && hasDefault(target)) {
      throw new ValueFault(
        'other objects have this key and this one lacks it, which could mean NULL or the default',
      );
    }
    if (json === undefined || json === nullText) return null;
    if (notNull && isNull(json) && isJson(type)) return 'null';
    // The CSV reader might take 1.234 for 1234. An exponent makes it unambiguous.
    if (isNumeric && /^-?[1-9]\d{0,2}\.\d{3}$/.test(json)) return `${json}e0`;
    return textFromJson(json, type);
  };
}

const textual: readonly JsonKind[] = ['string', 'dateTime', 'uuid'];

/**
 * A JSON Lines file as cells to infer types from. `settled` gives a column's type where JSON
 * already decides it: "007" is text, and nested or mixed values are `jsonb`.
 */
export function forInference(file: JsonFile): {
  cells: CsvFile;
  settled: (index: number) => 'text' | 'jsonb' | undefined;
} {
  const types = Array.from(file.keys.values(), ({ kinds }) => {
    const [only, other] = kinds;
    if (only !== undefined && other === undefined && only !== 'nested' && only !== 'string')
      return undefined;
    return [...kinds].every((kind) => textual.includes(kind)) ? 'text' : 'jsonb';
  });
  const format = { ...file.source.format, decimal: 'point' } as const;
  const cells = asCells(
    { ...file, source: { ...file.source, format } },
    types.map((type) => ({ type: type ?? 'text', default: null, generated: null, notNull: false })),
  );
  return { cells, settled: (index) => types[index] };
}
