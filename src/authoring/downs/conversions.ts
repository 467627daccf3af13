// pg-delta changes a column's type by a cast, which may be needless, harmful or absent.
import { quoteName, quoteText } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import type { Identity } from '../../schema/identities.js';
import { type Node, namesIn, nodeAs } from '../../sqltext/parser.js';
import type { Change } from '../engine/delta.js';
import { firstThatRuns } from './attempts.js';
import { type AppliedUp, labelOf } from './data-changes.js';
import { pathOf } from './renames.js';

/** The USING clauses with which the up converts old columns. */
function conversionsIn({
  inspection,
  before,
  after,
}: AppliedUp): { column: Identity; using: Node; name: string }[] {
  const isCalled = (id: string | null, name: string | undefined) =>
    [before, after].some((all) => all.get(id ?? '')?.name === name);
  return [...inspection.statements()].flatMap(({ node }) => {
    const { relation, cmds = [] } = nodeAs(node, 'AlterTableStmt') ?? {};
    return cmds.flatMap((each) => {
      const { subtype, name = '', def } = nodeAs(each, 'AlterTableCmd') ?? {};
      const using = subtype === 'AT_AlterColumnType' && nodeAs(def, 'ColumnDef')?.raw_default;
      if (!using) return [];
      return [...before.values()]
        .filter(({ id, stored }) => stored && after.has(id))
        .filter(({ id, parent }) => isCalled(id, name) && isCalled(parent, relation?.relname))
        .map((column) => ({ column, using, name }));
    });
  });
}

/** A few rows show what a cast loses. They can't show it of a CASE or a function, which may treat any one value apart. */
export function computedColumns(up: AppliedUp): string[] {
  return conversionsIn(up)
    .filter(({ using, name }) => !isCast(zoned(using)?.value ?? using, name))
    .map(
      ({ column }) =>
        `The up computes new values for ${labelOf(column, up.before)}. Undo that in a USING clause, if it can be undone.`,
    );
}

function isCast(node: Node | undefined, column: string): boolean {
  const cast = nodeAs(node, 'TypeCast');
  const call = nodeAs(node, 'FuncCall');
  // A cast to a length cuts a longer text short.
  if (cast?.typeName?.typmods && /char$/.test(namesIn(cast.typeName.names).join())) return false;
  if (cast) return isCast(cast.arg, column);
  const wrapped = /^to_jsonb?$/.test(namesIn(call?.funcname).join())
    ? call?.args
    : nodeAs(node, 'A_ArrayExpr')?.elements;
  if (wrapped) return wrapped.length === 1 && isCast(wrapped[0], column);
  return namesIn(nodeAs(node, 'ColumnRef')?.fields).at(-1) === column;
}

/** The parts of `value AT TIME ZONE 'zone'`. */
function zoned(node: Node): { zone: string; value: Node | undefined } | undefined {
  const { funcname, args = [] } = nodeAs(node, 'FuncCall') ?? {};
  const zone = nodeAs(args[0], 'A_Const')?.sval?.sval;
  return zone && namesIn(funcname).at(-1) === 'timezone' ? { zone, value: args[1] } : undefined;
}

/** Without the zone that the up named, the down would convert in that of whoever runs it. */
function zoneFor(sql: string, up: AppliedUp): string | undefined {
  const found = conversionsIn(up).find(({ column: { name, parent } }) => {
    const table = up.before.get(parent ?? '');
    return (
      table &&
      sql.startsWith(`ALTER TABLE ${pathOf(table, up.before)} ALTER COLUMN ${quoteName(name)} `)
    );
  });
  return found && zoned(found.using)?.zone;
}

const retyping = /^(ALTER TABLE .* TYPE .*) USING ("(?:[^"]|"")+")::(.*)$/s;

/** Runs the changes in the open transaction, and gives each change of type the plainest USING that works. */
export async function withConversions(
  connection: Connection,
  changes: readonly Change[],
  up?: AppliedUp,
): Promise<Change[]> {
  const last = changes.findLastIndex(({ sql }) => retyping.test(sql));
  const chosen: Change[] = [];
  for (const change of changes.slice(0, last + 1))
    chosen.push({
      ...change,
      sql: (await firstThatRuns(connection, waysOf(change.sql, up))) ?? change.sql,
    });
  return [...chosen, ...changes.slice(last + 1)];
}

function waysOf(sql: string, up: AppliedUp | undefined): string[] {
  const [, statement, column, type] = retyping.exec(sql) ?? [];
  if (!statement) return [sql];
  const zone = up && zoneFor(sql, up);
  if (zone) return [`${statement} USING ${column} AT TIME ZONE ${quoteText(zone)}`];
  const conversions = [
    ...(type?.endsWith('[]') ? [`ARRAY[${column}]`] : []),
    `${column}::${type}`,
    ...(type?.startsWith('json') ? [`to_jsonb(${column})`] : []),
    `${column}[1]`,
    `${column}::text::${type}`,
  ];
  // No USING comes first: an explicit cast would cut a long text short with no error.
  return [statement, ...conversions.map((conversion) => `${statement} USING ${conversion}`)];
}
