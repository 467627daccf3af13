// Restates the facts of new tables, so that pg-delta writes each as one CREATE TABLE, in column order.
// By itself it adds a generated column, or one that waits for a type or a function, afterwards.
import {
  buildFactBase,
  type DependencyEdge,
  encodeId,
  type Fact,
  type FactBase,
  type StableId,
} from '@supabase/pg-delta/core';
import { assertDefined } from '../../base/collections.js';

const serials: Readonly<Record<string, readonly [name: string, maximum: string]>> = {
  smallint: ['smallserial', '32767'],
  integer: ['serial', '2147483647'],
  bigint: ['bigserial', '9223372036854775807'],
};

export function withWholeTables(from: FactBase, to: FactBase): FactBase {
  const facts = new Map(to.facts().map((fact) => [encodeId(fact.id), fact]));
  const tableOfPart = new Map<string, StableId>();
  const remove = ({ id }: Fact) => {
    facts.delete(encodeId(id));
    to.childrenOf(id).forEach(remove);
  };
  // These would give a serial's sequence rights that it does not have.
  const hasDefaults = [...from.facts(), ...to.facts()].some(
    ({ id }) => id.kind === 'defaultPrivilege' && id.objtype === 'S',
  );
  for (const column of to.facts()) {
    const { id, parent: table, payload } = column;
    if (id.kind !== 'column' || table?.kind !== 'table' || from.has(table)) continue;
    const initial = to.get({ ...id, kind: 'default' });
    for (const part of initial ? [column, initial] : [column])
      tableOfPart.set(encodeId(part.id), table);
    const restate = (changes: Fact['payload']) =>
      facts.set(encodeId(id), { ...column, payload: { ...payload, ...changes } });

    const sequence = to.get({
      kind: 'sequence',
      schema: id.schema,
      name: `${id.table}_${id.name}_seq`,
    });
    if (payload.generatedExpr) {
      restate({
        type: `${payload.type} GENERATED ALWAYS AS (${payload.generatedExpr}) STORED`,
        generatedExpr: null,
      });
    } else if (
      initial &&
      sequence &&
      !hasDefaults &&
      !from.has(sequence.id) &&
      isSerial(to, column, initial, sequence)
    ) {
      restate({ type: assertDefined(serials[String(payload.type)])[0], notNull: false });
      remove(initial);
      remove(sequence);
    }
  }
  if (tableOfPart.size === 0) return to;
  // CREATE TABLE drops a UNIQUE that repeats another key. pg-delta adds one of the type `x` afterwards.
  for (const fact of to.facts())
    if (fact.parent && !from.has(fact.parent) && repeatsKey(to, fact))
      facts.set(encodeId(fact.id), { ...fact, payload: { ...fact.payload, type: 'x' } });

  // The table waits for whatever its columns need, unless that needs the table.
  const edges = to.edges.flatMap((edge): DependencyEdge[] => {
    if (!facts.has(encodeId(edge.from)) || !facts.has(encodeId(edge.to))) return [];
    const table = tableOfPart.get(encodeId(edge.from));
    if (!table || edge.kind !== 'depends' || edge.to.kind === 'sequence') return [edge];
    if (encodeId(tableOfPart.get(encodeId(edge.to)) ?? edge.to) === encodeId(table)) return [];
    return [needs(to, edge.to, table) ? edge : { ...edge, from: table }];
  });
  return buildFactBase([...facts.values()], edges);
}

function repeatsKey(facts: FactBase, constraint: Fact): boolean {
  const keyOf = ({ id, payload }: Fact) =>
    id.kind === 'constraint' && /^(?:UNIQUE|PRIMARY KEY) (.*)/s.exec(String(payload.def))?.[1];
  return (
    constraint.payload.type === 'u' &&
    constraint.id.kind === 'constraint' &&
    facts
      .childrenOf(assertDefined(constraint.parent))
      .some((other) => other !== constraint && keyOf(other) === keyOf(constraint))
  );
}

/** Whether `serial` would make just this default and this sequence, and nothing else uses that. */
function isSerial(facts: FactBase, column: Fact, initial: Fact, sequence: Fact): boolean {
  const { dataType, start, increment, minValue, maxValue, cache, cycle, ownedBy } =
    sequence.payload;
  const { type, notNull } = column.payload;
  const owning = ownedBy as { schema: string; table: string; column: string } | null;
  const owner = facts.outgoingEdges(sequence.id).find(({ kind }) => kind === 'owner')?.to;
  const isOwners = ({ id }: Fact) =>
    id.kind === 'acl' &&
    owner !== undefined &&
    encodeId(owner) === encodeId({ kind: 'role', name: id.grantee });
  const users = facts.incomingEdges(sequence.id).map(({ from }) => encodeId(from));
  return (
    notNull === true &&
    dataType === type &&
    maxValue === serials[String(type)]?.[1] &&
    [start, increment, minValue, cache].every((each) => each === '1') &&
    !cycle &&
    owning !== null &&
    encodeId({
      kind: 'column',
      schema: owning.schema,
      table: owning.table,
      name: owning.column,
    }) === encodeId(column.id) &&
    /^nextval\('(?:[^']|'')+'::regclass\)$/.test(String(initial.payload.expr)) &&
    users.length > 0 &&
    users.every((user) => user === encodeId(initial.id)) &&
    facts.childrenOf(sequence.id).every(isOwners)
  );
}

/** Whether one object needs another, directly or through a table's columns and their defaults. */
function needs(facts: FactBase, start: StableId, other: StableId): boolean {
  const reached = new Map([[encodeId(start), start]]);
  for (const id of reached.values()) {
    const parts = facts
      .childrenOf(id)
      .flatMap((child) => (/^(column|default)$/.test(child.id.kind) ? child.id : []));
    const parent = facts.get(id)?.parent;
    for (const next of [
      ...facts.outgoingEdges(id).map(({ to }) => to),
      ...parts,
      ...(parent ? [parent] : []),
    ])
      reached.set(encodeId(next), next);
  }
  return reached.has(encodeId(other));
}
