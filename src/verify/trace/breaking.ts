// Safe for the code that is running? A statement is judged by what stands when its migration ends,
// since a later one may put a view in a table's place, or give a new column its default.
import { type Node, namesIn } from '../../sqltext/parser.js';
import type { Concern } from '../findings.js';
import type { Effect } from './effects.js';
import { byNewColumn } from './safe-ways.js';
import type { Column, Table, Tables } from './tables.js';

export interface Step {
  readonly line: number;
  readonly node: Node | undefined;
  readonly effects: readonly Effect[];
}

type Harm = Omit<Concern, 'line'>;

const stopUsingFirst = (rule: string) =>
  `Deploy code that no longer uses it first. Then drop it in a later release, under \`-- poi:allow ${rule}\`.`;

const lost = (message: string): Harm => ({
  rule: 'data-loss',
  message,
  advice:
    'No down can bring that back. Keep a copy until it is surely not needed, and accept this with `-- poi:allow data-loss`.',
});

export function breakingConcerns(steps: readonly Step[], final: Tables): Concern[] {
  const byName = new Map([...final.values()].map((table) => [table.name, table]));
  return steps.flatMap(({ line, node, effects }) => {
    const gone = new Set(effects.filter(({ after }) => !after).map(({ before }) => before.oid));
    const harms = effects
      .filter(({ before }) => before.root === before.oid || !gone.has(before.root))
      .flatMap((effect) => {
        const successor = byName.get(effect.original.name);
        return [
          ...harmToTable(effect, successor),
          ...harmToRows(effect, node),
          ...(effect.before.root === effect.before.oid
            ? harmToColumns(effect, final.get(effect.before.oid), successor)
            : []),
        ];
      });
    return [...harms, ...harmToEnum(node)].map((harm) => ({ ...harm, line }));
  });
}

/** @param successor What has the table's first name in the end. */
function harmToTable({ original, before, after }: Effect, successor: Table | undefined): Harm[] {
  const { name, kind } = original;
  const holdsRows = kind === 'table' || kind === 'partitioned';
  const noun = kind === 'view' || kind === 'materialized' ? 'view' : 'table';
  if (after) {
    if (after.name === before.name || before.name !== name) return [];
    if (successor) return successor.oid === after.oid ? [] : columnsLeftOut(original, successor);
    const message = `renames ${noun} ${name} to ${after.name}, and running code knows only the old name`;
    const advice = `Leave a view named ${name} in its place, in this migration, until no code uses that name.`;
    return [{ rule: 'rename-table', message, advice }];
  }
  if (!successor) {
    const message = `drops ${noun} ${name}, which running code may use${holdsRows ? ', and its rows are lost' : ''}`;
    return [{ rule: 'drop-table', message, advice: stopUsingFirst('drop-table') }];
  }
  if (holdsRows)
    return [lost(`replaces table ${name}, and the rows that were not copied are lost`)];
  return columnsLeftOut(original, successor);
}

function columnsLeftOut(original: Table, successor: Table): Harm[] {
  return original.columns
    .filter(({ name }) => !successor.columns.some((column) => column.name === name))
    .map(({ name }) => ({
      rule: 'drop-column',
      message: `replaces ${original.name} without its column ${name}, which running code may use`,
      advice: stopUsingFirst('drop-column'),
    }));
}

function harmToRows({ before, after, name, work, writes }: Effect, node: Node | undefined): Harm[] {
  if (!after || before.kind === 'materialized') return [];
  if (work === 'truncate') return [lost(`empties ${name}`)];
  const deletes = node !== undefined && 'DeleteStmt' in node;
  return writes && (deletes || after.rowsDeleted > before.rowsDeleted)
    ? [lost(`deletes rows of ${name}`)]
    : [];
}

