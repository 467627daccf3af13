import { assertDefined } from '../../base/collections.js';
import { quoteName } from '../../base/quote.js';
import { distinctKeys } from '../../base/words.js';
import { type Int8Mode, int8Type, type SqlType } from '../../values/sql-type.js';
import type { TextRow } from '../wire/exchange.js';

/** A use of a type: by a column, a field or a domain. */
export interface TypeUse {
  readonly oid: number;
  /** As `format_type` spells it, for its modifiers. */
  readonly spelled?: string;
  readonly dimensions?: number;
}

/** A row of pg_type, with the types that it is made of. */
export interface PgType {
  readonly oid: number;
  readonly schema: string;
  readonly name: string;
  readonly kind: 'b' | 'c' | 'd' | 'e' | 'm' | 'p' | 'r' | 'array';
  readonly delimiter: string;
  readonly notNull: boolean;
  /** An array's element, a domain's base or a range's subtype. */
  readonly of: TypeUse | null;
  readonly labels: string[] | null;
  readonly fields: (TypeUse & { name: string })[] | null;
}

const partOf = `CASE
  WHEN t.typtype = 'd' THEN t.typbasetype
  WHEN t.typtype IN ('r', 'm')
    THEN (SELECT rngsubtype FROM pg_catalog.pg_range WHERE t.oid IN (rngtypid, rngmultitypid))
  WHEN t.typinput = 'pg_catalog.array_in'::pg_catalog.regproc THEN t.typelem END`;

const fieldsOf = `pg_catalog.pg_attribute a WHERE a.attrelid = t.typrelid AND a.attnum > 0 AND NOT a.attisdropped`;

/** A query for the types whose OIDs `roots` selects, and all of their parts: a JSON `PgType` a row. */
export function selectTypes(roots: string): string {
  return `
    WITH RECURSIVE wanted (oid) AS (
      (${roots})
      UNION
      SELECT part.oid FROM wanted JOIN pg_catalog.pg_type t USING (oid),
        LATERAL (SELECT ${partOf} UNION ALL SELECT a.atttypid FROM ${fieldsOf}) part (oid)
    )
    SELECT pg_catalog.json_build_object(
      'oid', t.oid::int8, 'schema', n.nspname, 'name', t.typname, 'delimiter', t.typdelim::text,
      'kind', CASE WHEN t.typtype = 'b' AND part.oid IS NOT NULL THEN 'array' ELSE t.typtype::text END,
      'notNull', t.typnotnull,
      'of', CASE WHEN part.oid IS NOT NULL THEN pg_catalog.json_build_object('oid', part.oid::int8,
        'spelled', pg_catalog.format_type(part.oid, t.typtypmod), 'dimensions', t.typndims) END,
      'labels', (SELECT pg_catalog.json_agg(enumlabel ORDER BY enumsortorder)
        FROM pg_catalog.pg_enum WHERE enumtypid = t.oid),
      'fields', (SELECT pg_catalog.json_agg(pg_catalog.json_build_object('name', a.attname,
        'oid', a.atttypid::int8, 'spelled', pg_catalog.format_type(a.atttypid, a.atttypmod),
        'dimensions', a.attndims) ORDER BY a.attnum) FROM ${fieldsOf}))
    FROM wanted JOIN pg_catalog.pg_type t USING (oid)
      JOIN pg_catalog.pg_namespace n ON n.oid = t.typnamespace,
      LATERAL (SELECT ${partOf}) part (oid)`;
}

const typesByOid = selectTypes('SELECT pg_catalog.unnest($1::pg_catalog.oid[])');

/** The built-in types whose modifiers limit or round a value. */
const modified = /^(varchar|bpchar|numeric|bit|varbit|timestamp|timestamptz)$/;

/** Turns rows of pg_type into `SqlType`s. A named type is one object, however often it is used. */
export class TypeTable {
  readonly #rows = new Map<number, PgType>();
  readonly #named = new Map<number, SqlType>();
  readonly #int8: SqlType;

  constructor(int8: Int8Mode) {
    this.#int8 = int8Type(int8);
  }

  add(rows: Iterable<PgType>): void {
    for (const row of rows) this.#rows.set(row.oid, row);
  }

  /** Asks the server about the types that are not known yet. pg reads OIDs as signed, hence `>>> 0`. */
  async learn(
    oids: readonly number[],
    ask: (text: string, values: string[]) => Promise<TextRow[]>,
  ): Promise<void> {
    const unknown = oids.map((oid) => oid >>> 0).filter((oid) => !this.#rows.has(oid));
    if (unknown.length === 0) return;
    const rows = await ask(typesByOid, [`{${unknown}}`]);
    this.add(rows.map(([json]) => JSON.parse(json ?? '')));
  }

  /** A type is gone if the statement that returned it also dropped it. */
  typeOfOid(oid: number): SqlType {
    return this.#rows.has(oid >>> 0) ? this.typeOf({ oid: oid >>> 0 }) : 'text';
  }

  typeOf({ oid, spelled = '', dimensions = 0 }: TypeUse): SqlType {
    const row = assertDefined(this.#rows.get(oid));
    if (row.kind === 'array') {
      const element = assertDefined(row.of ?? undefined).oid;
      const { delimiter } = assertDefined(this.#rows.get(element));
      return {
        kind: 'array',
        of: this.typeOf({ oid: element, spelled }),
        ...(dimensions > 1 && { dimensions }),
        ...(delimiter !== ',' && { delimiter }),
      };
    }
    if (row.kind === 'b' || row.kind === 'p') {
      if (row.schema !== 'pg_catalog') return sqlNameOf(row);
      if (row.name === 'int8') return this.#int8;
      const modifiers = modified.test(row.name) ? /\([-\d,]+\)/.exec(spelled)?.[0] : undefined;
      return `${sqlNameOf(row)}${modifiers ?? ''}`;
    }
    const type = this.#named.get(oid) ?? this.#describe(row);
    this.#named.set(oid, type);
    return type;
  }

  #describe(row: PgType): SqlType {
    const name = sqlNameOf(row);
    if (row.kind === 'e') return { kind: 'enum', name, labels: row.labels ?? [] };
    if (row.kind === 'c') {
      const fields = row.fields ?? [];
      const keys = distinctKeys(fields.map((field) => field.name));
      return {
        kind: 'composite',
        name,
        fields: fields.map((field, index) => [
          assertDefined(keys[index]),
          this.typeOf(field),
          field.name,
        ]),
      };
    }
    const of = this.typeOf(assertDefined(row.of ?? undefined));
    if (row.kind === 'd')
      return { kind: 'domain', name, of, ...(row.notNull && { notNull: true }) };
    return { kind: row.kind === 'r' ? 'range' : 'multirange', name, of };
  }
}

/** The server's `quote_ident` won't do: its keywords, and so its output, vary by version. */
function sqlNameOf({ schema, name }: PgType): string {
  if (schema === 'pg_catalog') return name === 'char' ? '"char"' : name;
  // After a dot even a reserved word needs no quotes.
  const last = /^[a-z_][a-z0-9_]*$/.test(name) ? name : quoteName(name);
  return `${schema === 'public' ? schema : quoteName(schema)}.${last}`;
}
