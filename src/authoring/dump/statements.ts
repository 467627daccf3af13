// The statements that create a schema: the engine's plan, and what that lacks.
import { messageOf, PoiError } from '../../base/errors.js';
import { quoteName } from '../../base/quote.js';
import type { PartitionIndex } from '../../schema/supplement.js';
import { type Change, type LeftOut, planCreation } from '../engine/delta.js';
import type { WholeSchema } from './read.js';

/** Fully qualified, and without semicolons. */
export function creationOf(blank: WholeSchema, wanted: WholeSchema, isLeftOut: LeftOut): string[] {
  const planned = plan(blank, wanted, isLeftOut)
    .filter(({ implied }) => !implied)
    // Without ONLY, each partition gets its part of the index.
    .map(({ sql }) =>
      sql.replace(/^(CREATE (?:UNIQUE )?INDEX (?:\w+|"(?:[^"]|"")+") ON) ONLY /, '$1 '),
    )
    // A tenant, or a host, may have it already.
    .map((sql) => sql.replace(/^CREATE EXTENSION /, '$&IF NOT EXISTS '));
  const there = new Set(blank.supplement.map(({ sql }) => sql));
  const added = wanted.supplement.filter(
    ({ schema, sql }) => !there.has(sql) && !isLeftOut({ kind: 'supplement', schema }),
  );

  const found = planned.findIndex((sql) =>
    /^CREATE (UNLOGGED |MATERIALIZED )?(TABLE|VIEW) /.test(sql),
  );
  const firstTable = found < 0 ? planned.length : found;
  const madeLater = planned
    .slice(firstTable)
    .flatMap(
      (sql) =>
        /^CREATE (?:OR REPLACE )?(?:FUNCTION|TYPE|DOMAIN|TABLE) ([^( ]+)/.exec(sql)?.[1] ?? [],
    )
    .map((name) => ` ${name.replaceAll('"', '')} `);
  const goesFirst = ({ early, sql }: (typeof added)[number]) => {
    const words = `${sql.replaceAll('"', '').replace(/[(),[]/g, ' ')} `;
    return early && !madeLater.some((name) => words.includes(name));
  };
  return [
    // A function's body may name a table that comes later.
    ...(planned.some((sql) => /^CREATE (OR REPLACE )?(FUNCTION|PROCEDURE) /.test(sql))
      ? ['SET check_function_bodies = off']
      : []),
    ...planned.slice(0, firstTable),
    ...added.filter(goesFirst).map(({ sql }) => sql),
    ...planned.slice(firstTable),
    ...added.filter((each) => !goesFirst(each)).map(({ sql }) => sql),
  ];
}

function plan(blank: WholeSchema, wanted: WholeSchema, isLeftOut: LeftOut): Change[] {
  try {
    return planCreation(blank.extracted, wanted.extracted, isLeftOut);
  } catch (error) {
    throw new PoiError(
      'dump_failed',
      `poi finds no order in which to create this schema: ${messageOf(error)}\nUse pg_dump for it.`,
      { cause: error },
    );
  }
}

/** Gives the indexes of partitions their names, where the server has chosen others. */
export function renamesOf(
  made: readonly PartitionIndex[],
  wanted: readonly PartitionIndex[],
): string[] {
  const names = new Map(wanted.map(({ place, name }) => [place, name]));
  const moves = made.flatMap(({ schema, name, place }) => {
    const to = names.get(place) ?? name;
    return to === name ? [] : [{ schema, from: name, to }];
  });
  const rename = (schema: string, from: string, to: string) =>
    `ALTER INDEX ${quoteName(schema, from)} RENAME TO ${quoteName(to)}`;
  // One whose name another is to take steps aside first.
  const taken = new Set(moves.map(({ to }) => to));
  const parked = moves.map((move, at) => ({
    ...move,
    via: taken.has(move.from) ? `renamed_${at + 1}` : move.from,
  }));
  return [
    ...parked.flatMap(({ schema, from, via }) => (via === from ? [] : rename(schema, from, via))),
    ...parked.map(({ schema, via, to }) => rename(schema, via, to)),
  ];
}
