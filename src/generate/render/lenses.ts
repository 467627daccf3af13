import { compareText } from '../../base/words.js';
import { namesOfLens } from '../names/identifiers.js';
import type { FieldPlan, LensPlan } from '../plan/plan.js';
import { assignment, declarations, property, quoted } from './code.js';
import type { TypePrinter } from './type-printer.js';

/** A lens whose fields have more distinct types than this defaults to `unknown`. */
const maxAlternatives = 3;

/** @param scratch Prints a type to inspect it, without adding to the file's imports. */
export function renderLenses(
  lenses: readonly LensPlan[],
  printer: TypePrinter,
  scratch: TypePrinter,
): string {
  const ownNames = new Set([
    'T',
    ...lenses.flatMap(({ name }) => Object.values(namesOfLens(name))),
  ]);
  const isShadowed = (type: string) =>
    type
      .split(/[^\p{ID_Continue}$]+/u)
      .some((word) => !/^\p{Ll}/u.test(word) && ownNames.has(word));

  const usualType = (fields: readonly FieldPlan[]) => {
    const alternatives = (by: TypePrinter) =>
      [...new Set(fields.flatMap((field) => by.field(field)))].sort(compareText);
    const trial = fields.some(({ codec }) => codec) ? [] : alternatives(scratch);
    if (trial.length === 0 || trial.length > maxAlternatives || trial.some(isShadowed))
      return 'unknown';
    const orNull = fields.some(({ nullable }) => nullable) ? ' | null' : '';
    return `${alternatives(printer).join(' | ')}${orNull}`;
  };

  const blocks = lenses.map(({ key, name, fields }) => {
    const head = `export interface ${namesOfLens(name).holder}<T = ${usualType(fields)}>`;
    const lens = `${printer.imports.poiValue('lens')}(${quoted(key)})`;
    return `${head} {\n  readonly ${property(key)}: T;\n}\n${assignment(`export const ${name}`, lens)}`;
  });
  return declarations(blocks);
}
