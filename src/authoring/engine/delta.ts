// The only way to pg-delta. That is an alpha, so callers prove whatever it plans.
import {
  buildFactBase,
  encodeId,
  type Fact,
  type FactBase,
  type StableId,
} from '@supabase/pg-delta/core';
import { extract } from '@supabase/pg-delta/extract';
import { type Action, plan } from '@supabase/pg-delta/plan';
import { formatSqlStatements } from '@supabase/pg-delta/sql-format';
import type pg from 'pg';
import { assertDefined } from '../../base/collections.js';
import { escapeRegExp, quoteName } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { type Config, progressTableName } from '../../project/config.js';
import { withRollback } from '../../schema/snapshot/snapshot.js';
import { readVirtualColumns } from '../../schema/supplement.js';
import { withWholeTables } from './new-tables.js';

/** A database's schema, as pg-delta reads it. */
export interface ExtractedSchema {
  readonly facts: FactBase;
  /** The role that read it, and that is taken to run the changes. */
  readonly user: string;
}

/** One statement of a plan, with every name qualified and quoted. */
export interface Change {
  readonly sql: string;
  /** It drops a table or a column, or converts a column's values. */
  readonly destructive: boolean;
  /** It can't share a transaction with the statements after it. */
  readonly needsCommit: boolean;
  /** Another statement of the plan has the same effect, as DROP COLUMN has on the column's indexes. */
  readonly implied: boolean;
}

/** pg-delta takes every generated column to be stored. This ends the expression of one that is not. */
const virtualMark = '/* virtual */';

/** It works inside a transaction too, and leaves out poi's own tables. */
export async function extractSchema(
  connection: Connection,
  { historyTable }: Config,
): Promise<ExtractedSchema> {
  const user = assertDefined(await connection.value('SELECT current_user'));
  const [{ factBase }, virtual] = await withRollback(
    connection,
    async () =>
      [
        await connection.withClient((client) => extract(poolOf(client), { redactSecrets: true })),
        await readVirtualColumns(connection),
      ] as const,
  );
  for (const column of virtual) {
    const fact = factBase.get({ kind: 'column', ...column });
    if (fact)
      fact.payload = { ...fact.payload, generatedExpr: fact.payload.generatedExpr + virtualMark };
  }
  const ours = [historyTable.name, progressTableName(historyTable)];
  const isOurs = ({ id, parent }: Fact): boolean => {
    if (id.kind === 'table')
      return ours.includes(id.name) && isHistory(factBase, id, historyTable.schema);
    return parent !== undefined && isOurs(assertDefined(factBase.get(parent)));
  };
  return { facts: subset([factBase], (fact) => !isOurs(fact)), user };
}

/** Under another schema, only poi's columns tell its table from another tool's of the same name. */
function isHistory(facts: FactBase, table: StableId & { schema: string }, schema: string): boolean {
  return (
    table.schema === schema ||
    facts.childrenOf(table).some(({ id }) => 'name' in id && id.name === 'applied_order')
  );
}

/** pg-delta opens a transaction of its own, and here it is already inside one. */
function poolOf(client: pg.Client): pg.Pool {
  const query = (text: string, values?: unknown[]) =>
    /^(BEGIN|COMMIT|ROLLBACK)\b/.test(text) ? Promise.resolve() : client.query(text, values);
  return { connect: async () => ({ query, release() {} }) } as unknown as pg.Pool;
}

/** Where two bases have the same fact, the first one's is taken. */
function subset(bases: readonly FactBase[], keep: (fact: Fact) => boolean): FactBase {
  const kept = new Map<string, { fact: Fact; base: FactBase }>();
  for (const base of bases.toReversed())
    for (const fact of base.facts().filter(keep)) kept.set(encodeId(fact.id), { fact, base });
  const edges = [...kept.values()]
    .flatMap(({ fact, base }) => base.outgoingEdges(fact.id))
    .filter(({ to }) => kept.has(encodeId(to)));
  return buildFactBase(
    Array.from(kept.values(), ({ fact }) => fact),
    edges,
  );
}

