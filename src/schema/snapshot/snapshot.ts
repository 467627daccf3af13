import { groupBy } from '../../base/collections.js';
import { compareText } from '../../base/words.js';
import type { Connection } from '../../db/connection/connection.js';
import type { TextRow } from '../../db/wire/exchange.js';
import { type Config, progressTableName } from '../../project/config.js';
import { isTenant } from '../../url/search-path.js';
import { printingSettings } from '../sql.js';
import type { ObjectFacts } from './facts.js';
import { selectObjects, selectPresence } from './query.js';

export type ObjectKind =
  | 'schema'
  | 'extension'
  | 'table'
  | 'partition'
  | 'foreign table'
  | 'view'
  | 'materialized view'
  | 'column'
  | 'constraint'
  | 'index'
  | 'sequence'
  | 'trigger'
  | 'rule'
  | 'policy'
  | 'statistics'
  | 'enum'
  | 'domain'
  | 'type'
  | 'function'
  | 'procedure'
  | 'aggregate'
  | 'event trigger'
  | 'default privileges'
  | 'setting'
  | 'publication'
  | 'foreign data wrapper'
  | 'server'
  | 'user mapping'
  | 'security label'
  | 'cast'
  | 'operator'
  | 'operator class'
  | 'operator family'
  | 'collation'
  | 'conversion'
  | 'text search configuration'
  | 'text search dictionary'
  | 'text search parser'
  | 'text search template'
  | 'access method'
  | 'language'
  | 'transform';

/** Anything that a migration can create. */
export interface SchemaObject {
  readonly kind: ObjectKind;
  readonly schema: string | null;
  /** The table, view or type that it belongs to; or the role, for default privileges and a user mapping. */
  readonly owner: string | null;
  readonly name: string;
  /** Equal fingerprints mean equal objects. Unequal ones need a full comparison. */
  readonly fingerprint: string;
  facts(): ObjectFacts;
  /** The expressions inside its definition. For a routine with a parsed body: its SQL and signature. */
  expressions(): readonly string[];
  /** The FROM clause that resolves their column names. */
  readonly scope: string | null;
}

/** By a key that is the same for the same object in another database. */
export type Snapshot = ReadonlyMap<string, SchemaObject>;

interface SnapshotOptions {
  readonly historyTable: Config['historyTable'];
  readonly tenants?: string | undefined;
  /** Roles that count as the same one, since each ran the migrations on its own server. */
  readonly migrators?: readonly string[];
}

const migrator = 'the migrating role';

/** Does `work` under fixed settings, and undoes it. A transaction that is open goes on afterwards. */
export async function withRollback<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
  const [open, undo] = connection.inTransaction
    ? ['SAVEPOINT aside', 'ROLLBACK TO aside; RELEASE aside']
    : ['BEGIN', 'ROLLBACK'];
  await connection.rows(`${open}; ${printingSettings}`);
  try {
    return await work();
  } finally {
    if (connection.usable) await connection.rows(undo);
  }
}

export function readObjects(connection: Connection): Promise<TextRow[]> {
  return withRollback(connection, async () =>
    connection.rows(selectObjects((await connection.value(selectPresence)) ?? '')),
  );
}

/** Leaves out poi's own tables. */
export function snapshotOf(
  rows: readonly TextRow[],
  { historyTable, tenants, migrators = [] }: SnapshotOptions,
): Snapshot {
  const ours = [historyTable.name, progressTableName(historyTable)];
  const hasHistory = (schema: string) =>
    schema === historyTable.schema || (tenants !== undefined && isTenant(tenants, schema));
  const snapshot = new Map<string, SchemaObject>();
  for (const row of rows) {
    const object = objectOf(row, migrators);
    const { kind, schema, owner, name } = object;
    if (ours.includes(owner ?? name) && hasHistory(schema ?? '')) continue;
    // A sequence keeps its identity when OWNED BY gives it to another table.
    const place = kind === 'sequence' || owner === null ? `${name}\0` : `${owner}\0${name}`;
    snapshot.set(`${schema}\0${place}\0${kind}`, object);
  }
  return snapshot;
}

/** Few objects ever differ, so their JSON is parsed on demand. */
function objectOf(row: TextRow, migrators: readonly string[]): SchemaObject {
  const [kind, schema = null, owner = null, name, scope = null, facts, grants, expressions] = row;
  const alias = (role: string) => (migrators.includes(role) ? migrator : role);
  return {
    kind: kind as ObjectKind,
    schema,
    owner: kind === 'default privileges' || kind === 'user mapping' ? alias(owner ?? '') : owner,
    name: name ?? '',
    scope,
    fingerprint: `${facts}${grants}`,
    facts() {
      const found = JSON.parse(facts ?? '{}');
      if (migrators.includes(found.ownerRole)) delete found.ownerRole;
      if (found.roles) found.roles = distinctSorted(found.roles.map(alias));
      const granted: [role: string, right: string, grantable: boolean][] = JSON.parse(
        grants ?? '[]',
      );
      for (const [role, rights] of groupBy(granted, ([grantee]) => grantee)) {
        if (migrators.includes(role)) continue;
        found[`grant:${role}`] = distinctSorted(
          rights.map(([, right, more]) => (more ? `${right} WITH GRANT OPTION` : right)),
        );
      }
      return found;
    },
    expressions: () => JSON.parse(expressions ?? '[]'),
  };
}

function distinctSorted(items: readonly string[]): string[] {
  return [...new Set(items)].sort(compareText);
}
