import type { Allowance } from '../../migrate/files/directives.js';
import type { Inspection } from '../../migrate/run/inspect.js';
import { after } from '../../sqltext/script.js';

interface PlacedAllowance extends Allowance {
  /** Where its statement begins. Undefined if no statement follows it. */
  statementLine?: number;
}

/**
 * The `-- poi:allow` comments of an up file that are for one statement: the one that they stand in
 * or beside, or else the next. The rules about a down or a redo are for the migration as a whole.
 */
export function statementAllowances({ allowances = [], statements }: Inspection) {
  const found = allowances.flatMap((each): PlacedAllowance[] =>
    /^(down|redo)-/.test(each.rule) ? [] : [{ ...each }],
  );
  const waiting = [...found];
  for (const { place, text } of waiting.length > 0 ? statements() : []) {
    const { line: last } = after(place, text);
    while (waiting[0] && waiting[0].line <= last) {
      waiting[0].statementLine = place.line;
      waiting.shift();
    }
  }
  return found;
}
