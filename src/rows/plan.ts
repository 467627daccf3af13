// Chooses the values of one row, and of the rows that it needs in other tables.
import { assertDefined } from '../base/collections.js';
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import type { GraphTable, TableGraph } from '../schema/lookups/table-graph.js';
import { type CatalogColumn, keyOf } from '../schema/schema.js';
import { scalarName } from '../values/sql-type.js';
import { candidatesOf, isRestricted } from './candidates.js';
import { type Clause, clausesOf } from './clauses.js';
import { cycle, type Random, shuffled } from './random.js';
import { type Cell, literal, solve, type Unknown } from './solve.js';
import { isNullable, type ParentKey, rulesOf } from './table-rules.js';

type Cells = ReadonlyMap<string, Cell>;

export interface PlannedRow {
  readonly table: GraphTable;
  /** The table itself, or the partition that the row belongs in. */
  readonly leaf: GraphTable;
  readonly cells: Cells;
}

/** One try at a row. */
export interface Attempt {
  readonly number: number;
  readonly random: Random;
  /** By a column's name, how many earlier tries it may have spoilt. */
  readonly failures: ReadonlyMap<string, number>;
  /** Grows as rows are planned: each comes before the rows that it refers to. */
  readonly rows: PlannedRow[];
  /** Set if the rows refer to each other in a circle. */
  isCyclic: boolean;
}

/** After so many failures a column's candidates are tried in any order, and then NULL among them. */
const shuffleAfter = 2;
const nullAfter = 8;
const mostRowsAtOnce = 50;

export const tableSql = ({ schema, name }: GraphTable): string => quoteName(schema, name);

export class RowPlanner {
  readonly #connection: Connection;
  readonly #tables: TableGraph['tables'];
  readonly #byOid: ReadonlyMap<number, GraphTable>;
  readonly #domainClauses: ReadonlyMap<string, readonly Clause[]>;
  readonly #inserted = new Map<GraphTable, Cells[]>();

