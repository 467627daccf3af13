// What an up does that no comparison of schemas shows.

import { escapeRegExp } from '../../base/quote.js';
import { listed } from '../../base/words.js';
import type { Inspection } from '../../migrate/run/inspect.js';
import type { Identities, Identity, Inheritance, Routine } from '../../schema/identities.js';
import { qualified } from '../../schema/schema.js';
import { type Node, namesIn, nodeAs, targetIn, typeOf } from '../../sqltext/parser.js';
import type { SqlStatement } from '../../sqltext/split.js';

/** An up, with the database's objects before and after it. */
export interface AppliedUp {
  readonly inspection: Inspection;
  readonly before: Identities;
  readonly after: Identities;
  /** The ids of the tables that it has sent an INSERT, UPDATE or DELETE to, by any way. */
  readonly written: ReadonlySet<string>;
  /** As they were before it. */
  readonly routines: readonly Routine[];
  readonly inheritance: readonly Inheritance[];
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
    ATTRIBUTE: 'values',
    SEQUENCE: 'position',
  };
  return [...before.values()].flatMap((each) => {
    const { id, kind, parent, namespace, stored, inherited } = each;
    const holdsData =
      kind === 'SEQUENCE' ? parent === namespace : kind === 'ATTRIBUTE' || (stored && !inherited);
    const goesWithOwner = /COLUMN|ATTRIBUTE/.test(kind) && !after.has(parent ?? '');
    return holdsData && !goesWithOwner && !after.has(id)
      ? `the ${contents[kind]} of ${labelOf(each, before)}`
      : [];
  });
}

const writing =
  /\b(insert\s+into|(?<!\bon\s+)update\s+\S+\s+(\w+\s+){0,2}set|delete\s+from|merge\s+into|truncate)\b/i;
