// Finds what would break the running code. A statement is judged by the schema at the end of its migration,
// since a later one may put a view in a table's place, or give a new column its default.

import {
  type ColumnState,
  isRetyped,
  type TableState,
  type TableStates,
} from '../../schema/activity.js';
import { columnRefsIn, type Node, nodeAs } from '../../sqltext/parser.js';
import type { Problem, UnplacedFinding } from '../findings/findings.js';
import type { Effect } from './effects.js';
import { byNewColumn, stopUsingFirst } from './safe-ways.js';

export interface TracedStatement {
  readonly line: number;
  readonly node: Node | undefined;
  readonly effects: readonly Effect[];
}

const lost = (message: string): Problem => ({
  rule: 'data-loss',
  message,
  advice:
    'No down can bring that back. Keep a copy until it is surely not needed, and accept this with `-- poi:allow data-loss`.',
});

export function breakingFindings(
  steps: readonly TracedStatement[],
  existing: TableStates,
  final: TableStates,
): UnplacedFinding[] {
  const byName = new Map([...final.values()].map((table) => [table.name, table]));
  return steps.flatMap(({ line, node, effects }) => {
    const gone = new Set(effects.filter(({ after }) => !after).map(({ before }) => before.oid));
    const problems = effects
      .filter(({ before }) => before.root === before.oid || !gone.has(before.root))
      .flatMap((effect) => {
        const { oid, root } = effect.before;
        const successor = byName.get(effect.original.name);
        return [
          ...tableProblem(effect, successor),
          ...swapProblems(effect, final.get(oid), successor, existing),
          ...rowProblem(effect),
          ...usingProblems(effect, node),
          ...(root === oid ? columnProblems(effect, final.get(oid), successor) : []),
        ];
      });
    return problems.map((problem) => ({ ...problem, line }));
  });
}

/** @param successor What has the table's first name in the end. */
function tableProblem(
  { original, before, after }: Effect,
  successor: TableState | undefined,
): Problem[] {
  const { name, kind } = original;
  const noun = kind === 'view' || kind === 'materialized' ? 'view' : 'table';
  if (after) {
    if (after.name === before.name || before.name !== name) return [];
    if (successor) return successor.oid === after.oid ? [] : shapeProblem(original, successor);
    const message = `renames ${noun} ${name} to ${after.name}, and running code knows only the old name`;
    const advice = `Leave a view named ${name} in its place, in this migration, until no code uses that name.`;
    return [{ rule: 'rename-table', message, advice }];
  }
  if (!successor) {
    const message = `drops ${noun} ${name}, which running code may use${holdsRows(kind) ? ', and its rows are lost' : ''}`;
    return [{ rule: 'drop-table', message, advice: stopUsingFirst('drop-table') }];
  }
  if (holdsRows(kind))
    return [lost(`replaces table ${name}, and the rows that were not copied are lost`)];
  return shapeProblem(original, successor);
}

/** A table that an earlier migration made may have been filled since, which is the safe way. */
function swapProblems(
  { original: { name, kind }, before, after }: Effect,
  final: TableState | undefined,
  successor: TableState | undefined,
  existing: TableStates,
): Problem[] {
  if (!final || !successor || before.name !== name || after?.name === name) return [];
  if (!holdsRows(kind) || !holdsRows(successor.kind)) return [];
  // As a partition of the new table, its rows can still be read under the old name.
  if (existing.has(successor.oid) || final.root === successor.oid) return [];
  return [
    {
      rule: 'rename-table',
      message: `renames table ${name} to ${final.name} and puts a new one in its place, so running code misses the rows that were not copied`,
      advice:
        'Make the new table in an earlier migration, write to both, copy the rows in batches, and then swap the two.',
    },
  ];
}

function holdsRows(kind: TableState['kind']): boolean {
  return kind === 'table' || kind === 'partitioned';
}

function shapeProblem(original: TableState, successor: TableState): Problem[] {
  return original.columns.flatMap((column): Problem[] => {
    const replacement = successor.columns.find(({ name }) => name === column.name);
    if (replacement && isWidening(column, replacement)) return [];
    if (replacement) return [retyping(`${original.name}.${column.name}`, column, replacement)];
    const message = `replaces ${original.name} without its column ${column.name}, which running code may use`;
    return [{ rule: 'drop-column', message, advice: stopUsingFirst('drop-column') }];
  });
}

function rowProblem({ before, after, name, work, deletes }: Effect): Problem[] {
  if (!after || before.kind === 'materialized') return [];
  if (work === 'truncate') return [lost(`empties ${name}`)];
  return deletes ? [lost(`deletes rows of ${name}`)] : [];
}

/** The server keeps no trace of a USING clause, so this is read from the statement. */
function usingProblems(
  { original, before, name, work }: Effect,
  node: Node | undefined,
): Problem[] {
  if (work !== 'rewrite' || !node || !('AlterTableStmt' in node)) return [];
  return (node.AlterTableStmt.cmds ?? []).flatMap((command) => {
    const { subtype, name: column, def } = nodeAs(command, 'AlterTableCmd') ?? {};
    const using = nodeAs(def, 'ColumnDef')?.raw_default;
    if (subtype !== 'AT_AlterColumnType' || !using || readsColumn(using, column)) return [];
    const { number } = before.columns.find((each) => each.name === column) ?? {};
    return original.columns.some((each) => each.number === number)
      ? [lost(`overwrites every value of ${name}.${column}, since USING does not read it`)]
      : [];
  });
}

