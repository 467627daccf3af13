import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isRecord, own } from '../base/collections.js';
import { parseDuration } from '../base/duration.js';
import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import { listed } from '../base/words.js';
import { type CsvFormat, type CsvType, csvTypes, invalidSettingOf } from '../values/csv-format.js';
import { parseJson } from './json-file.js';
import { type Layout, layouts } from './layouts.js';
import { readText } from './text-file.js';

export const configFile = 'poi.config.json';

export interface ColumnSetting {
  readonly codec?: { readonly file: string; readonly exportName: string };
  readonly readOnly?: boolean;
  readonly version?: boolean;
}

export interface CsvSetting extends CsvFormat {
  readonly file: string;
  /** By field. */
  readonly types?: ReadonlyMap<string, CsvType>;
}

export interface HistoryTable {
  readonly schema: string;
  readonly name: string;
  /** The setting names a schema and is not the default, so a schema in the URL does not move the table. */
  readonly qualified?: boolean;
  /** The schema whose migrations it lists, where a URL or a tenant names one. */
  readonly of?: string | undefined;
}

/** `poi.config.json`, with its defaults filled in. poi.config.schema.json describes each key. */
export interface Config {
  readonly migrations: string;
  readonly layout?: Layout;
  readonly autogen: string;
  readonly models: string;
  readonly queries: string;
  readonly schemas?: readonly string[];
  readonly exclude: readonly string[];
  readonly historyTable: HistoryTable;
  /** A pattern of schemas, with at least one `*`. */
  readonly tenants?: string;
  readonly updatedAtTrigger: boolean;
  readonly writeDowns: boolean;
  readonly int8: 'string' | 'bigint' | 'number';
  readonly knexTypes: boolean;
  readonly strictExpressions: boolean;
  readonly names: ReadonlyMap<string, string>;
  readonly columns: ReadonlyMap<string, ColumnSetting>;
  readonly csv: ReadonlyMap<string, CsvSetting>;
  /** In milliseconds; 0 waits for ever. */
  readonly lockTimeout: number;
  /** An SQL file, or the name of one that poi ships. */
  readonly platform?: string;
  /** A file that is kept current with the schema. */
  readonly dump?: string;
  readonly localEnvFiles?: boolean;
  readonly environments: ReadonlyMap<string, { url?: string; generate?: boolean }>;
}

const defaults: Config = {
  migrations: 'migrations',
  autogen: 'autogen',
  models: 'models',
  queries: 'queries',
  exclude: [],
  historyTable: { schema: 'public', name: 'schema_migrations', qualified: false },
  updatedAtTrigger: true,
  writeDowns: true,
  int8: 'string',
  knexTypes: true,
  strictExpressions: false,
  names: new Map(),
  columns: new Map(),
  csv: new Map(),
  // Longer than the default deadlock_timeout of 1s, after which a blocking autovacuum yields.
  lockTimeout: 2000,
  environments: new Map(),
};

export function readConfig(root: string): Config {
  const path = join(root, configFile);
  if (!existsSync(path)) return defaults;
  return { ...defaults, ...settings(parseJson(readText(path, configFile), configFile), '') };
}

/** Checks one value and returns it as poi uses it. `at` is its path in the file. */
type Reader<T> = (value: unknown, at: string) => T;

function invalid(at: string, expected: string): PoiError {
  const subject = at === '' ? 'its content' : `"${at}"`;
  return new PoiError('config_invalid', `${configFile}: ${subject} must be ${expected}.`);
}

const text: Reader<string> = (value, at) => {
  if (typeof value !== 'string' || value.trim() === '') throw invalid(at, 'a non-empty string');
  return value;
};

const path: Reader<string> = (value, at) => text(value, at).trim().replaceAll('\\', '/');

const flag: Reader<boolean> = (value, at) => {
  if (typeof value !== 'boolean') throw invalid(at, 'true or false');
  return value;
};

const texts: Reader<string[]> = (value, at) => {
  if (!Array.isArray(value)) throw invalid(at, 'an array of strings');
  return value.map((item, index) => text(item, `${at}[${index}]`));
};

const schemas: Reader<string[]> = (value, at) => {
  const names = texts(value, at);
  // An empty list would have all generated code removed.
  if (names.length === 0) throw invalid(at, 'a list of at least one schema, or left out for all');
  return names;
};