  constructor(connection: Connection, { tables, types }: TableGraph) {
    this.#connection = connection;
    this.#tables = tables;
    this.#byOid = new Map(Array.from(tables.values(), (table) => [table.oid, table]));
    this.#domainClauses = new Map(
      types.map(({ type, checks }) => [type.name, checks.flatMap(({ check }) => clausesOf(check))]),
    );
  }

  insertedInto(table: GraphTable): Cells[] {
    if (!this.#inserted.has(table)) this.#inserted.set(table, []);
    return assertDefined(this.#inserted.get(table));
  }

  leavesOf(table: GraphTable): GraphTable[] {
    return table.leaves.map((oid) => assertDefined(this.#byOid.get(oid)));
  }

  parentOf({ parent }: ParentKey): GraphTable {
    return assertDefined(this.#tables.get(parent));
  }

  /** Adds a row with the `given` values to the attempt, and any parents that it lacks. */
  async plan(table: GraphTable, given: Cells, attempt: Attempt): Promise<void> {
    const earlier = this.insertedInto(table);
    const leaf = cycle(this.leavesOf(table), earlier.length + attempt.number);
    if (!leaf || attempt.rows.length >= mostRowsAtOnce) return;
    const { columns, conditions, foreignKeys } = rulesOf(leaf);
    const preferred = await this.#chooseParents(table, leaf, given, attempt);

    const start = attempt.random(9000);
    const unknowns = columns.map((column, place): Unknown => {
      const { name, spelled, type } = column;
      const used = earlier.map((row) => row.get(name) ?? null);
      // Each boolean column gets its own pattern down the rows.
      const flag = ((place % 6) + 1) >> (earlier.length % 3);
      const n =
        scalarName(type) === 'bool' && attempt.number === 0
          ? flag
          : start + 2 * place + (attempt.number % 2);
      const candidates = given.has(name)
        ? [given.get(name) ?? null]
        : this.#candidates(leaf, column, n, preferred.get(name), used, attempt);
      const restricted = isRestricted(type) || candidates.length > 2;
      // Where columns exclude each other, those that have had no value yet get their turn.
      return {
        name,
        spelled,
        candidates,
        restricted,
        nullCost: used.some((cell) => cell !== null) ? 100 : 10_000,
      };
    });
    const ordered = attempt.number === 0 ? conditions : shuffled(conditions, attempt.random);
    const cells = await solve(this.#connection, unknowns, ordered);
    attempt.rows.push({ table, leaf, cells });

    for (const key of foreignKeys) {
      const wanted = new Map(
        key.parentColumns.map((name, place) => [name, cells.get(key.columns[place] ?? '') ?? null]),
      );
      if ([...wanted.values()].includes(null)) continue;
      const isPlanned = attempt.rows.some(
        (row) =>
          keyOf(row.table) === key.parent &&
          [...wanted].every(([name, cell]) => row.cells.get(name) === cell),
      );
      if (isPlanned) attempt.isCyclic = true;
      else if ((await this.#storedParents(key, cells)).length === 0)
        await this.plan(this.parentOf(key), wanted, attempt);
    }
  }

  /** Values for the foreign keys. A column that gets none will get a new parent. */
  async #chooseParents(
    table: GraphTable,
    leaf: GraphTable,
    given: Cells,
    attempt: Attempt,
  ): Promise<Cells> {
    const { columns, foreignKeys } = rulesOf(leaf);
    const chosen = new Map(given);
    for (const [index, key] of foreignKeys.entries()) {
      const open = columns.filter(({ name }) => key.columns.includes(name) && !chosen.has(name));
      if (open.length === 0) continue;
      const failures = Math.max(...open.map(({ name }) => attempt.failures.get(name) ?? 0));
      if (failures >= shuffleAfter && attempt.random(2) === 0) continue;
      const stored = await this.#storedParents(key, chosen);
      // Two keys to one table take different rows, so that a swap of the two shows.
      const rivals = foreignKeys
        .slice(0, index)
        .filter(({ parent }) => parent === key.parent).length;
      const planned = attempt.rows.find((row) => keyOf(row.table) === key.parent);
      const parent =
        cycle(stored, failures > 0 ? attempt.random(stored.length) : rivals) ??
        (planned && key.parentColumns.map((name) => planned.cells.get(name) ?? null));
      const optional = open.filter(isNullable);
      if (stored.length === 0 && optional.length > 0 && failures === 0) {
        for (const { name } of optional) chosen.set(name, null);
      } else if (parent) {
        for (const [place, name] of key.columns.entries())
          if (!chosen.has(name)) chosen.set(name, parent[place] ?? null);
      } else if (key.parent === keyOf(table)) {
        // The first row of a table that must refer to itself is its own parent.
        for (const [place, name] of key.columns.entries()) {
          const target = assertDefined(
            leaf.columns.find((column) => column.name === key.parentColumns[place]),
          );
          const cell =
            chosen.get(target.name) ??
            this.#candidates(leaf, target, attempt.random(9000), undefined, [], attempt)[0] ??
            null;
          chosen.set(name, cell).set(target.name, cell);
        }
      }
    }
    return chosen;
  }

  /** The keys of the newest rows that agree with the `cells` chosen so far. */
  async #storedParents(key: ParentKey, cells: Cells): Promise<readonly (readonly Cell[])[]> {
    const parent = this.parentOf(key);
    const names = key.parentColumns.map((name) => quoteName(name));
    const tests = key.columns.map((name, place) =>
      cells.has(name)
        ? `${names[place]} = ${literal(cells.get(name) ?? null)}`
        : `${names[place]} IS NOT NULL`,
    );
    return await this.#connection.rows(
      `SELECT ${names} FROM ${parent.kind === 'table' ? 'ONLY' : ''} ${tableSql(parent)}
       WHERE ${tests.join(' AND ')} ORDER BY ctid DESC, tableoid LIMIT 100`,
    );
  }

  #candidates(
    leaf: GraphTable,
    column: CatalogColumn,
    n: number,
    preferred: Cell | undefined,
    used: readonly Cell[],
    { failures, random }: Attempt,
  ): Cell[] {
    const { name, type, spelled } = column;
    const { checkClauses, triggerClauses, keyColumns } = rulesOf(leaf);
    const failed = failures.get(name) ?? 0;
    const isStuck = failed >= shuffleAfter;
    const clauses = [...checkClauses, ...(failed > 0 ? triggerClauses : [])]
      .filter(
        ({ sql, names }) => names.includes(name) && !/^[\s(]*\S+ IS (NOT )?NULL[\s)]*$/.test(sql),
      )
      .concat(isStuck ? clausesOf(column.default ?? '') : []);
    const values = candidatesOf(type, {
      n,
      label: name,
      modifiers:
        typeof type === 'string' && type.includes('.')
          ? (/\((\d+)\)$/.exec(spelled)?.slice(1).map(Number) ?? [])
          : [],
      isKey: keyColumns.has(name),
      clauses: clauses.length > 0 ? clauses : undefined,
      domainClauses: this.#domainClauses,
    });
    const uses = (cell: Cell) =>
      scalarName(type) === 'bool' || failed > 0 ? 0 : used.filter((each) => each === cell).length;
    const ordered =
      isStuck && random(3) > 0
        ? shuffled(values, random)
        : values.sort((a, b) => uses(a) - uses(b));
    const nothing = isNullable(column) ? [null] : [];
    if (failed >= nullAfter && nothing.length > 0 && random(2) === 0) return nothing;
    return [...new Set([...(preferred === undefined ? [] : [preferred]), ...ordered, ...nothing])];
  }
}
