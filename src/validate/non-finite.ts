import { baseOf, type SqlType, splitModifiers } from '../values/sql-type.js';
import { columnOf, type Table } from '../values/table.js';
import type { Draft } from './draft.js';
import { faultOn, type Issue } from './fault.js';
import { inPart, issuesInParts } from './type-rules.js';

/** Every spelling of NaN or an infinity has one of these in it, and no finite number does. */
const nonFinite = /nan|inf/i;

const numberTypes = new Set(['numeric', 'float4', 'float8']);
const geometricTypes = new Set(['point', 'line', 'lseg', 'box', 'path', 'polygon', 'circle']);

const notFinite: Issue = { code: 'type', problem: 'must be a finite number' };

/**
 * The draft, with a fault on each of `fields` that would store NaN or an infinity. It is for input
 * from outside: NaN passes `CHECK (price >= 0)`, and turns every sum into NaN.
 */
export function refuseNonFinite(table: Table, draft: Draft, fields: readonly string[]): Draft {
  const faults = fields.flatMap((field) => {
    const text = draft.changes.get(field);
    if (!text || !nonFinite.test(text)) return [];
    if (draft.faults.some((fault) => fault.field === field && fault.code === 'type')) return [];
    // A codec can keep a number in a column of any type.
    const issues =
      typeof draft.row[field] === 'number' && !Number.isFinite(draft.row[field])
        ? [notFinite]
        : nonFiniteIn(columnOf(table, field).type, text);
    return issues.slice(0, 1).map((issue) => faultOn(field, issue));
  });
  return faults.length === 0 ? draft : { ...draft, faults: [...draft.faults, ...faults] };
}

function nonFiniteIn(type: SqlType, text: string | null | undefined): Issue[] {
  if (!text || !nonFinite.test(text)) return [];
  const base = baseOf(type);
  if (typeof base !== 'string') return issuesInParts(base, text, nonFiniteIn);
  const { name } = splitModifiers(base);
  if (geometricTypes.has(name)) return inPart('a coordinate', [notFinite]);
  return numberTypes.has(name) ? [notFinite] : [];
}
