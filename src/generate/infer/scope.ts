import type { Alias } from 'libpg-query';
import { type Node, namesIn } from '../../sqltext/parser.js';
import { either, type Facts, unproven } from './facts.js';

export interface OutputColumn extends Facts {
  readonly name: string;
}

/** Undefined where not even the columns' names are known. */
export type QueryOutput = readonly OutputColumn[] | undefined;

/** What a FROM clause, or a part of one, makes visible. */
export interface FromScope {
  /** By alias. */
  readonly ranges: ReadonlyMap<string, QueryOutput>;
  /** What `*` and unqualified names see. */
  readonly columns: readonly OutputColumn[];
  /** There are further columns, of which nothing is known. */
  readonly opaque: boolean;
}

export const emptyScope: FromScope = { ranges: new Map(), columns: [], opaque: false };

export function range(alias: Alias | undefined, output: QueryOutput): FromScope {
  const columns = renamed(output, alias?.colnames);
  const opaque = !columns || columns.some(({ name }) => name === '');
  return { ranges: new Map([[alias?.aliasname ?? '', columns]]), columns: columns ?? [], opaque };
}

export function renamed(output: QueryOutput, names: readonly Node[] | undefined): QueryOutput {
  const given = namesIn(names);
  return output?.map((column, index) => ({ ...column, name: given[index] ?? column.name }));
}

export function combine(a: FromScope, b: FromScope): FromScope {
  // Two tables of one name, from two schemas, can't be told apart here.
  const ranges = [...b.ranges].map(
    ([alias, output]) => [alias, a.ranges.has(alias) ? undefined : output] as const,
  );
  return {
    ranges: new Map([...a.ranges, ...ranges]),
    columns: [...a.columns, ...b.columns],
    opaque: a.opaque || b.opaque,
  };
}

export function orNull({ ranges, columns, opaque }: FromScope): FromScope {
  const loosen = (column: OutputColumn) => ({ ...column, notNull: false });
  return {
    ranges: new Map([...ranges].map(([alias, output]) => [alias, output?.map(loosen)])),
    columns: columns.map(loosen),
    opaque,
  };
}

/** @param visible The scopes of the enclosing queries, innermost first. */
export function resolve(names: readonly string[], visible: readonly FromScope[]): Facts {
  const [name, alias] = names.toReversed();
  for (const { ranges, columns, opaque } of visible) {
    const here = alias === undefined ? columns : ranges.get(alias);
    const found = here?.filter((column) => column.name === name) ?? [];
    if (found.length > 0) return either(found);
    if (opaque || (alias !== undefined && ranges.has(alias))) break;
  }
  return unproven;
}
