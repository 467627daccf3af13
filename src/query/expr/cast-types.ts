import { PoiError } from '../../base/errors.js';
import { didYouMean } from '../../base/nearest.js';
import type { Json } from '../../values/json.js';
import { ofType, type TypeInfo } from './term.js';

interface Scalars {
  bool: boolean;
  bytea: Uint8Array;
  date: string;
  float4: number;
  float8: number;
  int2: number;
  int4: number;
  int8: string;
  interval: string;
  json: Json;
  jsonb: Json;
  numeric: string;
  text: string;
  time: string;
  timestamp: Date;
  timestamptz: Date;
  uuid: string;
}

/** The types that an expression can be cast to, and what each arrives as. */
export type CastTypes = Scalars & {
  [Name in keyof Scalars as `${Name}[]`]: (Scalars[Name] | null)[];
};

const names: readonly (keyof Scalars)[] = [
  'bool',
  'bytea',
  'date',
  'float4',
  'float8',
  'int2',
  'int4',
  'int8',
  'interval',
  'json',
  'jsonb',
  'numeric',
  'text',
  'time',
  'timestamp',
  'timestamptz',
  'uuid',
];

/** The name goes into SQL, so it is checked here as well as by the compiler. */
export function castType(name: string): TypeInfo {
  const scalar = names.find((candidate) => name === candidate || name === `${candidate}[]`);
  if (scalar) return ofType(scalar === name ? scalar : { kind: 'array', of: scalar });
  throw new PoiError(
    'query_invalid',
    `poi can't cast to "${name}".${didYouMean(String(name), names)}`,
  );
}