function oneOf<const T extends string>(...choices: T[]): Reader<T> {
  return (value, at) => {
    const choice = choices.find((candidate) => candidate === value);
    if (choice) return choice;
    const quoted = choices.map((candidate) => `"${candidate}"`);
    throw invalid(at, listed(quoted, 'or'));
  };
}

function mapOf<T>(read: Reader<T>): Reader<Map<string, T>> {
  return (value, at) => {
    if (!isRecord(value)) throw invalid(at, 'an object');
    return new Map(Object.entries(value).map(([key, item]) => [key, read(item, `${at}.${key}`)]));
  };
}

function objectOf<T>(readers: { [K in keyof T]: Reader<T[K]> }): Reader<Partial<T>> {
  return (value, at) => {
    if (!isRecord(value)) throw invalid(at, 'an object');
    const entries = Object.entries(value).map(([key, item]) => {
      const inner = at === '' ? key : `${at}.${key}`;
      const read = own<Reader<unknown>>(readers, key);
      if (read) return [key, read(item, inner)];
      const keys = Object.keys(readers);
      const advice = didYouMean(key, keys) || ` The keys are ${listed(keys)}.`;
      throw new PoiError('config_invalid', `${configFile}: unknown key "${inner}".${advice}`);
    });
    return Object.fromEntries(entries);
  };
}

const duration: Reader<number> = (value, at) => {
  const written = typeof value === 'number' ? `${value}ms` : value;
  const milliseconds = typeof written === 'string' ? parseDuration(written) : undefined;
  if (milliseconds === undefined) throw invalid(at, 'a duration such as "500ms" or "2s"');
  return milliseconds;
};

const historyTable: Reader<Config['historyTable']> = (value, at) => {
  const [, schema, name] = /^(?:([^.]+)\.)?([^.]+)$/.exec(text(value, at)) ?? [];
  // The progress table's name is this one with a suffix, and must fit in PostgreSQL's 63 bytes.
  if (name && Buffer.byteLength(name) <= 54)
    return {
      schema: schema ?? 'public',
      name,
      qualified: schema !== undefined && value !== 'public.schema_migrations',
    };
  throw invalid(at, '"table" or "schema.table", with a table name of at most 54 bytes');
};

const tenants: Reader<string> = (value, at) => {
  if (text(value, at).includes('*')) return text(value, at);
  throw invalid(at, 'a pattern of schemas with a *, such as "org_*"');
};

const codec: Reader<NonNullable<ColumnSetting['codec']>> = (value, at) => {
  const [, file, exportName] =
    /^(.+)#([\p{ID_Start}$_][\p{ID_Continue}$]*)$/u.exec(path(value, at)) ?? [];
  if (file && exportName) return { file, exportName };
  throw invalid(at, 'a file and an export, such as "models/Product.types.ts#properties"');
};

const column: Reader<ColumnSetting> = (value, at) =>
  isRecord(value)
    ? objectOf({ codec, readOnly: flag, version: flag })(value, at)
    : { codec: codec(value, at) };

const csv: Reader<CsvSetting> = (value, at) => {
  if (!isRecord(value)) return { file: path(value, at) };
  const checkedBelow = <T>(given: unknown) => given as T;
  const setting = objectOf<Required<CsvSetting>>({
    file: path,
    types: mapOf(oneOf(...csvTypes)),
    delimiter: checkedBelow,
    encoding: checkedBelow,
    headerLine: checkedBelow,
    decimal: checkedBelow,
    dateOrder: checkedBelow,
    null: checkedBelow,
  })(value, at);
  const [key, expected = ''] = invalidSettingOf(setting) ?? [];
  if (key) throw invalid(`${at}.${key}`, expected);
  return { ...setting, file: path(setting.file, `${at}.file`) };
};

const settings = objectOf({
  $schema: text,
  migrations: path,
  layout: oneOf(...layouts),
  autogen: path,
  models: path,
  queries: path,
  schemas,
  exclude: texts,
  historyTable,
  tenants,
  updatedAtTrigger: flag,
  writeDowns: flag,
  int8: oneOf('string', 'bigint', 'number'),
  knexTypes: flag,
  strictExpressions: flag,
  names: mapOf(text),
  columns: mapOf(column),
  csv: mapOf(csv),
  lockTimeout: duration,
  platform: path,
  dump: path,
  localEnvFiles: flag,
  environments: mapOf(objectOf({ url: text, generate: flag })),
});

export function progressTableName({ name }: HistoryTable): string {
  return `${name}_progress`;
}
