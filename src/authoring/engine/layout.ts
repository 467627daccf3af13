import { outsideStrings } from '../../base/sql-quotes.js';
import { maxWidth, wrap } from './delta.js';

const columnClause = /(?:, | )(?=(?:add|drop) column )/g;

/** Where a statement that is too long may break, the best places first. */
const breaks: readonly [statement: RegExp, ...places: RegExp[]][] = [
  [/^drop table /, /(?<=^drop table|,) /g],
  [
    /^alter table /,
    /(?<=^alter table (?:only )?\S+) /g,
    / (?=foreign key |unique |primary key |check |exclude |using (?!index))/g,
    / (?=references )/g,
  ],
  [/^select setval/, / (?=where )/g],
  [/^create (unique )?index /, / (?=on |where |include )/g],
];

/** Breaks a statement of one line, with its keywords in lower case, where a person would. */
export function layOut(sql: string): string {
  if (/^alter table .*, (add|drop) column /.test(sql))
    return outsideStrings(sql, (text) => text.replace(columnClause, (gap) => `${gap.trim()}\n  `));
  if (sql.length < maxWidth && !/^create table .*\(.+\)/.test(sql)) return sql;
  const [, ...places] = breaks.find(([statement]) => statement.test(sql)) ?? [];
  // A quoted name may hold the words of a clause.
  if (places.length === 0 || /"[^"]* [^"]*"/.test(sql.replace(/"[^" ]*"/g, ''))) return wrap(sql);
  const isShort = (text: string) => text.split('\n').every(({ length }) => length < maxWidth);
  return places.reduce(
    (text, place) =>
      isShort(text) ? text : outsideStrings(text, (part) => part.replace(place, '\n  ')),
    sql,
  );
}
