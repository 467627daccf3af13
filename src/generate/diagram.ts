import { PoiError } from '../base/errors.js';
import { didYouMean } from '../base/nearest.js';
import type { FieldPlan, GenerationPlan, TablePlan } from './plan/plan.js';

/** A Mermaid diagram of all tables, or of the named ones and their neighbours. */
export function renderDiagram({ tables }: GenerationPlan, names: readonly string[]): string {
  const chosen = new Set(names.length > 0 ? names.flatMap((name) => named(tables, name)) : tables);
  const shown = tables.filter(
    (table) => chosen.has(table) || table.relations.some((relation) => chosen.has(relation.table)),
  );

  const entities = shown.flatMap((table) => [
    `  ${entityOf(table)} {`,
    ...table.fields.map((field) => `    ${attributeOf(field, table)}`),
    '  }',
  ]);
  const links = shown.flatMap((parent) =>
    parent.relations
      .filter(
        ({ referencedBy, table: child }) =>
          referencedBy !== undefined && (chosen.has(parent) || chosen.has(child)),
      )
      .map(({ table: child, kind, on }) => {
        const fields = on.flatMap(([, key]) => child.fields.filter((field) => field.key === key));
        const ends = `${fields.some(({ nullable }) => nullable) ? '|o' : '||'}--${kind === 'many' ? 'o{' : 'o|'}`;
        return `  ${entityOf(parent)} ${ends} ${entityOf(child)} : ${text(fields.map(({ column }) => column).join(', '))}`;
      }),
  );
  return `${['erDiagram', ...entities, ...links].join('\n')}\n`;
}

function labelOf({ source, key }: TablePlan): string {
  return source.schema === 'public' ? source.name : key;
}

function named(tables: readonly TablePlan[], name: string): TablePlan[] {
  const exact = tables.filter((table) => [table.key, labelOf(table), table.name].includes(name));
  const found = exact.length > 0 ? exact : tables.filter(({ source }) => source.name === name);
  if (found.length > 0) return found;
  throw new PoiError(
    'table_not_found',
    `There is no table "${name}".${didYouMean(name, tables.map(labelOf))}`,
  );
}

/** Characters that could end a string, or start a directive or HTML. Mermaid obeys `direction LR` even in quotes. */
const special = /["%#&<>\\`\p{Cc}]|(?<=direction)\s/giu;

function text(raw: string): string {
  return `"${raw.replace(special, (character) => `#${character.codePointAt(0)};`)}"`;
}

/** Always quoted, since Mermaid has keywords such as `class`. */
function entityOf(table: TablePlan): string {
  return text(labelOf(table));
}

/** Mermaid can't quote an attribute, so other characters become `_`. A note shows the real name. */
function word(raw: string): string {
  return raw
    .replace(/(?:[^\w[\]()\p{L}]|[ªµº])+/gu, '_')
    .replace(/^(?=[^\p{L}_]|(pk|fk|uk)\b)/iu, '_');
}

function attributeOf(field: FieldPlan, table: TablePlan): string {
  const spelled = table.source.columns.find(({ name }) => name === field.column)?.spelled ?? '';
  const type = spelled
    .replace(/\(.*\)/, '')
    .replace(/^.*\./, '')
    .replace('character varying', 'varchar')
    .replace(/ with time zone/, 'tz')
    .replace(/ without time zone/, '');
  const constraints = [...table.constraints.values()].filter(({ fields }) =>
    fields.includes(field.key),
  );
  const isKey = table.primaryKey.includes(field);
  const marks = [
    isKey && 'PK',
    constraints.some(({ kind }) => kind === 'foreignKey') && 'FK',
    !isKey &&
      constraints.some(
        ({ kind, fields, partial }) => kind === 'unique' && fields.length === 1 && !partial,
      ) &&
      'UK',
  ].filter(Boolean);
  const notes = [
    word(field.column) !== field.column && field.column,
    field.nullable && 'null',
  ].filter(Boolean);
  return [
    word(type),
    word(field.column),
    marks.join(', '),
    notes.length > 0 && text(notes.join(', ')),
  ]
    .filter(Boolean)
    .join(' ');
}