const computing =
  /\balter\s+(column\s+)?\S+\s+(set\s+data\s+)?type\s[^;]*\busing\s+(?![\s(]*[\w"]+\)?::)/i;
const serverWide =
  /^(\w+Role\w*|AlterDatabase\w*|\w+dbStmt|AlterSystem|\w+TableSpace|\w+Subscription)(Stmt)?$/;
const serverWideText = /\b(create|alter|drop)\s+(role|group|database|user(?!\s+mapping))\b/i;

/** A sentence for each thing that a person has to undo, or to decide. */
export function unplannedChanges(up: AppliedUp): string[] {
  const statements = [...up.inspection.statements()];
  const tables = changedTables(statements, up).map((table) => labelOf(table, up.after));
  const lost = lostBy(up);
  const refills = [...up.written].some((id) => replacesTable(id, up));
  const copies =
    refills || (up.written.size > 0 && statements.some(runsCode)) || statements.some(mayCopy);
  const writers = writingRoutines(statements, up);
  return [
    ...(tables.length > 0
      ? [`The up changes rows of ${listed(tables)}. Undo that, if it can be undone.`]
      : []),
    ...(copies && lost.length > 0
      ? [
          `The up may have moved ${listed(lost)} elsewhere. Copy them back before their new place is dropped.`,
        ]
      : []),
    ...statements.flatMap((statement) => noteOn(statement, writers, up) ?? []),
  ];
}

/** The tables that were there before, and whose old columns or rows the up writes to. */
function changedTables(statements: readonly SqlStatement[], up: AppliedUp): Identity[] {
  const { before, after, written } = up;
  const oldTables = [...after.values()].filter(
    ({ id, kind }) => /^(TABLE|FOREIGN TABLE|VIEW)$/.test(kind) && before.has(id),
  );
  const writesTo = ({ name }: Identity) => statements.filter(({ node }) => targetOf(node) === name);
  // A function's writes take the same lock as a backfill's, and can't be told from them.
  const callsCode = statements.some(runsCode);
  const hasBackfill = oldTables.some((table) => writesTo(table).length > 0);
  return oldTables.filter((table) => {
    if (statements.some(({ node }) => truncates(node, table))) return true;
    if (!written.has(table.id)) return false;
    const own = writesTo(table);
    if (own.some((each) => !isBackfill(each, statements, table, up))) return true;
    const isBackfilled = own.length > 0 || (hasBackfill && isPartition(table.id, after));
    return callsCode || !isBackfilled;
  });
}

function replacesTable(id: string, { before, after }: AppliedUp): boolean {
  const { name, parent } = after.get(id) ?? {};
  return [...before.values()].some(
    (was) => was.name === name && was.parent === parent && !after.has(was.id),
  );
}

function runsCode({ node }: SqlStatement): boolean {
  return /^(Do|Call|Select|Execute|Explain)Stmt$/.test(typeOf(node));
}

function truncates(node: Node | undefined, { name }: Identity): boolean {
  const { relations = [] } = nodeAs(node, 'TruncateStmt') ?? {};
  return relations.some((each) => nodeAs(each, 'RangeVar')?.relname === name);
}

function contains(tree: unknown, types: string): boolean {
  return new RegExp(`"(${types})":`).test(JSON.stringify(tree ?? null));
}

function calls(text: string, routine: string): boolean {
  return new RegExp(`(?<!\\w)${escapeRegExp(routine)}"?\\s*\\(`, 'i').test(text);
}

/** The names of the routines that may write, themselves or through another. */
function writingRoutines(statements: readonly SqlStatement[], up: AppliedUp): string[] {
  const created = statements.flatMap(({ node, text }) => {
    const name = namesIn(nodeAs(node, 'CreateFunctionStmt')?.funcname).at(-1);
    return name ? { name, body: text } : [];
  });
  const all = [...up.routines, ...created];
  const found = new Set(all.filter(({ body }) => writing.test(body)).map(({ name }) => name));
  for (const writer of found)
    for (const { name, body } of all) if (calls(body, writer)) found.add(name);
  return [...found];
}

function mayCopy({ node, text }: SqlStatement): boolean {
  if (node && 'CreateTableAsStmt' in node) return node.CreateTableAsStmt.objtype === 'OBJECT_TABLE';
  if (node && 'SelectStmt' in node) return node.SelectStmt.intoClause !== undefined;
  const readsRows = contains(node, 'ColumnRef|SubLink|RangeFunction');
  return (targetOf(node) !== undefined && readsRows) || /\bdrop\s+expression\b/i.test(text);
}

function noteOn(
  statement: SqlStatement,
  writers: readonly string[],
  up: AppliedUp,
): string | undefined {
  const { node, text } = statement;
  const { line } = statement.place;
  const type = typeOf(node);
  // On other data it may take another branch than it did here.
  if (type === 'DoStmt' && (writing.test(text) || computing.test(text)))
    return `The DO block on line ${line} may change rows. Undo that, if it can be undone.`;
  const writer =
    (runsCode(statement) || type === 'UpdateStmt') && writers.find((name) => calls(text, name));
  if (writer)
    return `Line ${line} calls ${writer}, which may change rows. Undo that, if it can be undone.`;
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
  statement: SqlStatement,
  all: readonly SqlStatement[],
  table: Identity,
  { before, after }: AppliedUp,
): boolean {
  const update = nodeAs(statement.node, 'UpdateStmt');
  if (!update || contains(update.withClause, '(Insert|Update|Delete|Merge)Stmt')) return false;
  // Until an old column is renamed, its name does not mean the new one.
  const renamedLater = all.slice(all.indexOf(statement)).flatMap(({ node }) => {
    const { relation, subname } = nodeAs(node, 'RenameStmt') ?? {};
    return relation?.relname === table.name ? subname : [];
  });
  const added = [...after.values()].filter(
    ({ id, kind, parent }) => kind === 'COLUMN' && parent === table.id && !before.has(id),
  );
  return (update.targetList ?? []).every((each) =>
    added.some(({ name }) => name === targetIn(each).name && !renamedLater.includes(name)),
  );
}
