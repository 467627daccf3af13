// Every object of a database, one a row, in a form that PostgreSQL 14 to 18 agree on.
// It runs with the search path set to pg_catalog alone.
import { extensionMembers, isUserSchema } from '../sql.js';
import { databaseSources } from './query-database.js';
import { extensibilitySources } from './query-extensibility.js';
import { type CatalogSource, commentOn, isOwn } from './query-parts.js';
import { relationSources } from './query-relations.js';
import { typeSources } from './query-types.js';

const sources = [...databaseSources, ...relationSources, ...typeSources, ...extensibilitySources];

function select(source: CatalogSource): string {
  const { kind, row, schema, owner, name, role, grants, revoked, expressions, scope, from } =
    source;
  const common = {
    ...(row && { comment: commentOn(row, '0') }),
    ...(role && { ownerRole: `pg_get_userbyid(${role})` }),
    ...(revoked && { revokedFromOwner: revoked }),
  };
  const facts = Object.entries({ ...source.facts, ...common }).map(
    ([fact, value]) => `${value} AS "${fact}"`,
  );
  const texts = [kind, schema, owner, name, scope].map((each) => `(${each ?? 'NULL'})::text`);
  return `SELECT ${texts}, (SELECT json_strip_nulls(to_json(facts)) FROM (SELECT ${facts}) facts),
    ${grants ?? 'NULL::json'}, to_json((${expressions ?? 'NULL'})::text[]) FROM ${from}`;
}

/** Its one value has a `t` for each source that is worth reading, and an `f` for each other. */
export const selectPresence = `SELECT concat(${sources.map(({ onlyIf }) => (onlyIf ? `EXISTS (${onlyIf})` : 'true'))})`;

/** Its columns: kind, schema, owner, name, scope, and as JSON facts, grants and expressions. */
export const selectObjects = (presence: string): string => `
  WITH RECURSIVE switched (constraint_oid, state) AS (
    SELECT tgconstraint, tgenabled::text FROM pg_trigger WHERE tgisinternal AND tgenabled <> 'O'
    UNION SELECT conparentid, state FROM switched JOIN pg_constraint ON oid = constraint_oid WHERE conparentid <> 0
  ), members AS MATERIALIZED (
    ${extensionMembers}
  ), schemas AS MATERIALIZED (
    SELECT tableoid, oid, nspname, nspowner, nspacl FROM pg_namespace
    WHERE ${isUserSchema} AND (tableoid, oid) NOT IN (SELECT * FROM members)
  ), relations AS MATERIALIZED (
    SELECT c.tableoid, c.*, n.nspname FROM pg_class c JOIN schemas n ON n.oid = c.relnamespace
    WHERE ${isOwn('c')} AND c.relkind IN ('r', 'p', 'v', 'm', 'f', 'S', 'c')
      AND ('pg_type'::regclass, c.reltype) NOT IN (SELECT * FROM members)
  ), types AS MATERIALIZED (
    SELECT t.tableoid, t.*, n.nspname FROM pg_type t JOIN schemas n ON n.oid = t.typnamespace
    WHERE ${isOwn('t')} AND (t.typtype IN ('e', 'd', 'r', 'p') OR t.typtype = 'b' AND t.typarray <> 0
      OR t.typrelid IN (SELECT oid FROM relations WHERE relkind = 'c'))
  )
  ${sources
    .filter((_, at) => presence[at] !== 'f')
    .map(select)
    .join('\nUNION ALL\n')}`;
