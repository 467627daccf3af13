/** Facts that hold SQL, which two servers may print differently. */
export const sqlFacts = [
  'query',
  'definition',
  'partitionKey',
  'body',
  'arguments',
  'result',
  'type',
] as const;

/** Those that are one expression over the columns of a table. */
export const expressionFacts = [
  'default',
  'generationExpression',
  'using',
  'withCheck',
  'rowFilter',
] as const;

export type SqlFact = (typeof sqlFacts | typeof expressionFacts)[number];

type TextFact =
  | 'comment'
  | 'version'
  | 'schema'
  | 'partitionBound'
  | 'parent'
  | 'options'
  | 'clusteringIndex'
  | 'replicaIdentity'
  | 'identity'
  | 'collation'
  | 'statisticsTarget'
  | 'storage'
  | 'compression'
  | 'start'
  | 'increment'
  | 'minimum'
  | 'maximum'
  | 'cache'
  | 'owningColumn'
  | 'state'
  | 'command'
  | 'subtype'
  | 'language'
  | 'volatility'
  | 'parallelSafety'
  | 'settings'
  | 'event'
  | 'tags'
  | 'function'
  | 'ownerRole'
  | 'toastOptions'
  | 'foreignOptions'
  | 'accessMethod'
  | 'tablespace'
  | 'server'
  | 'serverType'
  | 'wrapper'
  | 'handler'
  | 'validator'
  | 'indexComment'
  | 'cost'
  | 'estimatedRows'
  | 'context'
  | 'template'
  | 'value';

type Flag =
  | 'unlogged'
  | 'rowSecurity'
  | 'forceRowSecurity'
  | 'populated'
  | 'notNull'
  | 'virtual'
  | 'disabledTriggers'
  | 'replicaOnlyTriggers'
  | 'alwaysTriggers'
  | 'invalid'
  | 'cycle'
  | 'restrictive'
  | 'strict'
  | 'leakproof'
  | 'securityDefiner'
  | 'inherited'
  | 'allTables';

type ListFact =
  | 'revokedFromOwner'
  | 'columnOrder'
  | 'columnOverrides'
  | 'triggerOverrides'
  | 'schemas'
  | 'columns'
  | 'operators'
  | 'functions'
  | 'mapping';

/** What is known of an object besides its name. A fact that does not apply is absent. */
export type ObjectFacts = { readonly [Name in SqlFact | TextFact]?: string } & {
  readonly [Name in Flag]?: true;
} & { readonly [Name in ListFact]?: readonly string[] } & {
  /** An enum's labels, in order and quoted. */
  readonly values?: readonly string[];
  /** Those that a policy applies to. */
  readonly roles?: readonly string[];
  /** A role's privileges. */
  readonly [grant: `grant:${string}`]: readonly string[];
};

export type FactName = keyof ObjectFacts;

export type FactValue = ObjectFacts[FactName];

/** The names of the facts that any of these has. */
export function factNames(...all: ObjectFacts[]): FactName[] {
  return [...new Set(all.flatMap((facts) => Object.keys(facts) as FactName[]))];
}

/** A flag has no text. */
export function factText(value: FactValue): string | undefined {
  return typeof value === 'object' ? value.join(', ') : value === true ? '' : value;
}