/** The statements that turn one schema into another. Roles belong to the server, and are left alone. */
export function planChanges(from: ExtractedSchema, to: ExtractedSchema): Change[] {
  const { user } = from;
  const between = (source: FactBase, desired: FactBase) =>
    plan(source, desired, {
      renames: 'off',
      capability: { role: user, isSuperuser: true, memberOf: [user] },
    }).actions;
  const wanted = withWholeTables(from.facts, to.facts);
  // Types and functions come before the tables that may use them.
  const hasNewTable = wanted.facts().some(({ id }) => id.kind === 'table' && !from.facts.has(id));
  const unblocked = withoutBlockers(from.facts, wanted);
  const halfway = hasNewTable ? withPrerequisites(unblocked, wanted) : unblocked;
  const actions = [
    ...(halfway === from.facts ? [] : between(from.facts, halfway)),
    ...between(halfway, wanted),
  ];
  const dropped = new Set(
    actions.filter(({ verb }) => verb === 'drop').map((action) => encodeId(subjectOf(action))),
  );
  return actions
    .filter(
      (action) =>
        !/^(CREATE|ALTER|DROP) ROLE /.test(action.sql) && subjectOf(action).kind !== 'membership',
    )
    .map((action) => ({
      sql: withoutOwner(withOneNotNull(action.sql), user).replaceAll(
        `${virtualMark}) STORED`,
        ') VIRTUAL',
      ),
      destructive: action.dataLoss === 'destructive',
      needsCommit: action.transactionality !== 'transactional',
      implied: isImplied(action, from.facts, dropped),
    }));
}

/** Whether an object is no part of what is to be planned. `runs` is the schema of a trigger's function. */
export type LeftOut = (object: {
  readonly kind: string;
  readonly schema: string | null;
  readonly table?: string | undefined;
  readonly runs?: string | undefined;
}) => boolean;

/** As `planChanges`, but what is left out stays as `from` has it. */
export function planCreation(
  from: ExtractedSchema,
  to: ExtractedSchema,
  isLeftOut: LeftOut,
): Change[] {
  const isOut = ({ id, parent, payload }: Fact, base: FactBase): boolean => {
    if (id.kind === 'role') return from.facts.has(id);
    const above = parent && base.get(parent);
    if (above && 'target' in id) return isOut(above, base);
    if (above && !from.facts.has(above.id) && isOut(above, base)) return true;
    const schema = id.kind === 'schema' ? id.name : 'schema' in id ? id.schema : null;
    const owning = payload.ownedBy as { table: string } | null | undefined;
    const table = 'table' in id ? id.table : id.kind === 'table' ? id.name : owning?.table;
    const runs =
      payload.functionSchema ?? /EXECUTE FUNCTION "?(.+?)"?\./.exec(String(payload.def))?.[1];
    return isLeftOut({ kind: id.kind, schema, table, runs: runs?.toString() });
  };
  const kept = new Set([
    ...from.facts.facts().filter((fact) => isOut(fact, from.facts)),
    ...to.facts.facts().filter((fact) => !isOut(fact, to.facts)),
  ]);
  const wanted = { ...from, facts: subset([to.facts, from.facts], (fact) => kept.has(fact)) };
  // Default privileges come last, or each object would have to be rid of them again.
  const isDefault = ({ id }: Fact) => id.kind === 'defaultPrivilege';
  if (!wanted.facts.facts().some(isDefault)) return planChanges(from, wanted);
  const earlier = new Set(from.facts.facts().filter(isDefault));
  const objects = subset([to.facts, from.facts], (fact) =>
    (isDefault(fact) ? earlier : kept).has(fact),
  );
  const halfway = { ...from, facts: objects };
  return [...planChanges(from, halfway), ...planChanges(halfway, wanted)];
}

function subjectOf({ produces, destroys, consumes }: Action): StableId {
  return produces[0] ?? destroys[0] ?? consumes[0] ?? { kind: 'schema', name: '' };
}

