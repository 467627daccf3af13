import { memoize, own, sameMembers } from '../../base/collections.js';
import type { Handle } from '../../db/handle/handle.js';
import type { Translator } from '../../db/session/transaction.js';
import { DatabaseError, SqlState } from '../../db/wire/database-error.js';
import type { Reply, Request } from '../../db/wire/exchange.js';
import { checkIssue } from '../../validate/describe-check.js';
import {
  atRow,
  type FieldError,
  faultOn,
  type Issue,
  ValidationError,
} from '../../validate/fault.js';
import type { ModelRules } from '../../validate/model-rules.js';
import { leafRules, uniqueFaults } from '../../validate/rules.js';
import { required } from '../../validate/type-rules.js';
import {
  type Constraint,
  columnList,
  isNamed,
  nameOfTable,
  type Table,
} from '../../values/table.js';

/** Maps a parameter's number to the field that it holds, if any, and in a bulk write to the row. */
export type ParameterFields = (
  number: number,
) => { field: string | undefined; index?: number | undefined } | undefined;

const kinds: Record<string, Constraint['kind']> = {
  [SqlState.uniqueViolation]: 'unique',
  [SqlState.foreignKeyViolation]: 'foreignKey',
  [SqlState.restrictViolation]: 'foreignKey',
  [SqlState.checkViolation]: 'check',
  [SqlState.exclusionViolation]: 'exclusion',
};

export const missingReference: Issue = {
  code: 'foreign_key',
  problem: 'refers to a row that does not exist',
};

const translatorOf = memoize(
  (model: ModelRules): Translator =>
    (error) =>
      translate(model, error),
);

/** Runs a model's statement, and turns a violation, now or at COMMIT, into a `ValidationError`. */
export async function runTranslated(
  model: ModelRules,
  db: Handle,
  request: Request,
  fieldOf?: ParameterFields,
): Promise<Reply> {
  db.current?.translators.add(translatorOf(model));
  try {
    return await db.run(request);
  } catch (error) {
    throw (error instanceof DatabaseError && translate(model, error, fieldOf)) || error;
  }
}

/** Turns the server's error about a model's row into a `ValidationError`. Undefined for other errors. */
export function translate(
  model: ModelRules,
  error: DatabaseError,
  fieldOf?: ParameterFields,
): ValidationError | undefined {
  const { table } = model;
  const faults =
    error.table === undefined
      ? valueFaults(error, fieldOf)
      : rowFaults(model, error, { own: fieldOf !== undefined });
  return faults && new ValidationError(table.model, faults, { cause: error });
}

/** A value that its type refused. The server says which parameter it was reading. */
function valueFaults(
  error: DatabaseError,
  fieldOf: ParameterFields | undefined,
): FieldError[] | undefined {
  const number = /^[^\n$]*\$(\d+)(?: = .*)?$/m.exec(error.context ?? '')?.[1];
  const place =
    /^(22|23|42601)/.test(error.sqlState) && number ? fieldOf?.(Number(number)) : undefined;
  if (place?.field === undefined) return undefined;
  const { field, index } = place;
  const issue: Issue = error.constraint
    ? checkIssue(error.constraint, undefined, field)
    : { code: 'type', problem: `is invalid: ${error.message}` };
  return [atRow(faultOn(field, issue), index)];
}

