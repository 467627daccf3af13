import { known } from '../base/collections.js';
import { PoiError } from '../base/errors.js';
import { camelCase, pascalCase } from '../base/words.js';
import { type CatalogTable, type CatalogType, keyOf } from '../catalog/schema.js';
import { configFile } from '../project/config.js';
import { type Claim, settle } from './claims.js';
import {
  fold,
  isTypeName,
  namesOfTable,
  namesOfType,
  singularOf,
  typeNameOf,
} from './identifiers.js';
import type { Manifest, Remembered } from './manifest.js';
import type { Setting } from './settings.js';

export interface Naming {
  readonly name: string;
  readonly configured: boolean;
}

/** What naming goes by, and where it reports collisions. */
export interface NamingContext {
  readonly names: Setting<string>;
  readonly manifest: Manifest;
  readonly warnings: string[];
}

const kept = (entry: Remembered | undefined) => (entry?.configured ? undefined : entry?.name);

/** One pass over the names of all tables and types, and all that follow from those. */
export function nameObjects(
  tables: readonly CatalogTable[],
  types: readonly CatalogType[],
  context: NamingContext,
): Map<CatalogTable | CatalogType, Naming> {
  const claimOf = (object: CatalogTable | CatalogType) => {
    const isTable = 'columns' in object;
    const key = keyOf(object);
    const configured = context.names.get(object);
    if (configured !== undefined && !isTypeName(configured)) {
      throw invalidName(
        key,
        configured,
        'Choose an identifier that starts with a capital, and is not a global such as Date.',
      );
    }
    const remembered = kept(context.manifest[isTable ? 'tables' : 'types'].get(key));
    const natural = typeNameOf(isTable ? singularOf(object.name) : object.name);
    const suffix = isTable ? 'Row' : pascalCase(object.type.kind);
    const others = [
      ...(object.schema === 'public' ? [] : [`${typeNameOf(object.schema)}${natural}`]),
      isTable ? typeNameOf(object.name) : `${natural}${suffix}`,
    ];
    const claim: Claim = {
      configured,
      remembered: remembered !== undefined && isTypeName(remembered) ? remembered : undefined,
      candidates: [
        isTypeName(natural) ? natural : `${natural}${suffix}`,
        ...others.filter(isTypeName),
      ],
      footprint: (name) =>
        Object.values(isTable ? namesOfTable(name) : namesOfType(name)).map(fold),
    };
    return { ...claim, object, key };
  };

  const publicFirst = (a: { schema: string }, b: { schema: string }) =>
    Number(b.schema === 'public') - Number(a.schema === 'public');
  const grants = settle([...tables, ...types].sort(publicFirst).map(claimOf));
  return new Map(
    Array.from(grants, ([{ object, key, configured }, { name, lostTo }]) => {
      if (lostTo)
        context.warnings.push(collision(key, name, lostTo.key, known(grants.get(lostTo)).name));
      return [object, { name, configured: name === configured }];
    }),
  );
}

/** The key of each column in a row. */
export function nameFields(table: CatalogTable, context: NamingContext): Naming[] {
  const key = keyOf(table);
  const claims = table.columns.map(({ name: column }) => {
    const configured = context.names.get(table, column);
    if (configured === '__proto__')
      throw invalidName(`${key}.${column}`, configured, 'Choose another.');
    const remembered = kept(context.manifest.tables.get(key)?.members.get(column));
    return {
      column,
      configured,
      remembered: remembered === '__proto__' ? undefined : remembered,
      candidates: [camelCase(column)] as const,
    };
  });
  const grants = settle(claims);
  return claims.map((claim) => {
    const { name, lostTo } = known(grants.get(claim));
    if (lostTo)
      context.warnings.push(
        collision(
          `${key}.${claim.column}`,
          name,
          `${key}.${lostTo.column}`,
          known(grants.get(lostTo)).name,
        ),
      );
    return { name, configured: name === claim.configured };
  });
}

function collision(key: string, name: string, rival: string, rivalName: string): string {
  return `${key} is named ${name}, because its usual name clashes with ${rival} (${rivalName}). Choose one with "names": { ${JSON.stringify(key)}: "..." } in ${configFile}.`;
}

function invalidName(key: string, name: string, nextStep: string): PoiError {
  return new PoiError(
    'config_invalid',
    `${configFile}: "names" gives ${key} the name "${name}", which generated code can't use.\n${nextStep}`,
  );
}
