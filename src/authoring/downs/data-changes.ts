// What an up does that no comparison of schemas shows.

import { listed } from '../../base/words.js';
import type { Inspection } from '../../migrate/run/inspect.js';
import type { Identities, Identity } from '../../schema/identities.js';
import { qualified } from '../../schema/schema.js';
import { type Node, targetIn, typeOf } from '../../sqltext/parser.js';
import type { SqlStatement } from '../../sqltext/split.js';

/** An up, with the database's objects before and after it. */
export interface AppliedUp {
  readonly inspection: Inspection;
  readonly before: Identities;
  readonly after: Identities;
  /** The ids of the tables that it has sent an INSERT, UPDATE or DELETE to, by any way. */
  readonly written: ReadonlySet<string>;
}

export function labelOf({ kind, name, parent }: Identity, all: Identities): string {
  const owner = all.get(parent ?? '');
  return kind === 'COLUMN' && owner
    ? `${labelOf(owner, all)}.${name}`
    : qualified(owner?.name ?? null, name);
}

/** What was in the tables, columns and sequences that the up has dropped. */
export function lostBy({ before, after }: AppliedUp): string[] {
  const contents: Record<string, string> = {
    TABLE: 'rows',
    COLUMN: 'values',
    SEQUENCE: 'position',
  };
  return [...before.values()].flatMap((each) => {
    const { id, kind, parent, namespace, stored, inherited } = each;
    const holdsData = kind === 'SEQUENCE' ? parent === namespace : stored && !inherited;
    const goesWithTable = kind === 'COLUMN' && !after.has(parent ?? '');
    return holdsData && !goesWithTable && !after.has(id)
      ? `the ${contents[kind]} of ${labelOf(each, before)}`
      : [];
  });
}

const writing =
  /\b(insert\s+into|update\s+\S+\s+(\w+\s+){0,2}set|delete\s+from|merge\s+into|truncate)\b/i;
const serverWide =
  /^(\w+Role\w*|AlterDatabase\w*|\w+dbStmt|AlterSystem|\w+TableSpace|\w+Subscription)(Stmt)?$/;
const serverWideText = /\b(create|alter|drop)\s+(role|group|database|user(?!\s+mapping))\b/i;

/** A sentence for each thing that a person has to undo, or to decide. */
export function unplannedChanges(up: AppliedUp): string[] {
  const statements = [...up.inspection.statements()];
  const tables = changedTables(statements, up).map((table) => labelOf(table, up.after));
  const lost = lostBy(up);
  const copies = up.written.size > 0 || statements.some(mayCopy);
  return [
    ...(tables.length > 0
      ? [`The up changes rows of ${listed(tables)}. Undo that, if it can be undone.`]
      : []),
    ...(copies && lost.length > 0
      ? [
          `The up may have moved ${listed(lost)} elsewhere. Copy them back before their new place is dropped.`,
        ]
      : []),
    ...statements.flatMap((statement) => noteOn(statement, up) ?? []),
  ];
}

/** The tables that were there before, and whose old columns or rows the up writes to. */
function changedTables(statements: readonly SqlStatement[], up: AppliedUp): Identity[] {
  const { before, after, written } = up;
  const oldTables = [...after.values()].filter(
    ({ id, kind }) => kind === 'TABLE' && before.has(id),
  );
  const writesTo = ({ name }: Identity) => statements.filter(({ node }) => targetOf(node) === name);
  // A function's writes take the same lock as a backfill's, and can't be told from them.
  const callsCode = statements.some(({ node }) => /^(Do|Call|Select)Stmt$/.test(typeOf(node)));
  const hasBackfill = oldTables.some((table) => writesTo(table).length > 0);
  return oldTables.filter((table) => {
    const own = writesTo(table);
    if (own.some(({ node }) => !isBackfill(node, table, up))) return true;
    const isBackfilled = own.length > 0 || (hasBackfill && isPartition(table.id, after));
    return written.has(table.id) && (callsCode || !isBackfilled);
  });
}

function mayCopy({ node, text }: SqlStatement): boolean {
  if (node && 'CreateTableAsStmt' in node) return node.CreateTableAsStmt.objtype === 'OBJECT_TABLE';
  if (node && 'SelectStmt' in node) return node.SelectStmt.intoClause !== undefined;
  return targetOf(node) !== undefined || /\bdrop\s+expression\b/i.test(text);
}

function noteOn({ node, text, place: { line } }: SqlStatement, up: AppliedUp): string | undefined {
  const type = typeOf(node);
  // On other data it may take another branch than it did here.
  if (type === 'DoStmt' && writing.test(text))
    return `The DO block on line ${line} may change rows. Undo that, if it can be undone.`;
  if (
    /^(Do|Select|AlterSeq|AlterTable)Stmt$/.test(type) &&
    /\bsetval\s*\(|\brestart\b(?!")/i.test(text) &&
    movesOldSequence(text, up)
  )
    return `Line ${line} moves a sequence. Move it back, if that matters.`;
  if (serverWide.test(type) || (type === 'DoStmt' && serverWideText.test(text)))
    return `Line ${line} changes a role or the database itself, which other databases may share. Undo that, if it should be.`;
  return undefined;
}

function isPartition(id: string, all: Identities): boolean {
  return [...all.values()].some(({ parent, inherited }) => parent === id && inherited);
}

function movesOldSequence(text: string, { before }: AppliedUp): boolean {
  return [...before.values()].some(
    ({ kind, name, parent }) =>
      kind === 'SEQUENCE' &&
      [name, before.get(parent ?? '')?.name].some((each) => each && text.includes(each)),
  );
}

function targetOf(node: Node | undefined): string | undefined {
  if (!node || !/^(Insert|Update|Delete|Merge)Stmt$/.test(typeOf(node))) return undefined;
  return (Object.values(node)[0] as { relation?: { relname?: string } }).relation?.relname;
}

/** An UPDATE of nothing but new columns goes away with them. */
function isBackfill(
  node: Node | undefined,
  table: Identity,
  { before, after }: AppliedUp,
): boolean {
  if (!(node && 'UpdateStmt' in node)) return false;
  const added = [...after.values()].filter(
    ({ id, kind, parent }) => kind === 'COLUMN' && parent === table.id && !before.has(id),
  );
  return (node.UpdateStmt.targetList ?? []).every((each) =>
    added.some(({ name }) => name === targetIn(each).name),
  );
}
