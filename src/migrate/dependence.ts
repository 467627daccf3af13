// Whether a migration may rely on what a down takes away. It goes by names, and errs towards yes:
// dropping a column also drops, without a word, the index that a later migration put on it.

import { escapeRegExp } from '../base/quote.js';
import { kindOf } from '../sqltext/classify.js';
import { itemsIn, type Node, namesIn, nodeAs } from '../sqltext/parser.js';
import type { Inspection } from './run/inspect.js';

/** A script concerns a subject if it matches all of its patterns. So every script concerns an empty one. */
export type Subject = readonly RegExp[];

const anything: Subject = [];

/** Ways to use a table's columns without naming them. */
const wholeTable = /(?:\bselect|\bdistinct|[.,])\s*\*|[(,]\s*like\b|\b(?:inherits|rename\s+to)\b/i;

/** What a down drops or changes. */
export function subjectsOf(down: Inspection): Subject[] {
  const subjects: Subject[] = [];
  for (const { node } of down.statements())
    if (!node) subjects.push(anything);
    else if (/^(ordinary|nonTransactional)$/.test(kindOf(node))) subjects.push(...subjectsIn(node));
  return subjects;
}

export function concernsAny(up: Inspection, subjects: readonly Subject[]): boolean {
  const unseen = new Set(subjects.flat());
  for (const { text } of up.statements())
    for (const pattern of unseen) if (pattern.test(text)) unseen.delete(pattern);
  return subjects.some((subject) => subject.every((pattern) => !unseen.has(pattern)));
}

function subjectsIn(node: Node): Subject[] {
  if ('AlterTableStmt' in node) {
    const { relation, cmds = [] } = node.AlterTableStmt;
    return cmds.flatMap((each) => {
      const { subtype = '', name, def, behavior } = nodeAs(each, 'AlterTableCmd') ?? {};
      const part = nodeAs(def, 'ColumnDef')?.colname ?? name;
      const isOfPart = /Column|NotNull|DropConstraint/.test(subtype) && behavior !== 'DROP_CASCADE';
      return isOfPart ? partOf(relation?.relname, part) : [named(relation?.relname)];
    });
  }
  if ('DropStmt' in node) {
    const { objects = [], removeType = '', behavior } = node.DropStmt;
    if (behavior === 'DROP_CASCADE' && !/TABLE|VIEW|INDEX|TRIGGER/.test(removeType))
      return [anything];
    return objects.map((object) => named(nameOf(object)));
  }
  if ('RenameStmt' in node) {
    const { relation, object, subname, newname } = node.RenameStmt;
    const owner = relation?.relname ?? nameOf(object);
    return owner && subname
      ? [...partOf(owner, subname), named(owner, newname)]
      : [named(owner ?? subname), named(newname)];
  }
  const { relation, view, object, funcname, typeName } = Object.values(node)[0] as Target;
  const parts = funcname ?? (Array.isArray(typeName) ? typeName : undefined);
  return [named((relation ?? view)?.relname ?? namesIn(parts).at(-1) ?? nameOf(object))];
}

/** Where other statements have the name of what they work on. */
interface Target {
  readonly relation?: { readonly relname?: string };
  readonly view?: { readonly relname?: string };
  readonly object?: Node;
  readonly funcname?: Node[];
  readonly typeName?: unknown;
}

function partOf(table: string | undefined, part: string | undefined): Subject[] {
  return [named(table, part), [...named(table), wholeTable]];
}

/** A name that is not known matches every script. */
function named(...names: (string | undefined)[]): Subject {
  return names.flatMap((name) => {
    if (name === undefined) return [];
    const written = escapeRegExp(name).replace(/["']/g, '$&+');
    return new RegExp(`(?<![\\w$])${written}(?![\\w$])`, 'i');
  });
}

/** Without its schema. */
function nameOf(object: Node | undefined): string | undefined {
  if (!object) return undefined;
  if ('String' in object) return object.String.sval;
  if ('ObjectWithArgs' in object) return namesIn(object.ObjectWithArgs.objname).at(-1);
  if ('TypeName' in object) return namesIn(object.TypeName.names).at(-1);
  return nameOf(itemsIn(object).at(-1));
}
