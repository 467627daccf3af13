// Chooses the values of one row, and of the rows that it needs in other tables.
import { assertDefined } from '../base/collections.js';
import { quoteName } from '../base/quote.js';
import type { Connection } from '../db/connection/connection.js';
import type { GraphTable, TableGraph } from '../schema/lookups/table-graph.js';
import { type CatalogColumn, keyOf } from '../schema/schema.js';
import { scalarName } from '../values/sql-type.js';
import { candidatesOf, isRestricted } from './candidates.js';
import { type Clause, clausesOf, withCalled } from './clauses.js';
import { cycle, type Random, shuffled } from './random.js';
import { sampleCount } from './samples.js';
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
  /** The `n` of the first column's sample. */
  readonly start: number;
  /** By a column's name, how many earlier tries it may have spoilt. */
  readonly failures: ReadonlyMap<string, number>;
  /** Grows as rows are planned: each comes before the rows that it refers to. */
  readonly rows: PlannedRow[];
  /** Set if the rows refer to each other in a circle. */
  isCyclic: boolean;
}

/** After so many failures a column tries more than its best candidate, and then also NULL. */
const varyAfter = 2;
const nullAfter = 12;
const mostRowsAtOnce = 25;

export const tableSql = ({ schema, name }: GraphTable): string => quoteName(schema, name);

export class RowPlanner {
  readonly #connection: Connection;
  readonly #graph: TableGraph;
  readonly #byOid: ReadonlyMap<number, GraphTable>;
  readonly #domainClauses: ReadonlyMap<string, readonly Clause[]>;
  readonly #inserted = new Map<GraphTable, Cells[]>();

