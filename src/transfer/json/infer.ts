import type { CsvFile } from '../../csv/file.js';
import { asCells, type JsonFile, type JsonKind } from './file.js';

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