function readsColumn(tree: unknown, column: string | undefined): boolean {
  return columnRefsIn(tree)
    .flatMap((node) => nodeAs(node, 'ColumnRef')?.fields ?? [])
    .some((field) => !('String' in field) || field.String.sval === column);
}

/** @param final The same table, when the migration ends. */
function columnProblems(
  { original, before, after }: Effect,
  final: TableState | undefined,
  successor: TableState | undefined,
): Problem[] {
  if (!after || !final) return [];
  const numbered = ({ columns }: TableState, number: number) =>
    columns.find((column) => column.number === number);

  const problems = original.columns.flatMap((first) => {
    const [was, is] = [numbered(before, first.number), numbered(after, first.number)];
    const replacement = (successor ?? final).columns.find(({ name }) => name === first.name);
    const last = numbered(final, first.number);
    // Its name may go to a column that was filled beforehand, or that is computed from it.
    const displaced =
      last !== undefined &&
      replacement !== undefined &&
      (successor ?? final).oid === final.oid &&
      replacement.number !== first.number &&
      (numbered(original, replacement.number)
        ? original.columns.some(({ name }) => name === last.name)
        : !replacement.generated);
    const name = `${original.name}.${first.name}`;
    return was ? columnProblem(name, { first, was, is, replacement, displaced }) : [];
  });
  for (const { number, required } of after.columns) {
    const last = numbered(final, number);
    if (!required || numbered(before, number)?.required || !last?.required) continue;
    const namesake = original.columns.find(({ name }) => name === last.name);
    const first = numbered(original, number) ?? namesake;
    // NOT NULL on a column that was there is the last step of the safe way.
    if (first && (first.required || !first.notNull)) continue;
    problems.push({
      rule: 'required-column',
      message: `makes ${original.name}.${last.name} required, with no default, so an INSERT by running code fails`,
      advice: first
        ? 'Deploy code that always gives a value first, and drop the default in a later release.'
        : 'Give it a constant default. Or add it as nullable, deploy code that writes it, fill it in, and make it NOT NULL in a later release.',
    });
  }
  return problems;
}

/** A column as the migration found it, around the statement, and what has its name in the end. */
interface Lineage {
  readonly first: ColumnState;
  readonly was: ColumnState;
  readonly is: ColumnState | undefined;
  readonly replacement: ColumnState | undefined;
  /** The replacement does not have its values. */
  readonly displaced: boolean;
}

function columnProblem(
  name: string,
  { first, was, is, replacement, displaced }: Lineage,
): Problem[] {
  if (!is && replacement)
    return [lost(`replaces column ${name}, and the values that were not copied are lost`)];
  if (!is) {
    const message = `drops column ${name}, which running code may use, and its values are lost`;
    return [{ rule: 'drop-column', message, advice: stopUsingFirst('drop-column') }];
  }
  const problems: Problem[] = [];
  const renamed = is.name !== was.name && was.name === first.name;
  if (renamed && (!replacement || displaced)) {
    problems.push({
      rule: 'rename-column',
      message: `renames column ${name} to ${is.name}, and running code ${replacement ? 'finds other values under' : 'knows only'} the old name`,
      advice:
        'Add the new column, write to both, fill it in batches, move the readers over, and then drop the old one.',
    });
  }
  // Running code takes whatever has the old name for the old column.
  const now = isRetyped(was, is) ? is : renamed ? replacement : undefined;
  if (now && !isWidening(first, replacement ?? is)) problems.push(retyping(name, was, now));
  if (is.generated && !was.generated && !first.generated && replacement?.generated) {
    problems.push({
      rule: 'generated-column',
      message: `makes ${name} GENERATED ALWAYS, so running code that gives it a value fails`,
      advice:
        'Use GENERATED BY DEFAULT. Or deploy code that gives no value first, and accept this with `-- poi:allow generated-column`.',
    });
  }
  return problems;
}

function retyping(name: string, was: ColumnState, now: ColumnState): Problem {
  const rounds = was.typeName === now.typeName && /^_?(numeric|time|interval)/.test(now.typeName);
  return {
    rule: 'change-type',
    message: `changes ${name} from ${was.type} to ${now.type}, which running code does not expect${rounds ? ', and values may be rounded' : ''}`,
    advice: byNewColumn,
  };
}

/** Whether the new type accepts every old value, and prints it the same. */
function isWidening(from: ColumnState, to: ColumnState): boolean {
  const isText = ({ typeName }: ColumnState) => typeName === 'varchar' || typeName === 'text';
  if (from.typeName !== to.typeName && !(isText(from) && isText(to))) return false;
  if (from.labels?.some((label) => !to.labels?.includes(label))) return false;
  if (to.typeModifier === -1 || to.typeModifier === from.typeModifier) return true;
  // An array's type has the name of its element's, after an underscore.
  const element = to.typeName.replace(/^_/, '');
  // These are padded to their length.
  if (element === 'bpchar' || element === 'bit') return false;
  // The low half of a numeric's modifier is its scale.
  const sameScale = element !== 'numeric' || (to.typeModifier - from.typeModifier) % 65536 === 0;
  return from.typeModifier !== -1 && to.typeModifier > from.typeModifier && sameScale;
}
