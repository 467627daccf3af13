import { assertDefined } from '../../base/collections.js';
import { pascalCase } from '../../base/words.js';
import { type CatalogTable, type CatalogType, keyOf } from '../../schema/schema.js';
import type { Naming } from '../plan/plan.js';
import { assignNames, type NameRequest } from './assign.js';
import { collision, invalidName, type NamingContext, rememberedName } from './context.js';
import {
  foldCase,
  isTypeName,
  namesOfTable,
  namesOfType,
  singularOf,
  typeNameOf,
} from './identifiers.js';

type Named = CatalogTable | CatalogType;

/** Names all tables and types together, since they and their derived names share one namespace. */
export function nameObjects(objects: readonly Named[], context: NamingContext): Map<Named, Naming> {
  const tableKeys = new Set(objects.filter(isTable).map(keyOf));
  const requestOf = (object: Named) => {
    const key = keyOf(object);
    // A table's row type shares the table's name. In the `names` setting, that name means the table.
    const isRowType = !isTable(object) && tableKeys.has(key);
    const configured = isRowType ? undefined : context.names.get(object);
    if (configured !== undefined && !isTypeName(configured)) {
      throw invalidName(
        key,
        configured,
        'Choose an identifier that starts with a capital, and is not a global such as Date.',
      );
    }
    const section = isTable(object) ? context.manifest.tables : context.manifest.types;
    const remembered = rememberedName(section.get(key));
    return {
      object,
      key,
      configured,
      remembered: remembered !== undefined && isTypeName(remembered) ? remembered : undefined,
      candidates: candidatesFor(
        isRowType ? { ...object, name: `${singularOf(object.name)}_composite` } : object,
      ),
      occupies: (name: string) =>
        Object.values(isTable(object) ? namesOfTable(name) : namesOfType(name)).map(foldCase),
    };
  };

  // Tenant tables, whose schema is a pattern, get first choice of names, and then those of public.
  const rank = ({ schema }: Named) => (schema.includes('*') ? 0 : schema === 'public' ? 1 : 2);
  const assigned = assignNames(objects.toSorted((a, b) => rank(a) - rank(b)).map(requestOf));
  return new Map(
    Array.from(assigned, ([{ object, key, configured }, { name, takenBy }]) => {
      if (takenBy) {
        const rival = `${takenBy.key} (${assertDefined(assigned.get(takenBy)).name})`;
        context.warnings.push(collision(key, name, rival));
      }
      return [object, { name, configured: name === configured }];
    }),
  );
}

function isTable(object: Named): object is CatalogTable {
  return 'columns' in object;
}

function candidatesFor(object: Named): NameRequest['candidates'] {
  const natural = typeNameOf(isTable(object) ? singularOf(object.name) : object.name);
  const suffixed = `${natural}${isTable(object) ? 'Row' : pascalCase(object.type.kind)}`;
  const others = [
    ...(object.schema === 'public' ? [] : [typeNameOf(`${object.schema}_${natural}`)]),
    isTable(object) ? typeNameOf(object.name) : suffixed,
  ];
  return [isTypeName(natural) ? natural : suffixed, ...others.filter(isTypeName)];
}
