/** A cell whose meaning depends on a convention of the file, as that of 1,234 or 03/04/2025 does. */
export interface AmbiguousCell {
  readonly topic: 'decimal' | 'dateOrder';
  /** Its value under each convention that allows it. With only one, the cell shows the file's convention. */
  readonly meanings: readonly (readonly [convention: string, text: string])[];
  /** Its year has two digits, and no other cell can show the century. */
  readonly shortYear?: boolean;
}

/** A cell in PostgreSQL's text form, or undefined if it is not of the type. */
export type ParsedCell = string | AmbiguousCell | undefined;

type Tried = readonly (readonly [convention: string, text: string | undefined])[];

/** The cell's value if the conventions agree on it, and otherwise its meaning under each. */
export function parsedCell(topic: AmbiguousCell['topic'], tried: Tried): ParsedCell {
  const meanings = meaningsIn(tried);
  const [first, second] = meanings;
  if (!first) return undefined;
  return first[1] === second?.[1] ? first[1] : { topic, meanings };
}

/** Always ambiguous, even if all date orders agree: the user has to accept the assumed century. */
export function shortYearCell(tried: Tried): ParsedCell {
  const meanings = meaningsIn(tried);
  return meanings.length > 0 ? { topic: 'dateOrder', meanings, shortYear: true } : undefined;
}

function meaningsIn(tried: Tried): AmbiguousCell['meanings'] {
  return tried.filter((pair): pair is [string, string] => pair[1] !== undefined);
}