/** @param final The same table, when the migration ends. */
function harmToColumns(
  { original, before, after }: Effect,
  final: Table | undefined,
  successor: Table | undefined,
): Harm[] {
  if (!after || !final) return [];
  const numbered = ({ columns }: Table, number: number) =>
    columns.find((column) => column.number === number);

  const harms = original.columns.flatMap((first) => {
    const [was, is] = [numbered(before, first.number), numbered(after, first.number)];
    const heir = (successor ?? final).columns.find(({ name }) => name === first.name);
    return was ? harmToColumn(`${original.name}.${first.name}`, { first, was, is, heir }) : [];
  });
  for (const { number, required } of after.columns) {
    const last = numbered(final, number);
    if (!required || numbered(before, number)?.required || !last?.required) continue;
    const namesake = original.columns.find(({ name }) => name === last.name);
    const first = numbered(original, number) ?? namesake;
    // NOT NULL on a column that was there is the last step of the safe way.
    if (first && (first.required || !first.notNull)) continue;
    harms.push({
      rule: 'required-column',
      message: `makes ${original.name}.${last.name} required, with no default, so an INSERT by running code fails`,
      advice: first
        ? 'Deploy code that always gives a value first, and drop the default in a later release.'
        : 'Give it a constant default. Or add it as nullable, deploy code that writes it, fill it in, and make it NOT NULL in a later release.',
    });
  }
  return harms;
}

/** A column as the migration found it, around the statement, and what has its name in the end. */
interface Lineage {
  readonly first: Column;
  readonly was: Column;
  readonly is: Column | undefined;
  readonly heir: Column | undefined;
}

function harmToColumn(name: string, { first, was, is, heir }: Lineage): Harm[] {
  if (!is && heir)
    return [lost(`replaces column ${name}, and the values that were not copied are lost`)];
  if (!is) {
    const message = `drops column ${name}, which running code may use, and its values are lost`;
    return [{ rule: 'drop-column', message, advice: stopUsingFirst('drop-column') }];
  }
  const harms: Harm[] = [];
  const renamed = is.name !== was.name && was.name === first.name;
  if (renamed && !heir) {
    harms.push({
      rule: 'rename-column',
      message: `renames column ${name} to ${is.name}, and running code knows only the old name`,
      advice:
        'Add the new column, write to both, fill it in batches, move the readers over, and then drop the old one.',
    });
  }
  const retyped = is.typeOid !== was.typeOid || is.typeModifier !== was.typeModifier;
  // Running code takes whatever has the old name for the old column.
  const now = retyped ? is : renamed ? heir : undefined;
  if (now && !isWidening(first, heir ?? is)) {
    const rounds = was.typeName === now.typeName && /^(numeric|time|interval)/.test(now.typeName);
    harms.push({
      rule: 'change-type',
      message: `changes ${name} from ${was.type} to ${now.type}, which running code does not expect${rounds ? ', and values may be rounded' : ''}`,
      advice: byNewColumn,
    });
  }
  return harms;
}

/** Every value is still taken, and reads the same. */
function isWidening(from: Column, to: Column): boolean {
  const isText = ({ typeName }: Column) => typeName === 'varchar' || typeName === 'text';
  if (from.typeName !== to.typeName && !(isText(from) && isText(to))) return false;
  if (from.labels?.some((label) => !to.labels?.includes(label))) return false;
  if (to.typeModifier === -1 || to.typeModifier === from.typeModifier) return true;
  // The low half of a numeric's modifier is its scale.
  const sameScale =
    to.typeName !== 'numeric' || (to.typeModifier - from.typeModifier) % 65536 === 0;
  return from.typeModifier !== -1 && to.typeModifier > from.typeModifier && sameScale;
}

function harmToEnum(node: Node | undefined): Harm[] {
  const { typeName, oldVal, newVal } = node && 'AlterEnumStmt' in node ? node.AlterEnumStmt : {};
  if (oldVal === undefined) return [];
  return [
    {
      rule: 'rename-enum-value',
      message: `renames '${oldVal}' of ${namesIn(typeName).join('.')} to '${newVal}', and running code knows only the old value`,
      advice:
        'Add the new value, deploy code that reads both and writes the new one, and then update the rows in batches.',
    },
  ];
}
