import { partsOf, type SqlType } from '../../values/sql-type.js';
import { namesOfType } from '../names/identifiers.js';
import type { TypePlan } from '../plan/plan.js';
import { Code, declarations, doc, literal, property, quoted, union } from './code.js';
import type { TypePrinter } from './type-printer.js';

export function renderTypes(types: readonly TypePlan[], printer: TypePrinter): string {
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
  return declarations([...ordered].map((plan) => renderType(plan, printer)));
}

function renderType(
  { name, source: { type, comment }, checks }: TypePlan,
  printer: TypePrinter,
): string {
  const names = namesOfType(name);
  const constant = (head: string, value: unknown, tail = '') =>
    `export const ${head} = ${literal(value, '', head.length + tail.length + 17)}${tail};`;
  const described = (value: unknown) =>
    constant(`${names.descriptor}: ${printer.imports.poiType('SqlType')}`, value);

  if (type.kind === 'enum') {
    return [
      `${doc(comment)}export type ${name} =${union(type.labels.map(quoted), '', name.length + 15)};`,
      constant(names.values, type.labels, ' as const'),
      described({ ...type, labels: new Code(names.values) }),
    ].join('\n');
  }
  if (type.kind === 'composite') {
    // Every field is nullable, even of a NOT NULL domain: setting one field of a NULL leaves the rest
    // NULL.
    const members = type.fields.map(
      ([key, field]) => `  readonly ${property(key)}: ${printer.type(field)} | null;\n`,
    );
    const declaration =
      members.length > 0
        ? `export interface ${name} {\n${members.join('')}}`
        : `export type ${name} = Record<string, never>;`;
    return `${doc(comment)}${declaration}\n${described(printer.definition(type))}`;
  }
  const description = {
    ...type,
    of: printer.descriptor(type.of),
    checks: Object.keys(checks).length > 0 ? checks : undefined,
  };
  return `${doc(comment)}export type ${name} = ${printer.type(type.of)};\n${described(description)}`;
}
