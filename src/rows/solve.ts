// Has the server choose, among each column's candidates, values that meet a table's conditions.
import { quoteName, quoteText } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';

/** As PostgreSQL reads and prints it. */
export type Cell = string | null;

export interface Unknown {
  readonly name: string;
  readonly spelled: string;
  /** The best first. */
  readonly candidates: readonly Cell[];
  /** Its type may refuse a candidate. */
  readonly restricted: boolean;
  /** What a NULL costs, where any other candidate costs its place in the list. */
  readonly nullCost: number;
}

export interface RowCondition {
  readonly sql: string;
  readonly columns: readonly string[];
}

const mostCombinations = 5000;

export const literal = (cell: Cell): string => (cell === null ? 'NULL' : quoteText(cell));

/** Where nothing meets a condition, the values break it, and the INSERT will say so. */
export async function solve(
  connection: Connection,
  given: readonly Unknown[],
  conditions: readonly RowCondition[],
): Promise<Map<string, Cell>> {
  const unknowns: Unknown[] = [];
  for (const unknown of given) {
    const own = conditions.filter(
      ({ columns }) => columns.length === 1 && columns[0] === unknown.name,
    );
    const passed =
      own.length > 0 || unknown.restricted
        ? await search(connection, [unknown], own, Infinity)
        : [];
    unknowns.push(passed.length > 0 ? { ...unknown, candidates: passed.flat() } : unknown);
  }
  const row = new Map(unknowns.map(({ name, candidates }) => [name, candidates[0] ?? null]));

  // Each condition in turn may change its own columns, and must keep the earlier ones true. For that,
  // their other columns may gain a value or lose it.
  const shared = conditions.filter(({ columns }) => columns.length > 1);
  for (const [index, { columns }] of shared.entries()) {
    const kept = shared
      .slice(0, index + 1)
      .filter((other) => other.columns.some((name) => columns.includes(name)));
    const involved = unknowns.filter(({ name }) =>
      kept.some((other) => other.columns.includes(name)),
    );
    const narrowed = involved.map((unknown) => {
      const present = row.get(unknown.name) ?? null;
      const others = unknown.candidates.filter(
        (cell, place) => columns.includes(unknown.name) || place === 0 || cell === null,
      );
      return { ...unknown, candidates: [...new Set([present, ...others])] };
    });
    const [found = []] = await search(connection, withinLimit(narrowed), kept, 1);
    for (const [place, cell] of found.entries()) row.set(involved[place]?.name ?? '', cell);
  }
  return row;
}

/** Drops candidates from the end of the longest lists, and NULL last of all. */
function withinLimit(unknowns: readonly Unknown[]): Unknown[] {
  const copies = unknowns.map((unknown) => ({ ...unknown, candidates: [...unknown.candidates] }));
  while (
    copies.reduce((product, { candidates }) => product * candidates.length, 1) > mostCombinations
  ) {
    const { candidates } = copies.reduce((a, b) =>
      (b.candidates.length - a.candidates.length || a.nullCost - b.nullCost) > 0 ? b : a,
    );
    candidates.splice(candidates.at(-1) === null ? -2 : -1, 1);
  }
  return copies;
}

/** The cheapest combinations that pass. It is a loop in PL/pgSQL, since a candidate may also raise an error. */
async function search(
  connection: Connection,
  unknowns: readonly Unknown[],
  conditions: readonly RowCondition[],
  limit: number,
): Promise<Cell[][]> {
  const lists = unknowns.map(
    ({ candidates }, index) =>
      `unnest(ARRAY[${candidates.map(literal)}]::text[]) WITH ORDINALITY c${index} (cell, place)`,
  );
  const cost = unknowns.map(
    ({ nullCost }, index) =>
      `CASE WHEN c${index}.cell IS NULL THEN ${nullCost} ELSE c${index}.place END`,
  );
  const casts = unknowns.map(
    ({ name, spelled }, index) => `poi_cells[${index + 1}]::${spelled} AS ${quoteName(name)}`,
  );
  const tests = conditions.map(({ sql }) => `(${sql}) IS NOT FALSE`);
  const block = `#variable_conflict use_column
    DECLARE poi_cells text[]; poi_cast text[]; poi_found jsonb := '[]';
    BEGIN
      FOR poi_cells IN SELECT ARRAY[${unknowns.map((_, index) => `c${index}.cell`)}] FROM ${lists}
        ORDER BY ${cost.join(' + ')}, ${unknowns.map((_, index) => `c${index}.place`)}
      LOOP BEGIN
        SELECT ARRAY[${unknowns.map(({ name }) => `${quoteName(name)}::text`)}] INTO poi_cast
        FROM (SELECT ${casts} OFFSET 0) candidate WHERE ${['true', ...tests].join(' AND ')};
        IF FOUND THEN poi_found := poi_found || jsonb_build_array(poi_cast); END IF;
        EXIT WHEN jsonb_array_length(poi_found) >= ${Math.min(limit, mostCombinations)};
      EXCEPTION WHEN OTHERS THEN NULL;
      END; END LOOP;
      PERFORM set_config('poi.found', poi_found::text, true);
    END`;
  return JSON.parse((await connection.value(`DO ${quoteText(block)}; SHOW poi.found`)) ?? '[]');
}
