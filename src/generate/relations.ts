import { groupBy, known } from '../base/collections.js';
import { camelCase, capitalize, compareText, pascalCase, wordsOf } from '../base/words.js';
import { type CatalogConstraint, keyOf } from '../catalog/schema.js';
import type { FieldPlan, RelationPlan, TablePlan } from './blueprint.js';
import { type Claim, settle } from './claims.js';
import { pluralOf, singularOf } from './identifiers.js';
import type { Manifest } from './manifest.js';

interface Link {
  readonly constraint: CatalogConstraint;
  readonly from: TablePlan;
  readonly to: TablePlan;
  readonly pairs: readonly (readonly [FieldPlan, FieldPlan])[];
}

type Unnamed = Omit<RelationPlan, 'name'> & Pick<Claim, 'candidates'>;

/** Two relations for each foreign key, one from each end. None takes the name of a field. */
export function addRelations(tables: readonly TablePlan[], manifest: Manifest): void {
  const links = linksAmong(tables);
  const [outgoing, incoming] = [groupBy(links, ({ from }) => from), groupBy(links, ({ to }) => to)];
  for (const table of tables) {
    const bySource = groupBy(incoming.get(table) ?? [], ({ from }) => from);
    const relations = [
      ...(outgoing.get(table) ?? []).map(forward),
      ...[...bySource.values()].flatMap((siblings) =>
        siblings.map((link) => backward(link, siblings.length > 1 || link.from === table)),
      ),
    ];
    const remembered = manifest.tables.get(table.key)?.relations;
    const claims = relations.map((relation) => ({
      ...relation,
      remembered: remembered?.get(relation.identity)?.name,
    }));
    const grants = settle(claims, ['__proto__', ...table.fields.map(({ key }) => key)]);
    for (const [{ candidates: _, remembered: __, ...relation }, { name }] of grants)
      table.relations.push({ ...relation, name });
    table.relations.sort((a, b) => compareText(a.name, b.name));
  }
}

function linksAmong(tables: readonly TablePlan[]): Link[] {
  const byKey = new Map(tables.map((table) => [table.key, table]));
  const fieldOf = ({ fields }: TablePlan, column: string | undefined) =>
    known(fields.find((field) => field.column === column));
  return tables.flatMap((from) => {
    const links = from.source.constraints.flatMap((constraint): Link[] => {
      const { columns, references } = constraint;
      const to = references && byKey.get(keyOf(references));
      return to
        ? [
            {
              constraint,
              from,
              to,
              pairs: columns.map((column, index) => [
                fieldOf(from, column),
                fieldOf(to, references.columns[index]),
              ]),
            },
          ]
        : [];
    });
    // The same foreign key may have been declared twice.
    return [...groupBy(links, (link) => forward(link).identity).values()].map(([first]) =>
      known(first),
    );
  });
}

/** `author_id` plays the part of `author`. */
function roleOf({ pairs }: Link): string | undefined {
  const words = pairs.length === 1 ? wordsOf(known(pairs[0])[0].column) : [];
  return words.length > 1 && /^(id|uuid|key|code)$/i.test(words.at(-1) ?? '')
    ? camelCase(words.slice(0, -1).join('_'))
    : undefined;
}

function columnsOf({ pairs }: Link): string {
  return camelCase(pairs.map(([{ column }]) => column).join('_'));
}

function forward(link: Link): Unnamed {
  const { constraint, to, pairs } = link;
  const target = camelCase(singularOf(to.source.name)) || 'related';
  const role = roleOf(link);
  const precise = `${role ?? columnsOf(link)}${pascalCase(target)}`;
  const certain =
    constraint.valid &&
    !constraint.deferrable &&
    !to.source.rowSecurity &&
    pairs.every(([{ nullable }]) => !nullable);
  return {
    identity: `${constraint.columns} -> ${to.key}(${constraint.references?.columns})`,
    kind: certain ? 'one' : 'optional',
    table: to,
    on: pairs.map(([here, there]) => [here.key, there.key]),
    referencedBy: undefined,
    candidates: role
      ? [role, precise]
      : pairs.length === 1 && /_by$|[a-z]By$/.test(constraint.columns.join())
        ? [precise]
        : [target, precise],
  };
}

function backward(link: Link, needsRole: boolean): Unnamed {
  const { constraint, from, pairs } = link;
  const single = from.source.constraints.some(
    ({ kind, columns, expressions, partial, deferrable, valid }) =>
      (kind === 'primaryKey' || kind === 'unique') &&
      valid &&
      !partial &&
      !deferrable &&
      expressions.length === 0 &&
      columns.every((column) => constraint.columns.includes(column)),
  );
  const source = camelCase((single ? singularOf : pluralOf)(from.source.name)) || 'related';
  const precise = `${source}By${capitalize(roleOf(link) ?? columnsOf(link))}`;
  return {
    identity: `${constraint.references?.columns} <- ${from.key}(${constraint.columns})`,
    kind: single ? 'optional' : 'many',
    table: from,
    on: pairs.map(([there, here]) => [here.key, there.key]),
    referencedBy: constraint.name,
    candidates: needsRole ? [precise] : [source, precise],
  };
}
