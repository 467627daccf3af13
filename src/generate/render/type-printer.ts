import { posix } from 'node:path';
import { assertDefined } from '../../base/collections.js';
import { camelCase, numbered } from '../../base/words.js';
import {
  baseOf,
  partsOf,
  type Representation,
  representationOf,
  type SqlType,
} from '../../values/sql-type.js';
import { isIdentifier, namesOfTable, namesOfType } from '../names/identifiers.js';
import { brandedKeyOf } from '../plan/keys.js';
import type { FieldPlan, TablePlan, TypePlan } from '../plan/plan.js';
import { Code, property, quoted } from './code.js';
import { type ImportExtension, Imports } from './imports.js';

/** Absolute paths, with forward slashes. Only relative paths between them reach the output. */
export interface OutputPaths {
  readonly root: string;
  readonly autogen: string;
  readonly models: string;
  readonly extension: ImportExtension;
}

/** What all files of one generation share. */
interface RenderContext extends OutputPaths {
  readonly types: ReadonlyMap<SqlType, TypePlan>;
}

export const keysFile = 'keys.ts';
export const knexFile = 'knex.ts';
export const typesFile = 'types.ts';
export const tableFile = ({ name }: Pick<TablePlan, 'name'>): string => `tables/${name}.ts`;

const scalars: Record<Exclude<Representation, 'json'>, string> = {
  integer: 'number',
  float: 'number',
  digits: 'string',
  decimal: 'string',
  text: 'string',
  boolean: 'boolean',
  timestamp: 'Date',
  bytes: 'Uint8Array',
};

export function orNull(
  { nullable }: FieldPlan,
  alternatives: readonly string[],
): readonly string[] {
  return nullable ? alternatives.concat('null') : alternatives;
}

/** Prints types and descriptors for one file, and collects the imports that they need. */
export class TypePrinter {
  readonly imports: Imports;
  readonly #context: RenderContext;
  readonly #codecs = new Map<string, string>();

  constructor(file: string, context: RenderContext) {
    this.#context = context;
    this.imports = new Imports(file, context.extension);
  }

  /** The TypeScript type of a value that is not NULL. */
  type(type: SqlType, { noNullElements = false } = {}): string {
    const declared = this.#context.types.get(type);
    if (declared) return this.imports.type(typesFile, declared.name);
    if (typeof type === 'string') {
      const representation = representationOf(type);
      return representation === 'json' ? this.imports.poiType('Json') : scalars[representation];
    }
    switch (type.kind) {
      case 'int8':
        return type.as;
      case 'array': {
        // Elements can be NULL even under a NOT NULL domain: assigning past the end leaves a gap.
        const element = noNullElements ? this.type(type.of) : `(${this.type(type.of)} | null)`;
        return `${element}${'[]'.repeat(type.dimensions ?? 1)}`;
      }
      case 'range':
      case 'multirange':
        return `${this.imports.poiType('Range')}<${this.type(type.of)}>${type.kind === 'range' ? '' : '[]'}`;
      // Only SQL files have types that `types.ts` lacks, such as a table's row type.
      case 'domain':
        return this.type(type.of);
      case 'enum':
        return `(${type.labels.map(quoted).join(' | ') || 'never'})`;
      case 'composite':
        return `{ ${type.fields.map(([key, part]) => `readonly ${property(key)}: ${this.type(part)} | null`).join('; ')} }`;
    }
  }

  /** The run-time description of a type. */
  descriptor(type: SqlType): unknown {
    const declared = this.#context.types.get(type);
    if (!declared) return this.definition(type);
    return new Code(this.imports.value(typesFile, namesOfType(declared.name).descriptor));
  }

  /** As `descriptor`, but written out even if `types.ts` has a constant for it. */
  definition(type: SqlType): unknown {
    if (typeof type === 'object' && type.kind === 'composite')
      return { ...type, fields: type.fields.map(([key, part]) => [key, this.descriptor(part)]) };
    return typeof type === 'object' && 'of' in type
      ? { ...type, of: this.descriptor(type.of) }
      : type;
  }

  /** The names of the check constraints of every domain within a type. */
  checksOf(type: SqlType): string[] {
    const own = this.#context.types.get(type)?.source.checks ?? [];
    return [
      ...own.map(({ name }) => name),
      ...partsOf(type).flatMap((part) => this.checksOf(part)),
    ];
  }

  /** The alternatives that make up a field's type, without null. */
  field(field: FieldPlan, table?: TablePlan): string[] {
    return field.codec
      ? [`${this.imports.poiType('Decoded')}<typeof ${this.codec(field)}>`]
      : this.stored(field, table);
  }

  /** As `field`, but ignoring any codec from the `columns` setting. */
  stored(field: FieldPlan, table?: TablePlan): string[] {
    if (field.brands.length > 0) {
      return table && field === brandedKeyOf(table)
        ? [this.key(table)]
        : field.brands.map((root) => this.branded(field, root));
    }
    return (
      field.literals?.map(quoted) ?? [
        this.type(field.type, { noNullElements: field.noNullElements ?? false }),
      ]
    );
  }

  key({ name }: TablePlan): string {
    return this.imports.type(keysFile, namesOfTable(name).key);
  }

  /** The name of a table's descriptor. */
  table(table: TablePlan): string {
    return this.imports.value(tableFile(table), namesOfTable(table.name).descriptor);
  }

  /** An int4 foreign key to an int8 key has the key's brand on its own base type. */
  branded(field: FieldPlan, root: TablePlan): string {
    return this.readsAsKey(field, root)
      ? this.key(root)
      : this.brand(this.type(baseOf(field.type)), root);
  }

  readsAsKey({ type }: FieldPlan, root: TablePlan): boolean {
    const key = assertDefined(brandedKeyOf(root));
    return type === key.type || this.type(baseOf(type)) === this.type(baseOf(key.type));
  }

  brand(valueType: string, { key }: TablePlan): string {
    return `${this.imports.poiType('Key')}<${valueType}, ${quoted(key)}>`;
  }

  /** The local name of a field's codec. */
  codec({ codec, key }: FieldPlan): string {
    const { file, exportName } = assertDefined(codec);
    const identity = `${file}#${exportName}`;
    const stem =
      /^\p{Ll}/u.test(camelCase(key)) && isIdentifier(camelCase(key)) ? camelCase(key) : 'column';
    const alias =
      this.#codecs.get(identity) ??
      numbered(`${stem}Codec`, (name) => ![...this.#codecs.values()].includes(name));
    this.#codecs.set(identity, alias);
    const { root, autogen } = this.#context;
    return this.imports.value(
      posix.relative(autogen, posix.resolve(root, file)),
      exportName,
      alias,
    );
  }
}
