import { groupBy } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { listed } from '../base/words.js';
import { keysOf } from './cells.js';
import { type ColumnArrays, take } from './columns.js';

interface Side {
  readonly columns: ColumnArrays;
  /** The values of the columns that it is joined on. */
  readonly keys: readonly (readonly unknown[])[];
}

/** In the order of the left side's rows. As in SQL, a null key matches nothing. */
export function joinColumns(
  left: Side,
  right: Side,
  on: readonly string[],
  kind: 'inner' | 'left',
): ColumnArrays {
  const added = new Map([...right.columns].filter(([name]) => !on.includes(name)));
  const shared = [...added.keys()].filter((name) => left.columns.has(name));
  if (shared.length > 0) {
    throw new PoiError(
      'usage',
      `Both frames have ${listed(shared.map((name) => `"${name}"`))}.\nRename or drop one side's before the join.`,
    );
  }
  const rightKeys = keysOf(right.keys);
  const partners = groupBy(rightKeys.keys(), (position) => rightKeys[position]);
  const unmatched = kind === 'left' ? [-1] : [];
  const lefts: number[] = [];
  const rights: number[] = [];
  for (const [position, key] of keysOf(left.keys).entries()) {
    const hasNull = left.keys.some((values) => values[position] === null);
    for (const partner of (hasNull ? undefined : partners.get(key)) ?? unmatched) {
      lefts.push(position);
      rights.push(partner);
    }
  }
  return new Map([...take(left.columns, lefts), ...take(added, rights)]);
}
