import { memoizeText, own } from '../base/collections.js';
import type { Check } from './check.js';

/**
 * A PostgreSQL type, as generated code describes it. A string is a type without parts, spelled as
 * in SQL: `int4`, `varchar(40)`, `public.citext`.
 *
 * Users commit these values in `autogen/`, so the format may grow but never change.
 */
export type SqlType =
  | string
  | { readonly kind: 'int8'; readonly as: 'bigint' | 'number' }
  | EnumType
  | ArrayType
  | DomainType
  | CompositeType
  | { readonly kind: 'range' | 'multirange'; readonly name: string; readonly of: SqlType };

export interface EnumType {
  readonly kind: 'enum';
  readonly name: string;
  readonly labels: readonly string[];
}

export interface ArrayType {
  readonly kind: 'array';
  readonly of: SqlType;
  /** As declared; 1 if absent. */
  readonly dimensions?: number;
  /** A comma if absent. */
  readonly delimiter?: string;
}

export interface DomainType {
  readonly kind: 'domain';
  readonly name: string;
  readonly of: SqlType;
  readonly notNull?: boolean;
  /** By constraint name. Their one field is `value`. */
  readonly checks?: Readonly<Record<string, Check>>;
}

export interface CompositeType {
  readonly kind: 'composite';
  readonly name: string;
  /** In the order that the server writes them. Generated code leaves the stored name out. */
  readonly fields: readonly (readonly [key: string, type: SqlType, name?: string])[];
}

/** The type beneath any domains. */
export function baseOf(type: SqlType): Exclude<SqlType, DomainType> {
  return typeof type === 'object' && type.kind === 'domain' ? baseOf(type.of) : type;
}

export function domainForbidsNull(type: SqlType): boolean {
  return (
    typeof type === 'object' &&
    type.kind === 'domain' &&
    (type.notNull === true || domainForbidsNull(type.of))
  );
}

/** The types that a type is made of. */
export function partsOf(type: SqlType): SqlType[] {
  if (typeof type === 'string') return [];
  if (type.kind === 'composite') return type.fields.map(([, field]) => field);
  return 'of' in type ? [type.of] : [];
}

/** `numeric(10,2)` is `numeric` with the modifiers 10 and 2. */
export const splitModifiers = memoizeText(
  (type): { readonly name: string; readonly modifiers: readonly number[] } => {
    const [, name = type, modifiers] = /^(\w+)\(([-\d,]+)\)$/.exec(type) ?? [];
    return { name, modifiers: modifiers?.split(',').map(Number) ?? [] };
  },
);

/**
 * The name to cast a value to. It has no modifiers and is never a domain, because a cast to
 * `varchar(4)` would cut text short where an assignment refuses it.
 */
export function castName(type: SqlType): string {
  const base = baseOf(type);
  if (typeof base === 'string') {
    const { name } = splitModifiers(base);
    return name === 'bit' ? 'varbit' : name;
  }
  if (base.kind === 'int8') return 'int8';
  if (base.kind !== 'array') return base.name;
  const { of } = base;
  return `${typeof of === 'object' && of.kind === 'domain' ? of.name : castName(of)}[]`;
}

/** The name of the type beneath any domains and modifiers, if it has no parts. */
export function scalarName(type: SqlType): string | undefined {
  const base = baseOf(type);
  if (typeof base === 'string') return splitModifiers(base).name;
  return base.kind === 'int8' ? 'int8' : undefined;
}

const integerLimits: Record<string, number> = { int2: 2 ** 15, int4: 2 ** 31, int8: 2 ** 63 };

/** An integer type holds `-limit` to `limit - 1`. Undefined for any other type. */
export function integerLimit(type: SqlType): number | undefined {
  return own(integerLimits, scalarName(type) ?? '');
}

/** What a scalar becomes in JavaScript. The codecs and the generated types both go by this. */
export type Representation =
  'integer' | 'float' | 'digits' | 'decimal' | 'boolean' | 'timestamp' | 'json' | 'bytes' | 'text';

const representations: Record<string, Representation> = {
  int2: 'integer',
  int4: 'integer',
  int8: 'digits',
  float4: 'float',
  float8: 'float',
  numeric: 'decimal',
  bool: 'boolean',
  timestamp: 'timestamp',
  timestamptz: 'timestamp',
  json: 'json',
  jsonb: 'json',
  bytea: 'bytes',
};

export function representationOf(type: string): Representation {
  return own(representations, splitModifiers(type).name) ?? 'text';
}

export function isJson(type: SqlType): boolean {
  const base = baseOf(type);
  return typeof base === 'string' && representationOf(base) === 'json';
}

/** The `int8` setting: what a 64-bit integer is read as. */
export type Int8Mode = 'string' | 'bigint' | 'number';

export function int8Type(mode: Int8Mode): SqlType {
  return mode === 'string' ? 'int8' : { kind: 'int8', as: mode };
}
