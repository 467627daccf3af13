// What an up does that no comparison of schemas shows.
import { listed } from '../../base/words.js';
import type { Inspection } from '../../migrate/run/inspect.js';
import type { Identities, Identity } from '../../schema/identities.js';
import { qualified } from '../../schema/schema.js';
import { type Node, targetIn, typeOf } from '../../sqltext/parser.js';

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

/** The tables and columns that the up has dropped, with their values. */
export function lostBy({ before, after }: AppliedUp): string[] {
  return [...before.values()]
    .filter(
      ({ id, kind, parent, stored, inherited }) =>
        stored && !inherited && !after.has(id) && (kind === 'TABLE' || after.has(parent ?? '')),
    )
    .map((each) => `the ${each.kind === 'TABLE' ? 'rows' : 'values'} of ${labelOf(each, before)}`);
}

const writing =
  /\b(insert\s+into|update\s+\S+\s+(\w+\s+){0,2}set|delete\s+from|merge\s+into|truncate)\b/i;
const serverWide =
  /^(\w+Role\w*|AlterDatabase\w*|\w+dbStmt|AlterSystem|\w+TableSpace|\w+Subscription)(Stmt)?$/;
const serverWideText = /\b(create|alter|drop)\s+(role|group|database|user(?!\s+mapping))\b/i;

/** A sentence for each thing that a person has to undo, or to decide. */
export function unplannedChanges(up: AppliedUp): string[] {
  const { inspection, before, after } = up;
  const oldTables = [...after.values()].filter(
    ({ id, kind }) => kind === 'TABLE' && before.has(id),
  );
  const [changed, backfilled, notes] = [new Set<Identity>(), new Set<string>(), new Set<string>()];
  let copies = up.written.size > 0;
  for (const { node, text, place } of inspection.statements()) {
    const type = typeOf(node);
    const target = oldTables.find(({ name }) => name === targetOf(node));
    copies ||=
      target !== undefined ||
      (node !== undefined &&
        'CreateTableAsStmt' in node &&
        node.CreateTableAsStmt.objtype === 'OBJECT_TABLE');
    if (target && isBackfill(node, target, up)) backfilled.add(target.id);
    else if (target) changed.add(target);
    // On other data it may take another branch than it did here.
    if (type === 'DoStmt' && writing.test(text))
      notes.add(
        `The DO block on line ${place.line} may change rows. Undo that, if it can be undone.`,
      );
    if (
      /^(Do|Select|AlterSeq|AlterTable)Stmt$/.test(type) &&
      /\bsetval\s*\(|\brestart\b(?!")/i.test(text) &&
      movesOldSequence(text, up)
    )
      notes.add(`Line ${place.line} moves a sequence. Move it back, if that matters.`);
    if (serverWide.test(type) || (type === 'DoStmt' && serverWideText.test(text)))
      notes.add(
        `Line ${place.line} changes a role or the database itself, which other databases may share. Undo that, if it should be.`,
      );
  }
  const isBackfilled = ({ id }: Identity) =>
    backfilled.has(id) || (backfilled.size > 0 && isPartition(id, after));
  for (const table of oldTables)
    if (up.written.has(table.id) && !isBackfilled(table)) changed.add(table);

  const lost = lostBy(up);
  const tables = [...changed].map((table) => labelOf(table, after));
  return [
    ...(tables.length > 0
      ? [`The up changes rows of ${listed(tables)}. Undo that, if it can be undone.`]
      : []),
    ...(copies && lost.length > 0
      ? [
          `The up may have moved ${listed(lost)} elsewhere. Copy them back before their new place is dropped.`,
        ]
      : []),
    ...notes,
  ];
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
