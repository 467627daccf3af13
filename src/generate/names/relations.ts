import { camelCase, pascalCase, wordsOf } from '../../base/words.js';
import { type ForeignKeyEnd, type ForeignKeyLink, isOneToOne } from '../plan/foreign-keys.js';
import { pluralOf, singularOf } from './identifiers.js';

/**
 * The names that a relation could have, the best first.
 *
 * @param ends All of its table's.
 */
export function relationCandidates(end: ForeignKeyEnd, ends: readonly ForeignKeyEnd[]): string[] {
  const others = ends.filter((other) => other !== end && other.forward === end.forward);
  // Names include the columns if two tables have several foreign keys, or a table refers to itself.
  const ambiguous =
    end.from === end.to || others.some(({ from, to }) => from === end.from && to === end.to);
  if (!end.forward) return backwardNames(end, ambiguous);
  const sharesColumns = others.some((other) => columnsOf(other) === columnsOf(end));
  return forwardNames(end, { ambiguous, sharesColumns });
}

function forwardNames(
  link: ForeignKeyLink,
  { ambiguous, sharesColumns }: { ambiguous: boolean; sharesColumns: boolean },
): string[] {
  const target = camelCase(singularOf(link.to.name)) || 'related';
  const columns = columnsOf(link);
  const byColumns = `${target}By${pascalCase(columns)}`;
  const saysTarget = (name: string) => pascalCase(name).endsWith(pascalCase(target));
  const withTarget = (name: string) => `${name}${pascalCase(target)}`;

  const role = roleOf(link);
  if (role !== undefined) {
    const precise = saysTarget(role) ? byColumns : withTarget(role);
    return sharesColumns && !saysTarget(role) ? [precise] : [role, precise];
  }
  const [column = '', ...more] = link.constraint.columns;
  const saysNothing = more.length > 0 || column.length === 1 || column === link.referenced[0];
  if (saysNothing) return ambiguous ? [byColumns] : [target, byColumns];
  // The field already has the relation's natural name: `project`, `type` or `created_by`.
  const field = camelCase(column);
  if (saysTarget(field)) return [`${field}Row`];
  return pascalCase(target).endsWith(pascalCase(field)) ? [target, byColumns] : [withTarget(field)];
}

function backwardNames(link: ForeignKeyLink, ambiguous: boolean): string[] {
  const single = isOneToOne(link);
  const source = camelCase((single ? singularOf : pluralOf)(link.from.name)) || 'related';
  const role = roleOf(link) ?? columnsOf(link);
  const words = wordsOf(role);
  // `posts.created_by` gives a user `createdPosts`.
  const precise =
    words.length > 1 && words.at(-1)?.toLowerCase() === 'by'
      ? `${camelCase(words.slice(0, -1).join('_'))}${pascalCase(source)}`
      : `${source}By${pascalCase(role)}`;
  const byColumns = `${source}By${pascalCase(columnsOf(link))}`;
  if (link.from === link.to && role === 'parent' && !single) return ['children', precise];
  return ambiguous ? [precise, byColumns] : [source, precise, byColumns];
}

/** The role of `author_id` is `author`. So is that of `author_slug`, if it refers to a `slug`. */
function roleOf({ constraint: { columns }, referenced }: ForeignKeyLink): string | undefined {
  const words = columns.length === 1 ? [...wordsOf(columns.join())] : [];
  const last = words.pop()?.toLowerCase() ?? '';
  const namesKey = /^(id|uuid|key|code|no|fk)$/.test(last) || last === referenced[0]?.toLowerCase();
  return words.length > 0 && namesKey ? camelCase(words.join('_')) : undefined;
}

function columnsOf({ constraint }: ForeignKeyLink): string {
  return constraint.columns.join('_and_');
}
