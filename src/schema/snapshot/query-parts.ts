import { firstUserOid } from '../sql.js';
import type { ObjectFacts } from './facts.js';

/** How to list the objects of one catalog. Each property is SQL. */
export interface CatalogSource {
  readonly kind: string;
  /** The alias of its catalog row, whose OID its comment is filed under. */
  readonly row?: string;
  readonly schema?: string;
  /** The table, view or type that it belongs to. */
  readonly owner?: string;
  readonly name: string;
  /** The OID of the role that owns it. */
  readonly role?: string;
  readonly facts?: { readonly [Name in keyof ObjectFacts]?: string };
  readonly grants?: string;
  /** The rights that its owner has given up. */
  readonly revoked?: string;
  /** The expressions inside its definition, and the FROM clause that resolves their column names. */
  readonly expressions?: string;
  readonly scope?: string;
  readonly from: string;
  /** A cheap query that has a row if there may be such objects. Without any, no time goes into planning this source. */
  readonly onlyIf?: string;
}

export const flag = (condition: string): string => `CASE WHEN ${condition} THEN true END`;
export const sorted = (array: string): string =>
  `CASE WHEN ${array} IS NOT NULL THEN (SELECT string_agg(x, ', ' ORDER BY x COLLATE "C") FROM unnest(${array}) x) END`;
export const collation = (own: string, usual: string): string =>
  `CASE WHEN ${own} <> ${usual} THEN ${own}::regcollation::text END`;
export const firing = (column: string): string =>
  `CASE ${column} WHEN 'D' THEN 'disabled' WHEN 'R' THEN 'replica' WHEN 'A' THEN 'always' ELSE 'enabled' END`;
export const roleName = (oid: string): string =>
  `CASE ${oid} WHEN 0 THEN 'PUBLIC' ELSE pg_get_userbyid(${oid})::text END`;
export const commentOn = (row: string, column: string): string =>
  `(SELECT description FROM pg_description WHERE (objoid, classoid, objsubid) = (${row}.oid, ${row}.tableoid, ${column}))`;
export const isOwn = (row: string): string =>
  `${row}.oid >= ${firstUserOid} AND (${row}.tableoid, ${row}.oid) NOT IN (SELECT * FROM members)`;

/** Without the owner's own rights, so that two databases with different owners compare equal. */
export const grantsIn = (acl: string, owner: string): string => `CASE WHEN ${acl} IS NOT NULL THEN (
  SELECT json_agg(json_build_array(${roleName('grantee')}, privilege_type, is_grantable))
  FROM aclexplode(${acl}) WHERE grantee <> ${owner}) END`;

/**
 * The role that owns an object, what others may do with it, and what the owner may not.
 *
 * @param type The letter by which `acldefault` knows this kind of object.
 */
export const access = (
  acl: string,
  role: string,
  type: string,
): Pick<CatalogSource, 'role' | 'grants' | 'revoked'> => ({
  role,
  grants: grantsIn(
    /[fTl]/.test(type) ? `coalesce(${acl}, acldefault('${type}', ${role}))` : acl,
    role,
  ),
  revoked: `CASE WHEN ${acl} IS NOT NULL THEN (
    SELECT array_agg(privilege_type ORDER BY privilege_type COLLATE "C") FROM aclexplode(acldefault('${type}', ${role}))
    WHERE grantee = ${role} AND privilege_type NOT IN (SELECT privilege_type FROM aclexplode(${acl}) WHERE grantee = ${role})) END`,
});

/** `name = value, ...`, without those that are null. */
export const optionList = (options: Readonly<Record<string, string>>): string =>
  `nullif(concat_ws(', ', ${Object.entries(options).map(([name, value]) => `'${name} = ' || (${value})::text`)}), '')`;

/** A function's name, or null for none. */
export const functionName = (oid: string): string => `nullif(${oid}::oid, 0)::regproc`;

/** A foreign object's options. A password is hashed, so that no message can show a part of it. */
export const foreignOptions = (array: string): string => `CASE WHEN ${array} IS NOT NULL THEN (
  SELECT string_agg(CASE WHEN x ~* '^\\w*password=' THEN 'password=' || encode(sha256(textsend(x)), 'hex') ELSE x END, ', ' ORDER BY x COLLATE "C")
  FROM unnest(${array}) x) END`;

export const columnNames = (relation: string): string =>
  `(SELECT array_agg(attname ORDER BY attnum) FROM pg_attribute WHERE attrelid = ${relation} AND attnum > 0 AND NOT attisdropped)`;

export const userRowsIn = (catalog: string): string =>
  `SELECT FROM ${catalog} WHERE oid >= ${firstUserOid}`;