/** pg-delta leaves a trigger in place, though it keeps a column from changing its type. */
function withoutBlockers(from: FactBase, to: FactBase): FactBase {
  const isRetyped = (id: StableId) =>
    id.kind === 'column' && to.has(id) && from.get(id)?.payload.type !== to.get(id)?.payload.type;
  const blocks = (id: StableId | undefined) =>
    id?.kind === 'trigger' && from.outgoingEdges(id).some((edge) => isRetyped(edge.to));
  if (!from.facts().some(({ id }) => blocks(id))) return from;
  return subset([from], ({ id, parent }) => !blocks(id) && !blocks(parent));
}

/** `from`, with those of the new schemas, types and functions that need no new table. */
function withPrerequisites(from: FactBase, to: FactBase): FactBase {
  const early = new Map<string, Fact>();
  const addWhole = (fact: Fact) => {
    early.set(encodeId(fact.id), fact);
    for (const child of to.childrenOf(fact.id))
      if (fact.id.kind !== 'schema' || 'target' in child.id) addWhole(child);
  };
  for (const fact of to.facts())
    if (
      /^(role|schema|extension|collation|type|domain|function)$/.test(fact.id.kind) &&
      !from.has(fact.id)
    )
      addWhole(fact);

  const isThere = (id: StableId) => from.has(id) || early.has(encodeId(id));
  const isReady = ({ id, parent }: Fact) =>
    (!parent || isThere(parent)) && to.outgoingEdges(id).every((edge) => isThere(edge.to));
  for (let size = -1; size !== early.size; ) {
    size = early.size;
    for (const [key, fact] of early) if (!isReady(fact)) early.delete(key);
  }
  return subset([from, to], ({ id }) => isThere(id));
}

function isImplied(action: Action, from: FactBase, dropped: ReadonlySet<string>): boolean {
  const id = subjectOf(action);
  if (action.sql.startsWith('COMMENT ON EXTENSION')) return true;
  // PUBLIC has these by PostgreSQL's own default, which pg-delta also expects in a schema's defaults.
  if (/^ALTER DEFAULT .* IN SCHEMA .* GRANT .* ON (FUNCTIONS|TYPES) TO PUBLIC$/.test(action.sql))
    return true;
  if (action.sql.endsWith(' DROP DEFAULT') && id.kind === 'column')
    return !from.has({ ...id, kind: 'default' });
  if (
    action.verb !== 'drop' ||
    !/^(constraint|index|default|trigger|policy|rule|sequence)$/.test(id.kind)
  )
    return false;
  const parent = from.get(id)?.parent;
  if (parent && parent.kind !== 'schema' && dropped.has(encodeId(parent))) return true;
  const isOwnColumn = (column: StableId) => {
    const table = from.get(column)?.parent;
    return column.kind === 'column' && table && parent && encodeId(table) === encodeId(parent);
  };
  return (
    /^(constraint|index)$/.test(id.kind) &&
    from.outgoingEdges(id).some(({ to }) => isOwnColumn(to) && dropped.has(encodeId(to)))
  );
}

/** From 17 on, a domain's NOT NULL is also a constraint, and pg-delta writes both. */
function withOneNotNull(sql: string): string {
  return sql.startsWith('CREATE DOMAIN ')
    ? sql.replace(/ CONSTRAINT "(?:[^"]|"")+" NOT NULL/, '')
    : sql;
}

/** The scratch server's user has another name than the one that migrates a real database. */
function withoutOwner(sql: string, user: string): string {
  const name = escapeRegExp(quoteName(user));
  if (sql.startsWith('CREATE SCHEMA'))
    return sql.replace(new RegExp(` AUTHORIZATION ${name}$`), '');
  if (!/^(ALTER|GRANT|REVOKE) /.test(sql)) return sql;
  return sql
    .replace(` FOR ROLE ${quoteName(user)}`, '')
    .replace(new RegExp(` (TO|FROM) ${name}$`), (match, word) =>
      / RENAME /.test(sql) ? match : ` ${word} CURRENT_USER`,
    );
}

export const maxWidth = 100;

/** Breaks a statement into lines. */
export function wrap(sql: string): string {
  const options = {
    keywordCase: 'preserve',
    alignColumns: false,
    alignKeyValues: false,
    maxWidth,
  } as const;
  return formatSqlStatements([sql], options)[0] ?? sql;
}
