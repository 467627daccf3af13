import { PoiError } from '../../base/errors.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import { kindOf, type StatementKind } from '../../sqltext/classify.js';
import { loadParser } from '../../sqltext/parser.js';
import { excerpt, type Place } from '../../sqltext/script.js';
import { type SqlStatement, split } from '../../sqltext/split.js';
import { type Directives, readDirectives } from '../files/directives.js';
import type { MigrationScript } from '../files/migration.js';
import { asksForNoTransaction } from '../formats/index.js';

/** The placeholder comments that `new` writes. Users' files contain them, so they must not change. */
export const scaffoldMarks = {
  up: '-- Write the SQL for this change here.',
  down: '-- Write the SQL that undoes this change here.',
};

/** What there is to know about a script before it runs. */
export interface Inspection extends Readonly<Directives> {
  readonly script: MigrationScript;
  /** Each statement commits by itself, with no transaction around the script. */
  readonly stepwise: boolean;
  readonly empty: boolean;
  readonly scaffold: boolean;
  /** Reads and parses the script again on each call, so that a large one is never held in memory. */
  statements(): Iterable<SqlStatement>;
}

/** Reads a script through, and throws for whatever would keep it from running as its author meant. */
export async function inspect(script: MigrationScript): Promise<Inspection> {
  if (script.refusal) throw new PoiError('migration_invalid', script.refusal);
  const parser = await loadParser();
  const directives: Directives = {};
  const kinds = new Set<StatementKind>();
  const onGap = (gap: string, place: Place) => readDirectives(script, gap, place, directives);
  for (const { node, place, text: sql } of split(parser, script, onGap)) {
    readDirectives(script, sql, place, directives);
    kinds.add(kindOf(node));
    if (!kinds.has('abandon')) continue;
    throw new PoiError(
      'migration_invalid',
      `This statement would end the migration's transaction without committing it.\n${excerpt(script, place)}\nRemove it. To undo a part of a migration, use a savepoint.`,
    );
  }

  const [head = ''] = script.read();
  const topComments = head.slice(0, endOfPreamble(head));
  const empty = kinds.size === 0;
  const marked =
    directives.noTransaction || script.noTransaction || asksForNoTransaction(topComments);
  const onlyNonTransactional = kinds.has('nonTransactional') && !kinds.has('ordinary');
  const hasScaffoldMark = Object.values(scaffoldMarks).some((mark) => head.includes(mark));
  return {
    ...directives,
    script,
    stepwise: !empty && (marked || onlyNonTransactional),
    empty,
    scaffold: empty && topComments === head && hasScaffoldMark,
    statements: () => split(parser, script),
  };
}
