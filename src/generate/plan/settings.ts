import { groupBy } from '../../base/collections.js';
import { PoiError } from '../../base/errors.js';
import { didYouMean } from '../../base/nearest.js';
import { configFile } from '../../project/config.js';
import {
  type CatalogColumn,
  type CatalogTable,
  keyOf,
  type QualifiedName,
  type Schema,
} from '../../schema/schema.js';
import { matchesPattern } from '../../url/search-path.js';
import { canBeVersion } from '../../values/version.js';

/** Looks up objects and columns in a setting such as `names`, and tracks the keys that match nothing. */
export class Setting<T> {
  readonly #title: string;
  readonly #entries: ReadonlyMap<string, T>;
  readonly #namesakes: Map<string, QualifiedName[]>;
  readonly #asked = new Set<string>();

  constructor(title: string, entries: ReadonlyMap<string, T>, objects: readonly QualifiedName[]) {
    this.#title = title;
    this.#entries = entries;
    this.#namesakes = groupBy(objects, ({ name }) => name);
  }

  /** The schema can be left out for `public`, and for a name that only one schema has. */
  get(object: QualifiedName, column?: string): T | undefined {
    if (this.#entries.size === 0) return undefined;
    const short = object.schema === 'public' || this.#namesakes.get(object.name)?.length === 1;
    const keys = [keyOf(object), ...(short ? [object.name] : [])].map((key) =>
      column === undefined ? key : `${key}.${column}`,
    );
    for (const key of keys) this.#asked.add(key);
    return keys.map((key) => this.#entries.get(key)).find((value) => value !== undefined);
  }

  /** Warnings about unmatched keys. They are not errors: a pending migration may create the table. */
  unused(): string[] {
    return [...this.#entries.keys()]
      .filter((key) => !this.#asked.has(key))
      .map(
        (key) =>
          `"${this.#title}" in ${configFile} has "${key}", which is not in the database.${didYouMean(key, this.#asked)}`,
      );
  }
}

/** A pattern is a schema, a table or `schema.table`, and `*` in it stands for anything. */
export function excluder(patterns: readonly string[]): (object: QualifiedName) => boolean {
  return (object) =>
    patterns.some(
      (pattern) =>
        matchesPattern(pattern, keyOf(object)) ||
        matchesPattern(pattern, object.name) ||
        pattern === object.schema,
    );
}

/** A misspelt schema would otherwise silently drop its tables from the generated code. */
export function unusedSchemas(wanted: readonly string[] = [], { tables, types }: Schema): string[] {
  const found = new Set([...tables, ...types].map(({ schema }) => schema));
  return wanted
    .filter((name) => !found.has(name))
    .map(
      (name) =>
        `"schemas" in ${configFile} has "${name}", but the database has no table or type there.`,
    );
}

export function assertCanBeVersion(
  table: CatalogTable,
  column: CatalogColumn,
  hasCodec: boolean,
): void {
  const isKey = table.constraints.some(
    ({ kind, columns }) => kind === 'primaryKey' && columns.includes(column.name),
  );
  const problem =
    (!canBeVersion(column) && `it is of the type ${column.spelled}`) ||
    (isKey && 'it is in the primary key') ||
    (column.generated === 'always' && 'the server generates it') ||
    (hasCodec && 'it has a codec');
  if (!problem) return;
  throw new PoiError(
    'config_invalid',
    `${configFile}: ${table.name}.${column.name} can't have "version": true, because ${problem}.\n` +
      'Choose an integer or a timestamp column that poi can write.',
  );
}