  constructor(connection: Connection, graph: TableGraph) {
    const { tables, types, functions } = graph;
    this.#connection = connection;
    this.#graph = graph;
    this.#byOid = new Map(Array.from(tables.values(), (table) => [table.oid, table]));
    this.#domainClauses = new Map(
      types.map(({ type, checks }) => [
        type.name,
        withCalled(
          checks.flatMap(({ check }) => clausesOf(check)),
          functions,
        ),
      ]),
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
    return assertDefined(this.#graph.tables.get(parent));
  }

  /** Adds a row with the `given` values to the attempt, and any parents that it lacks. */
  async plan(table: GraphTable, given: Cells, attempt: Attempt): Promise<void> {
    const earlier = this.insertedInto(table);
    const leaf = cycle(this.leavesOf(table), earlier.length + attempt.number);
    if (!leaf || attempt.rows.length >= mostRowsAtOnce) return;
    const { conditions, foreignKeys, constants } = rulesOf(leaf);
    const parents = await this.#chooseParents(
      table,
      leaf,
      new Map([...constants, ...given]),
      attempt,
    );
    const unknowns = this.#unknowns(leaf, earlier, given, parents, attempt);
    const ordered = attempt.number === 0 ? conditions : shuffled(conditions, attempt.random);
    const solved = await solve(this.#connection, unknowns, ordered);
    attempt.rows.push({ table, leaf, cells: solved });

    const cells = new Map([...constants, ...solved]);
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
      const planned = attempt.rows.find((row) => keyOf(row.table) === key.parent);
      if (!planned && failures >= varyAfter && attempt.random(2) === 0) continue;

      const stored = await this.#storedParents(key, chosen);
      // Two keys to one table take different rows, so that a swap of the two shows.
      const rivals = foreignKeys
        .slice(0, index)
        .filter(({ parent }) => parent === key.parent).length;
      let parent = cycle(stored, failures > 0 ? attempt.random(stored.length) : rivals);
      const optional = open.filter(isNullable);
      if (!parent && optional.length > 0 && (failures < varyAfter || planned)) {
        for (const { name } of optional) chosen.set(name, null);
        continue;
      }
      if (planned && optional.length === 0 && (!parent || failures > 0))
        parent = key.parentColumns.map((name) => planned.cells.get(name) ?? null);
      else if (!parent && key.parent === keyOf(table)) {
        // The first row of a table that must refer to itself is its own parent.
        const own = this.#unknowns(leaf, [], chosen, chosen, attempt);
        const cells = await solve(this.#connection, own, rulesOf(leaf).conditions);
        for (const name of key.parentColumns) chosen.set(name, cells.get(name) ?? null);
        parent = key.parentColumns.map((name) => cells.get(name) ?? null);
      }
      for (const [place, name] of key.columns.entries())
        if (parent && !chosen.has(name)) chosen.set(name, parent[place] ?? null);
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

  #unknowns(
    leaf: GraphTable,
    earlier: readonly Cells[],
    given: Cells,
    parents: Cells,
    attempt: Attempt,
  ): Unknown[] {
    const { columns, keyColumns } = rulesOf(leaf);
    const start = attempt.rows.length === 0 ? attempt.start : attempt.random(sampleCount);
    const best = new Map<string, Cell>();
    return columns.map((column, place): Unknown => {
      const { name, spelled, type } = column;
      const used = earlier.map((row) => row.get(name) ?? null);
      const failures = attempt.failures.get(name) ?? 0;
      const isFlag = scalarName(type) === 'bool';
      const clauses = this.#clausesOn(leaf, column, failures, best);
      const values = candidatesOf(type, {
        // Each boolean column has its own pattern down the rows.
        n: isFlag ? ((place % 6) + 1) >> (earlier.length % 3) : start + place,
        label: name,
        modifiers: extensionModifiers(column),
        isKey: keyColumns.has(name),
        clauses: clauses.length > 0 ? clauses : undefined,
        domainClauses: this.#domainClauses,
      });
      const uses = (cell: Cell) => used.filter((each) => each === cell).length;
      if (!isFlag) values.sort((a, b) => uses(a) - uses(b));

      const first = parents.has(name)
        ? parents.get(name)
        : afterFailures(
            failures,
            values,
            keyColumns.has(name) ? undefined : used.at(-1),
            attempt.random,
          );
      const nothing = isNullable(column) ? [null] : [];
      const givesUp = failures >= nullAfter && nothing.length > 0 && attempt.random(2) === 0;
      const all = given.has(name)
        ? [given.get(name)]
        : givesUp
          ? nothing
          : [first, ...values, ...nothing];
      const candidates = [...new Set(all)].filter((cell) => cell !== undefined);
      best.set(name, candidates[0] ?? null);
      return {
        name,
        spelled,
        candidates,
        restricted: isRestricted(type) || clauses.length > 0,
        // Where columns exclude each other, those that have had no value yet get their turn.
        nullCost: candidates[0] === null ? 0 : used.some((cell) => cell !== null) ? 1000 : 100_000,
      };
    });
  }

  /** Where a clause names other columns, their `best` values count among its constants. */
  #clausesOn(leaf: GraphTable, column: CatalogColumn, failures: number, best: Cells): Clause[] {
    const { checkClauses, triggerClauses } = rulesOf(leaf);
    const namesIt = ({ names }: Clause) => names.includes(column.name);
    // In a CASE, a column's constants are in other clauses of its check.
    const inChecks = checkClauses.flatMap((clauses) =>
      failures > 0 && clauses.some(namesIt) ? clauses : clauses.filter(namesIt),
    );
    const own = [...inChecks, ...(failures > 0 ? triggerClauses.filter(namesIt) : [])]
      .filter(({ sql }) => !/^[\s(]*\S+ IS (NOT )?NULL[\s)]*$/.test(sql))
      .map((clause) => ({
        ...clause,
        constants: [...clause.constants, ...clause.names.flatMap((name) => best.get(name) ?? [])],
      }));
    const defaults =
      failures > 0 ? clausesOf(column.default ?? '').filter(({ calls }) => calls.length === 0) : [];
    return [
      ...withCalled(own, this.#graph.functions),
      ...defaults.filter(({ constants }) => constants.length > 0),
    ];
  }
}

/** What the last row got away with, or a candidate that is further down the list the more have failed. */
function afterFailures(
  failures: number,
  values: readonly string[],
  last: Cell | undefined,
  random: Random,
): Cell | undefined {
  if (failures < varyAfter) return undefined;
  return last && random(2) === 0 ? last : values[random(Math.min(failures + 1, values.length))];
}

/** A `SqlType` leaves out those of an extension's type, such as the length of a vector. */
function extensionModifiers({ spelled }: CatalogColumn): number[] {
  return /\..*\((\d+)\)$/.exec(spelled)?.slice(1).map(Number) ?? [];
}
