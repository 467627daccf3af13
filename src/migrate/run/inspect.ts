import { PoiError } from '../../base/errors.js';
import { endOfPreamble } from '../../base/sql-comments.js';
import { kindOf, needsParsing, type StatementKind } from '../../sqltext/classify.js';
import { loadParser } from '../../sqltext/parser.js';
import { excerpt, type Place, start } from '../../sqltext/script.js';
import { type SqlStatement, split } from '../../sqltext/split.js';
import { type Directives, directivePattern, readDirectives } from '../files/directives.js';
import type { MigrationScript } from '../files/migration.js';
import { asksForNoTransaction } from '../formats/index.js';
import { concernsTriggers } from './updated-at.js';

/** The comment that `new` leaves in a file for a person to fill in. Users' files hold it: keep it. */
export const scaffoldMarks = {
  up: '-- Write the SQL for this change here.',
  down: '-- Write the SQL that undoes this change here.',
};

/** Past this a text is split, since the server would parse all of it before running any. */
const largestUnsplit = 4 << 20;

/** What there is to know about a script before it runs. */
export interface Inspection extends Readonly<Directives> {
  readonly script: MigrationScript;
  /** It runs one statement at a time, outside a transaction. */
  readonly stepwise: boolean;
  readonly empty: boolean;
  readonly scaffold: boolean;
  /** Its whole text, if that can go to the server as it is. */
  readonly text: string | undefined;
  statements(): Promise<Iterable<SqlStatement>>;
}

/** Reads a script through, and throws for whatever would keep it from running as its author meant. */
export async function inspect(script: MigrationScript): Promise<Inspection> {
  if (script.refusal) throw new PoiError('migration_invalid', script.refusal);
  const directives: Directives = {};
  const text = smallText(script);
  const preamble = text?.slice(0, endOfPreamble(text)) ?? '';
  const body = text?.slice(preamble.length);
  const marked =
    script.noTransaction || asksForNoTransaction(text === undefined ? headOf(script) : preamble);
  const statements = async () => split(await loadParser(), script);

  if (
    text !== undefined &&
    body !== undefined &&
    !needsParsing(body) &&
    !concernsTriggers(body) &&
    !directivePattern.test(body)
  ) {
    readDirectives(script, preamble, start, directives);
    const empty = body === '';
    const scaffold = empty && Object.values(scaffoldMarks).some((mark) => text.includes(mark));
    const stepwise = !empty && (marked || directives.noTransaction === true);
    return { ...directives, script, stepwise, empty, scaffold, text, statements };
  }

  const kinds = new Set<StatementKind>();
  const onGap = (gap: string, place: Place) => readDirectives(script, gap, place, directives);
  for (const { node, place, text: sql } of split(await loadParser(), script, onGap)) {
    readDirectives(script, sql, place, directives);
    kinds.add(kindOf(node));
    if (!kinds.has('abandon')) continue;
    throw new PoiError(
      'migration_invalid',
      `This statement would end the migration's transaction without committing it.\n${excerpt(script, place)}\nRemove it. To undo a part of a migration, use a savepoint.`,
    );
  }
  const onlyNonTransactional = kinds.has('nonTransactional') && !kinds.has('ordinary');
  const stepwise = marked || directives.noTransaction === true || onlyNonTransactional;
  return {
    ...directives,
    script,
    stepwise,
    empty: kinds.size === 0,
    scaffold: false,
    text: undefined,
    statements,
  };
}

function smallText(script: MigrationScript): string | undefined {
  let text = '';
  for (const piece of script.read()) {
    text += piece;
    if (text.length > largestUnsplit) return undefined;
  }
  return text;
}

/** The comments at the top of a script that is too large to hold. */
function headOf(script: MigrationScript): string {
  const [piece = ''] = script.read();
  return piece.slice(0, endOfPreamble(piece));
}
