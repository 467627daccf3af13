// The generated files that serve all tables: keys, types, lenses and the index.
import { groupBy, known } from '../../base/collections.js';
import { capitalize, compareText } from '../../base/words.js';
import { baseOf, domainForbidsNull, partsOf, type SqlType } from '../../values/sql-type.js';
import type { FieldPlan, TablePlan, TypePlan } from '../blueprint.js';
import { brandedKeyOf } from '../brands.js';
import { settle } from '../claims.js';
import { lensNameOf, namesOfTable, namesOfType } from '../identifiers.js';
import { Code, doc, literal, property, quoted, union } from './code.js';
import { type Speller, tableFile } from './speller.js';

/** A file with no export would not be a module. */
function declarations(blocks: readonly string[]): string {
  return `${blocks.join('\n\n') || 'export {};'}\n`;
}

/** A declaration whose value moves to a line of its own if it must. */
function assignment(head: string, value: string): string {
  return head.length + value.length < 97 ? `${head} = ${value};` : `${head} =\n  ${value};`;
}

export function renderKeys(tables: readonly TablePlan[], speller: Speller): string {
  const blocks = tables.flatMap((table) => {
    const field = brandedKeyOf(table);
    if (!field) return [];
    const name = namesOfTable(table.name).key;
    const type = field.brands.map((root) =>
      root === table
        ? speller.brand(speller.type(baseOf(field.type)), table)
        : speller.branded(field, root),
    );
    const parameters = [
      quoted(name),
      quoted(field.key),
      literal(speller.descriptor(field.type)),
    ].join(', ');
    const create = `${speller.imports.poiValue('defineKey')}<${name}>(${parameters})`;
    return [
      `${assignment(`export type ${name}`, type.join(' | '))}\n${assignment(`export const ${name}`, create)}`,
    ];
  });
  return declarations(blocks);
}

export function renderTypes(types: readonly TypePlan[], speller: Speller): string {
  // A constant must come after those that it is made of.
  const plans = new Map<SqlType, TypePlan>(types.map((plan) => [plan.source.type, plan]));
  const ordered = new Set<TypePlan>();
  const visit = (type: SqlType) => {
    const plan = plans.get(type);
    if (plan && ordered.has(plan)) return;
    partsOf(type).forEach(visit);
    if (plan) ordered.add(plan);
  };
  for (const type of plans.keys()) visit(type);
  return declarations([...ordered].map((plan) => renderType(plan, speller)));
}

function renderType(
  { name, source: { type, comment }, checks }: TypePlan,
  speller: Speller,
): string {
  const names = namesOfType(name);
  const constant = (head: string, value: unknown, tail = '') =>
    `export const ${head} = ${literal(value, '', head.length + tail.length + 17)}${tail};`;
  const described = (value: unknown) =>
    constant(`${names.descriptor}: ${speller.imports.poiType('SqlType')}`, value);

  if (type.kind === 'enum') {
    return [
      `${doc(comment)}export type ${name} =${union(type.labels.map(quoted), '', name.length + 15)};`,
      constant(names.values, type.labels, ' as const'),
      described({ ...type, labels: new Code(names.values) }),
    ].join('\n');
  }
  if (type.kind === 'composite') {
    const members = type.fields.map(
      ([key, field]) =>
        `  readonly ${property(key)}: ${speller.type(field)}${domainForbidsNull(field) ? '' : ' | null'};\n`,
    );
    const declaration =
      members.length > 0
        ? `export interface ${name} {\n${members.join('')}}`
        : `export type ${name} = Record<string, never>;`;
    return `${doc(comment)}${declaration}\n${described({ ...type, fields: type.fields.map(([key, field]) => [key, speller.descriptor(field)]) })}`;
  }
  const base = known(partsOf(type)[0]);
  const description = {
    ...type,
    of: speller.descriptor(base),
    checks: Object.keys(checks).length > 0 ? checks : undefined,
  };
  return `${doc(comment)}export type ${name} = ${speller.type(base)};\n${described(description)}`;
}

/** Past this, a union says no more than `unknown` does. */
const mostAlternatives = 3;

/** @param scratch Tries spellings out, without adding to the file's imports. */
export function renderLenses(
  tables: readonly TablePlan[],
  speller: Speller,
  scratch: Speller,
): string {
  const byKey = groupBy(
    tables.flatMap(({ fields }) => fields),
    ({ key }) => key,
  );
  const hasName = (lens: string) => `Has${capitalize(lens)}`;
  const claims = [...byKey.keys()].sort(compareText).map((key) => ({
    key,
    configured: lensNameOf(key) === key ? key : undefined,
    candidates: [lensNameOf(key)] as const,
    footprint: (name: string) => [name, hasName(name)],
  }));
  const grants = settle(claims);

  const ownNames = new Set([
    'T',
    ...[...grants.values()].flatMap(({ name }) => [name, hasName(name)]),
  ]);
  const isShadowed = (type: string) =>
    type
      .split(/[^\p{ID_Continue}$]+/u)
      .some((word) => !/^\p{Ll}/u.test(word) && ownNames.has(word));

  const usualType = (fields: readonly FieldPlan[]) => {
    const alternatives = (by: Speller) =>
      [...new Set(fields.flatMap((field) => by.field(field)))].sort(compareText);
    const trial = fields.some(({ codec }) => codec) ? [] : alternatives(scratch);
    const usable = trial.length > 0 && trial.length <= mostAlternatives && !trial.some(isShadowed);
    return usable
      ? [
          ...alternatives(speller),
          ...(fields.some(({ nullable }) => nullable) ? ['null'] : []),
        ].join(' | ')
      : 'unknown';
  };
  const blocks = claims.map((claim) => {
    const { name } = known(grants.get(claim));
    const type = usualType(known(byKey.get(claim.key)));
    return [
      `export interface ${hasName(name)}<T = ${type}> {\n  readonly ${property(claim.key)}: T;\n}`,
      assignment(
        `export const ${name}`,
        `${speller.imports.poiValue('lens')}(${quoted(claim.key)})`,
      ),
    ].join('\n');
  });
  return declarations(blocks);
}

export function renderIndex(tables: readonly TablePlan[], speller: Speller): string {
  const entries = tables
    .toSorted((a, b) => compareText(a.key, b.key))
    .map(
      (table) =>
        [
          table.key,
          new Code(
            speller.imports.value(
              speller.path(tableFile(table)),
              namesOfTable(table.name).descriptor,
            ),
          ),
        ] as const,
    );
  return `/** Every table and view, by \`schema.table\`. */\nexport const tables = ${literal(new Map(entries))} as const;\n`;
}
