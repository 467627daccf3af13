// A planner sees a rename as a drop and a create, which would lose the rows. OIDs tell what happened.

import { assertDefined } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { quoteName, quoteText } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { type Identities, type Identity, readIdentities } from '../../schema/identities.js';
import { firstThatRuns } from './attempts.js';

/** Gives each object the name and the schema that it had, in the open transaction. Returns the statements. */
export async function undoRenames(connection: Connection, before: Identities): Promise<string[]> {
  const statements: string[] = [];
  for (;;) {
    const choices = nextStep(before, await readIdentities(connection));
    if (choices.length === 0) break;
    const statement = await firstThatRuns(connection, choices);
    if (!statement || statements.includes(statement))
      throw new PoiError('scratch_failed', `The server refuses ${choices[0]}.`);
    statements.push(statement);
  }
  const now = await readIdentities(connection);
  for (const replacement of replacements(before, now)) {
    const dropped = await firstThatRuns(connection, [dropping(replacement, now)]);
    if (dropped) statements.push(dropped);
  }
  return statements;
}

/** The opposite of a rename: a new table or column under a dropped one's name, which a planner would alter. */
function replacements(before: Identities, now: Identities): Identity[] {
  const dropped = [...before.values()].filter(
    ({ id, kind }) => /^(TABLE|COLUMN)$/.test(kind) && !now.has(id),
  );
  return dropped.flatMap((was) => {
    const is = occupantOf(was, now);
    return is?.stored && (is.kind === 'TABLE' || is.type !== was.type) ? [is] : [];
  });
}

/** The statements that could come next, the best first. */
function nextStep(before: Identities, now: Identities): string[] {
  const steps = [...now.values()].flatMap((is) => {
    const was = before.get(is.id);
    if (!was || is.inherited) return [];
    if (was.name !== is.name)
      return [
        {
          is,
          sql: renaming(is, was.name, now),
          occupant: occupantOf({ ...is, name: was.name }, now),
        },
      ];
    if (!isTopLevel(is) || !isTopLevel(was)) return [];
    const schema = assertDefined(before.get(was.parent ?? ''));
    // A schema that is still there gets its own name back in a step of its own.
    const home = now.get(schema.id) ?? occupantOf(schema, now);
    if (home?.id === is.parent) return [];
    if (!home) return [{ is, sql: `CREATE SCHEMA ${quoteName(schema.name)}`, occupant: undefined }];
    const sql = `ALTER ${is.kind} ${pathOf(is, now)} SET SCHEMA ${quoteName(home.name)}`;
    return [{ is, sql, occupant: occupantOf({ ...is, namespace: home.id }, now) }];
  });
  const free = steps.find(({ occupant }) => !occupant);
  if (free) return [free.sql];

  // What the up has made under an old name has to go anyway. Otherwise some names were swapped.
  const occupants = steps.flatMap(({ occupant }) => occupant ?? []);
  const created = occupants.find(({ id }) => !before.has(id));
  const occupant = created ?? occupants[0];
  if (!occupant) return [];
  const aside = renaming(
    occupant,
    `${occupant.name.slice(0, 50)}_${created ? 'new' : 'swap'}`,
    now,
  );
  return created ? [dropping(created, now), aside] : [aside];
}

function isTopLevel({ kind, parent, namespace }: Identity): boolean {
  return parent !== null && parent === namespace && !isPart(kind);
}

function isPart(kind: string): boolean {
  return /^(COLUMN|ATTRIBUTE|VALUE|CONSTRAINT|TRIGGER|POLICY|RULE)$/.test(kind);
}

/** The other object that has this name. Tables, indexes, sequences and types all share theirs. */
function occupantOf(wanted: Identity, now: Identities): Identity | undefined {
  const group = ({ kind, signature }: Identity) =>
    signature ?? (/TABLE|VIEW|INDEX|SEQUENCE|TYPE|DOMAIN/.test(kind) ? 'relation' : kind);
  // The index of a key has the key's name.
  const schemaOf = ({ kind, parent, namespace }: Identity) =>
    kind === 'CONSTRAINT' && /(_p?key|_excl)$/.test(wanted.name)
      ? now.get(parent ?? '')?.namespace
      : namespace;
  return [...now.values()].find(
    (each) =>
      each.id !== wanted.id &&
      each.name === wanted.name &&
      group(each) === group(wanted) &&
      schemaOf(each) === schemaOf(wanted),
  );
}

/** An object's qualified name. */
export function pathOf({ kind, name, namespace, signature }: Identity, all: Identities): string {
  const schema = all.get(namespace ?? '');
  const list = signature === null ? '' : `(${signature || (kind === 'AGGREGATE' ? '*' : '')})`;
  return (schema ? quoteName(schema.name, name) : quoteName(name)) + list;
}

/** The start of a statement about an object: `ALTER TABLE t RENAME COLUMN c`, or `DROP INDEX i`. */
function about(object: Identity, verb: 'RENAME' | 'DROP', now: Identities): string {
  const { kind, name } = object;
  const whole = (target: string) =>
    verb === 'DROP' ? `DROP ${kind} ${target}` : `ALTER ${kind} ${target} RENAME`;
  if (!isPart(kind)) return whole(pathOf(object, now));
  const owner = assertDefined(now.get(object.parent ?? ''));
  if (/TRIGGER|POLICY|RULE/.test(kind)) return whole(`${quoteName(name)} ON ${pathOf(owner, now)}`);
  return `ALTER ${owner.kind} ${pathOf(owner, now)} ${verb} ${kind} ${spelt(kind, name)}`;
}

function spelt(kind: string, name: string): string {
  return kind === 'VALUE' ? quoteText(name) : quoteName(name);
}

function renaming(object: Identity, name: string, now: Identities): string {
  return `${about(object, 'RENAME', now)} TO ${spelt(object.kind, name)}`;
}

function dropping(object: Identity, now: Identities): string {
  return about(object, 'DROP', now);
}
