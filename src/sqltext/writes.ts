import type { Node } from './parser.js';

/** Whether the server would refuse the statement in a read-only transaction, whatever functions it calls. */
export function writes(statement: Node): boolean {
  // In JSON, a quote inside a string has a backslash before it.
  const writing = /[{,]"((Insert|Update|Delete|Merge)Stmt|lockingClause|intoClause)":/;
  return !('SelectStmt' in statement) || writing.test(JSON.stringify(statement));
}