/** @param origin `own` if the error is that of this model's insert or update, and not of a COMMIT. */
function rowFaults(
  { table, rules }: ModelRules,
  error: DatabaseError,
  origin: { own: boolean },
): FieldError[] | undefined {
  // An error with a context comes from a trigger or a cascade, and is about some other row.
  if (error.context !== undefined) return undefined;
  const kind = own(kinds, error.sqlState);
  const mentioned = fieldsIn(table, error.detail);
  const exact = isNamed(table, error.schema, error.table);
  const named = own(table.constraints ?? {}, error.constraint ?? '');

  if (kind === 'foreignKey') {
    const outgoing =
      (exact || table.partitioned) && named && failedAt(named.fields, error, table, 'referring');
    // One partition can have a foreign key that its parent lacks.
    const ofPartition =
      origin.own && table.partitioned && !exact && error.detail?.includes(') is not present');
    if (!outgoing && !ofPartition) return stillReferenced(table, error);
  }
  if (!exact && !table.partitioned) return undefined;

  if (error.sqlState === SqlState.notNullViolation) {
    const [field] = columnList(table).find(([, { name }]) => name === error.column) ?? [];
    return field === undefined ? undefined : [faultOn(field, required)];
  }
  if (!kind) return undefined;

  // A partition's index has a name of its own, but the columns of its parent's.
  const [name, constraint] = named
    ? [error.constraint, named]
    : (Object.entries(table.constraints ?? {}).find(
        ([, each]) =>
          !exact && kind !== 'check' && each.kind === kind && sameMembers(each.fields, mentioned),
      ) ?? []);
  const found = constraint?.fields ?? (kind === 'check' && error.constraint ? [] : mentioned);
  const fields = found.length > 0 ? found : [''];
  const naming = (fault: FieldError) =>
    name === undefined ? fault : { ...fault, constraint: name };

  if (kind === 'unique') {
    const rule = leafRules(rules).find(
      (each) => each.kind === 'unique' && sameMembers(each.fields, fields),
    );
    const faults =
      rule?.kind === 'unique' ? uniqueFaults(rule.fields, rule.message) : uniqueFaults(fields);
    return faults.map(naming);
  }
  const issueOn = (field: string): Issue => {
    if (kind === 'foreignKey') return missingReference;
    if (kind === 'exclusion') return { code: 'exclusion', problem: 'conflicts with another row' };
    const { problem } = error.constraint
      ? checkIssue(error.constraint, constraint?.check, field)
      : { problem: 'fits no partition' };
    return { code: 'check', problem };
  };
  return fields.map((field) => naming(faultOn(field, issueOn(field))));
}

/** Both ends of a foreign key report one constraint name. The detail, if visible, tells which failed. */
function failedAt(
  fields: readonly string[],
  { detail = '' }: DatabaseError,
  table: Table,
  end: 'referring' | 'referred',
): boolean {
  if (detail.includes(end === 'referring' ? ') is still referenced' : ') is not present'))
    return false;
  return !detail.includes('=(') || sameMembers(fieldsIn(table, detail), fields);
}

function stillReferenced(table: Table, error: DatabaseError): FieldError[] | undefined {
  const incoming = Object.values(table.relations ?? {}).filter(
    ({ referencedBy }) => referencedBy !== undefined,
  );
  const fromThere = incoming.filter((relation) =>
    isNamed(relation.table(), error.schema, error.table),
  );
  const relation =
    fromThere.find(({ referencedBy }) => referencedBy === error.constraint) ??
    incoming.find((each) => each.referencedBy === error.constraint && each.table().partitioned) ??
    (table.partitioned ? fromThere[0] : undefined);
  const fields = relation?.on.map(([here]) => here) ?? [];
  if (!relation || !failedAt(fields, error, table, 'referred')) return undefined;
  const problem = `is still referred to by a row of ${nameOfTable(relation.table())}`;
  return fields.map((field) =>
    faultOn(field, { code: 'foreign_key', problem, constraint: String(relation.referencedBy) }),
  );
}

/** The fields in a detail such as `Key (lower(email), day)=(...)`, whatever its language. */
function fieldsIn(table: Table, detail = ''): string[] {
  const key = /\((.*?)\) ?= ?\(/s.exec(detail)?.[1] ?? '';
  const names = Array.from(
    key.matchAll(/"((?:[^"]|"")*)"|[^\s,()":]+/g),
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare,
  );
  // Foreign keys list their columns without quotes.
  const listedBare = key.split(', ');
  return columnList(table).flatMap(([field, { name }]) =>
    names.includes(name) || listedBare.includes(name) ? [field] : [],
  );
}
