import { type Node, namesIn, nodeAs, targetIn, typeOf } from './parser.js';

export type StatementKind =
  | 'begin'
  | 'commit'
  /** It would end the transaction without committing it. */
  | 'abandon'
  /** It changes only the session's settings. */
  | 'setting'
  /** It names the encoding of a file, which poi has decoded already. */
  | 'encoding'
  /** PostgreSQL refuses it inside a transaction. */
  | 'nonTransactional'
  | 'ordinary';

const alwaysNonTransactional = [
  'CreatedbStmt',
  'DropdbStmt',
  'CreateTableSpaceStmt',
  'DropTableSpaceStmt',
  'AlterSystemStmt',
  'CreateSubscriptionStmt',
  'DropSubscriptionStmt',
];

export function kindOf(node: Node | undefined): StatementKind {
  if (!node) return 'ordinary';
  if ('TransactionStmt' in node) {
    const { kind = '' } = node.TransactionStmt;
    if (/_(BEGIN|START)$/.test(kind)) return 'begin';
    if (kind.endsWith('_COMMIT')) return 'commit';
    if (/_(ROLLBACK|PREPARE)$/.test(kind)) return 'abandon';
    return kind.endsWith('_PREPARED') ? 'nonTransactional' : 'ordinary';
  }
  if ('VariableSetStmt' in node)
    return node.VariableSetStmt.name?.toLowerCase() === 'client_encoding' ? 'encoding' : 'setting';
  if (isSetConfig(node)) return 'setting';
  return isNonTransactional(node) ? 'nonTransactional' : 'ordinary';
}

/** Whether the statement has CONCURRENTLY: it waits for other transactions, and blocks none. */
export function isConcurrent(node: Node | undefined): boolean {
  if ((nodeAs(node, 'IndexStmt') ?? nodeAs(node, 'DropStmt'))?.concurrent) return true;
  if (hasOption(nodeAs(node, 'ReindexStmt')?.params, 'concurrently')) return true;
  return (nodeAs(node, 'AlterTableStmt')?.cmds ?? []).some(
    (command) => nodeAs(nodeAs(command, 'AlterTableCmd')?.def, 'PartitionCmd')?.concurrent,
  );
}

/** Whether running it a second time changes nothing more. */
export function isMaintenance(node: Node | undefined): boolean {
  return ['VacuumStmt', 'ReindexStmt', 'ClusterStmt', 'AlterSystemStmt'].includes(typeOf(node));
}

function isNonTransactional(node: Node): boolean {
  if ('VacuumStmt' in node) return node.VacuumStmt.is_vacuumcmd === true;
  if ('ClusterStmt' in node) return node.ClusterStmt.relation === undefined;
  if ('DiscardStmt' in node) return node.DiscardStmt.target === 'DISCARD_ALL';
  if ('AlterDatabaseStmt' in node) return hasOption(node.AlterDatabaseStmt.options, 'tablespace');
  if ('AlterSubscriptionStmt' in node)
    return /_(REFRESH|PUBLICATION)$/.test(node.AlterSubscriptionStmt.kind ?? '');
  if ('ReindexStmt' in node && /SCHEMA|SYSTEM|DATABASE/.test(node.ReindexStmt.kind ?? ''))
    return true;
  return isConcurrent(node) || alwaysNonTransactional.includes(typeOf(node));
}

function hasOption(options: readonly Node[] | undefined, name: string): boolean {
  return (options ?? []).some((option) => 'DefElem' in option && option.DefElem.defname === name);
}

/** How pg_dump sets the search path. */
function isSetConfig(node: Node): boolean {
  const { fromClause, withClause, targetList = [] } = nodeAs(node, 'SelectStmt') ?? {};
  if (fromClause || withClause || targetList.length !== 1) return false;
  return namesIn(nodeAs(targetIn(targetList[0]).val, 'FuncCall')?.funcname).at(-1) === 'set_config';
}

/** Whether the server would refuse the statement in a read-only transaction, whatever functions it calls. */
export function writes(statement: Node): boolean {
  // In JSON, a quote inside a string has a backslash before it.
  const writing = /[{,]"((Insert|Update|Delete|Merge)Stmt|lockingClause|intoClause)":/;
  return !('SelectStmt' in statement) || writing.test(JSON.stringify(statement));
}
