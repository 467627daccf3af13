// A planner gives a table another parent by dropping it and creating it again, which would lose the rows.

import type { Connection } from '../../db/connection/connection.js';
import { type Inheritance, readIdentities, readInheritance } from '../../schema/identities.js';
import { firstThatRuns } from './attempts.js';
import type { AppliedUp } from './data-changes.js';
import { pathOf } from './renames.js';

/** Takes old tables from the parents that the up gave them, in the open transaction. Returns the statements. */
export async function detachTables(connection: Connection, up: AppliedUp): Promise<string[]> {
  const added = without(await readInheritance(connection), up.inheritance);
  return await runEach(
    connection,
    added.filter(({ child }) => up.before.has(child)),
    ({ child, parent, bound }) =>
      bound
        ? `ALTER TABLE ${parent} DETACH PARTITION ${child}`
        : `ALTER TABLE ${child} NO INHERIT ${parent}`,
  );
}

/** Gives tables the parents back that the up took from them. */
export async function attachTables(connection: Connection, up: AppliedUp): Promise<string[]> {
  return await runEach(
    connection,
    without(up.inheritance, await readInheritance(connection)),
    ({ child, parent, bound }) =>
      bound
        ? `ALTER TABLE ${parent} ATTACH PARTITION ${child} ${bound}`
        : `ALTER TABLE ${child} INHERIT ${parent}`,
  );
}

function without(links: readonly Inheritance[], others: readonly Inheritance[]): Inheritance[] {
  const known = new Set(others.map((each) => JSON.stringify(each)));
  return links.filter((each) => !known.has(JSON.stringify(each)));
}

/** @param statementFor Is given the tables' names in place of their ids. */
async function runEach(
  connection: Connection,
  links: readonly Inheritance[],
  statementFor: (link: Inheritance) => string,
): Promise<string[]> {
  if (links.length === 0) return [];
  const now = await readIdentities(connection);
  const statements: string[] = [];
  for (const link of links) {
    const [child, parent] = [now.get(link.child), now.get(link.parent)];
    if (!child || !parent) continue;
    const sql = statementFor({ ...link, child: pathOf(child, now), parent: pathOf(parent, now) });
    if (await firstThatRuns(connection, [sql])) statements.push(sql);
  }
  return statements;
}
